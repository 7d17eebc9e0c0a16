"""Adds Gaussian noise to a stream of samples."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import stream, wiring

from cpmodem.hw.lib.logic import delay_flags, register
from cpmodem.hw.lib.streams import framed, samples
from cpmodem.model.fixed.design import FULL_SCALE, PORT_BITS
from cpmodem.model.fixed.tester.noise_source import SEED_BITS, WARM_UP, start_state

from .gaussian import Gaussian


class NoiseSource(wiring.Component):
    """The generators step on every clock after a reset, so the input must have no gaps.

    `go` rises `lead` clocks before the first beat is due. The sum saturates. Latency 2.
    """

    def __init__(self, lanes: int, lead: int = 0) -> None:
        self._lead = lead
        beats = stream.Signature(framed(samples(lanes)), always_ready=True)
        settings = {"seed": wiring.In(SEED_BITS), "scale": wiring.In(16), "go": wiring.Out(1)}
        super().__init__({"i": wiring.In(beats), "o": wiring.Out(beats), **settings})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        clock = Signal(range(2 * WARM_UP))
        stir = Signal()
        with m.If(~self.go):
            m.d.sync += [clock.eq(clock + 1), self.go.eq(clock == WARM_UP + Gaussian.latency - self._lead)]
        m.d.sync += stir.eq((clock < SEED_BITS) & self.seed.bit_select(clock[:6], 1))

        parts = []
        for k, part in enumerate(part for sample in self.i.p.data for part in (sample.i, sample.q)):
            a, b = (Signal(64, init=half, name=f"state_{k}") for half in start_state(k))
            m.d.sync += [
                a.eq(a.rotate_left(24) ^ a ^ b ^ (a ^ b) << 16 ^ stir),
                b.eq((a ^ b).rotate_left(37)),
            ]
            m.submodules[f"gaussian_{k}"] = gaussian = Gaussian()
            m.d.comb += [gaussian.word.eq(register(m, a + b, 64, "word")), gaussian.scale.eq(self.scale)]
            total = register(m, part + gaussian.noise, name="total")
            in_range = total[PORT_BITS - 1 :].all() | ~total[PORT_BITS - 1 :].any()
            rail = Mux(total[-1], -FULL_SCALE, FULL_SCALE - 1)
            parts.append(register(m, Mux(in_range, total, rail), signed(PORT_BITS), "part"))
        valid, last = delay_flags(m, self.i.valid, self.i.p.last, 2)
        m.d.comb += [self.o.p.data.eq(Cat(parts)), self.o.valid.eq(valid), self.o.p.last.eq(last)]
        return m
