"""The receiver core."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.utils import ceil_log2

from cpmodem.hw.detector.core import deciding_stages
from cpmodem.hw.detector.quantiser import Quantiser
from cpmodem.hw.lib.logic import count_on, register
from cpmodem.hw.lib.streams import chain, check_core, samples
from cpmodem.model.fixed.design import Design
from cpmodem.model.fixed.receiver.gain_control import GAIN_BITS
from cpmodem.model.fixed.receiver.plan import SAMPLE_BITS, plan_of
from cpmodem.model.fixed.receiver.registers import registers
from cpmodem.model.fixed.receiver.resampler import STEP_BITS

from .acquisition import Acquisition
from .amplifier import Amplifier
from .carrier_loop import FREQUENCY, CarrierLoop
from .error_detectors import ErrorDetectors
from .front_end import FrontEnd
from .gain_control import GainControl
from .lock_detector import LockDetector
from .mixer import Mixer
from .resampler import Resampler
from .stage import delayed, strobes
from .tentative_decisions import TentativeDecisions
from .timing_loop import TimingLoop
from .tone_detector import ToneDetector

_CORRECTION = data.StructLayout({"step": STEP_BITS, "frequency": FREQUENCY, "gain": GAIN_BITS})
_QUEUE_SLACK = 4  # clocks through a queue and its flag for room


class Receiver(wiring.Component):
    """A converter's samples in, bits out: it finds level, carrier and symbol timing by itself.

    `i.p.data[0]` has the 16-bit fields `i` and `q`. `o.p.data` holds the bits of one symbol, first bit
    lowest, and `o.p.locked` says whether to trust them. Both streams are endless and take any stalls,
    which change no output bit. It takes a sample every clock while the timing loop keeps `step` above 1.

    Each of `registers` is a port of that name. A setting that is not driven keeps its reset value.
    `decided` is high for one clock for each symbol, while the status ports hold that symbol's values.
    """

    def __new__(cls, design: Design) -> Any:
        check_core(design)  # before it exists, or Amaranth would warn that a refused core was never used
        return super().__new__(cls, src_loc_at=1)

    def __init__(self, design: Design) -> None:
        self.design, self.registers, self._plan = design, registers(design), plan_of(design)
        plan = self._plan
        # It needs no window for a truncated pulse: the timing loop finds where that begins.
        self.detector: dict[str, Any] = {"quantiser": Quantiser(design), **deciding_stages(design)}
        to_branch = sum(stage.latency for stage in self.detector.values())
        self.stages: dict[str, Any] = {
            "front_end": FrontEnd(),
            "resampler": Resampler(),
            "mixer": Mixer(SAMPLE_BITS, plan.phase_bits, 0),
            "amplifier": Amplifier(plan),
            "tentative_decisions": TentativeDecisions(plan),
            "error_detectors": ErrorDetectors(plan, (plan.tentative_depth + 1) * design.sps + to_branch + _QUEUE_SLACK),
            "gain_control": GainControl(plan),
            "carrier_loop": CarrierLoop(plan),
            "timing_loop": TimingLoop(plan),
            "tone_detector": ToneDetector(plan),
            "lock_detector": LockDetector(plan),
            "acquisition": Acquisition(plan),
        }
        in_loop = "resampler", "mixer", "amplifier", "error_detectors", "carrier_loop"
        self._loop_clocks: int = to_branch + sum(self.stages[name].latency for name in in_loop)
        # From a symbol's last sample to the bits of the one decision_depth before, through both queues.
        self.latency = FrontEnd.latency + self._loop_clocks + 4

        # The most that can still reach a queue once its flag for room has fallen.
        self._under_way = {"kept": FrontEnd.latency + 2, "queue": (self._loop_clocks + 2) // design.sps + 1}
        least = {
            "kept": self._under_way["kept"] + _QUEUE_SLACK,
            "corrections": plan.loop_delay + 1,
            "queue": self._under_way["queue"] + _QUEUE_SLACK + 1,
        }
        self.queue_depths = {name: (1 << ceil_log2(depth - 1)) + 1 for name, depth in least.items()}

        symbol = data.StructLayout({"data": design.format.bits_per_symbol, "locked": 1})
        ports = {
            "i": wiring.In(stream.Signature(data.StructLayout({"data": samples(1)}))),
            "o": wiring.Out(stream.Signature(symbol)),
            "decided": wiring.Out(1),
        }
        for entry in self.registers:
            way = wiring.In if entry.access == "rw" else wiring.Out
            ports[entry.name] = way(Shape(entry.width, entry.signed), init=entry.reset)
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        chain(m, **self.detector)
        for name, stage in self.stages.items():
            m.submodules[name] = stage
        self._take_samples(m)
        self._detect(m)
        self._steer(m)
        self._correct(m, room=self._give_symbols(m))
        return m

    def _queue(self, m: Module, name: str, width: int) -> SyncFIFOBuffered:
        m.submodules[name] = queue = SyncFIFOBuffered(width=width, depth=self.queue_depths[name])
        return queue

    def _take_samples(self, m: Module) -> None:
        """The front end never stalls: samples enter only while the queue behind it has room for all under way."""
        front_end, resampler = self.stages["front_end"], self.stages["resampler"]
        kept = self._queue(m, "kept", 2 * SAMPLE_BITS)
        m.d.sync += self.i.ready.eq(kept.level < kept.depth - self._under_way["kept"] - 1)
        m.d.comb += [getattr(front_end, name).eq(getattr(self, name)) for name in front_end.settings]
        m.d.comb += [
            front_end.i.p.eq(self.i.p),
            front_end.i.valid.eq(self.i.valid & self.i.ready),
            kept.w_data.eq(front_end.o.p),
            kept.w_en.eq(front_end.o.valid),
            resampler.i.p.eq(kept.r_data),
            resampler.i.valid.eq(kept.r_rdy),
            kept.r_en.eq(resampler.i.ready),
        ]

    def _detect(self, m: Module) -> None:
        resampler, mixer, amplifier, tentative, errors = (
            self.stages[name] for name in ("resampler", "mixer", "amplifier", "tentative_decisions", "error_detectors")
        )
        for source, sink in ((resampler, mixer), (mixer, amplifier), (tentative, errors)):
            wiring.connect(m, source.o, sink.i)
        wiring.connect(m, amplifier.o, errors.samples)
        quantiser, recursion = self.detector["quantiser"], self.detector["add_compare_select"]
        m.d.comb += [
            quantiser.i.p.eq(amplifier.o.p),
            quantiser.i.valid.eq(amplifier.o.valid),
            tentative.i.p.eq(recursion.o.p.data),
            tentative.i.valid.eq(recursion.o.valid),
        ]

    def _steer(self, m: Module) -> None:
        gain, carrier, timing, tone, lock, search = takers = [
            self.stages[name]
            for name in ("gain_control", "carrier_loop", "timing_loop", "tone_detector", "lock_detector", "acquisition")
        ]
        for stage in takers:
            wiring.connect(m, self.stages["error_detectors"].o, stage.i)
        m.d.comb += carrier.coasting.eq(lock.noisy & ~search.searching)
        for loop, calm, narrow, wide in (
            (carrier, lock.calm, self.carrier_gear, self.carrier_search_gear),
            (timing, lock.locked | carrier.coasting, self.timing_gear, self.timing_search_gear),
        ):
            m.d.sync += loop.gear.eq(Mux(calm, narrow, Mux(search.searching, wide, (narrow + wide)[1:])))
        wires = (
            (self, timing, "step"),
            (self, lock, "noise_limit swing_limit"),
            (self, search, "max_offset"),
            (search, carrier, "load trial"),
            (carrier, search, "frequency"),
            (gain, search, "gain"),
            (tone, lock, "tone"),
            (lock, tone, "locked"),
            (lock, search, "locked noisy promising hopeful"),
            (lock, carrier, "hopeful"),
            (lock, timing, "locked"),
            (lock, self, "locked noise"),
            (carrier, self, "frequency"),
            (timing, self, "clock_error"),
            (gain, self, "gain"),
        )
        for source, sink, names in wires:
            m.d.comb += [getattr(sink, name).eq(getattr(source, name)) for name in names.split()]
        m.d.comb += timing.forget.eq(search.coarse)

    def _correct(self, m: Module, room: Value) -> None:
        """Each symbol waits for its correction, which makes the loop's delay a fixed number of symbols."""
        resampler, mixer, carrier = self.stages["resampler"], self.stages["mixer"], self.stages["carrier_loop"]
        delay, sps = self._plan.loop_delay, self.design.sps
        corrections = self._queue(m, "corrections", _CORRECTION.size)

        # The first symbols take the loops' outputs as they are at the first sample, and so with the settings of then.
        owed = Signal(range(delay + 1), init=delay)
        started = Signal()
        priming = started & owed.any()
        m.d.sync += [started.eq(started | self.stages["front_end"].o.valid), owed.eq(owed - priming)]

        correction, beat = _CORRECTION(corrections.r_data), Signal(range(sps), name="beat")
        cut = resampler.steps.valid & resampler.steps.ready
        with m.If(cut):
            m.d.sync += count_on(beat, sps)
        m.d.comb += [
            corrections.w_data.eq(Cat(self.stages["timing_loop"].o.p, carrier.o.p, self.gain)),
            corrections.w_en.eq(priming | carrier.o.valid),
            corrections.r_en.eq(cut & (beat == sps - 1)),
            resampler.steps.p.eq(correction.step),
            resampler.steps.valid.eq(corrections.r_rdy & room),
            mixer.frequency.eq(delayed(m, correction.frequency, resampler.latency, "frequency")),
            self.stages["amplifier"].gain.eq(delayed(m, correction.gain, resampler.latency + mixer.latency, "gain")),
        ]

    def _give_symbols(self, m: Module) -> Value:
        """Returns whether the queue at the output has room for all that is under way."""
        labels = [*self.detector.values()][-1].o
        wait = self.stages["error_detectors"].latency + self.stages["carrier_loop"].latency
        queue = self._queue(m, "queue", self.o.p.shape().size)
        m.d.comb += [
            self.decided.eq(strobes(m, labels.valid, wait)[-1]),
            queue.w_data.eq(Cat(delayed(m, labels.p.data, wait, "label"), self.locked)),
            queue.w_en.eq(self.decided),
            self.o.p.eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
        ]
        return register(m, queue.level < queue.depth - self._under_way["queue"] - 1, name="room")
