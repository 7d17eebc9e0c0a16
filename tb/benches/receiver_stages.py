"""The benches of the receiver's stages: for each, its hardware, its slots, and its model on inputs of the whole range.

A model yields a step for each input: the input, what the tap shows before the step, and the output if there is one.
The taps show the integrators, whose low bits would take millions of steps to reach an output.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cpmodem.hw.receiver.acquisition import Acquisition
from cpmodem.hw.receiver.amplifier import Amplifier
from cpmodem.hw.receiver.carrier_loop import CarrierLoop
from cpmodem.hw.receiver.channel_filter import ChannelFilter
from cpmodem.hw.receiver.dc_removal import DcRemoval
from cpmodem.hw.receiver.error_detectors import ErrorDetectors
from cpmodem.hw.receiver.front_end import FrontEnd
from cpmodem.hw.receiver.gain_control import GainControl
from cpmodem.hw.receiver.lock_detector import LockDetector
from cpmodem.hw.receiver.mixer import Mixer
from cpmodem.hw.receiver.resampler import Resampler
from cpmodem.hw.receiver.tentative_decisions import TentativeDecisions
from cpmodem.hw.receiver.timing_loop import TimingLoop
from cpmodem.hw.receiver.tone_detector import ToneDetector
from cpmodem.model.arrays import Ints, Labels, Words
from cpmodem.model.fixed.design import PORT_BITS, Design
from cpmodem.model.fixed.receiver import (
    acquisition,
    amplifier,
    carrier_loop,
    channel_filter,
    dc_removal,
    error_detectors,
    front_end,
    gain_control,
    lock_detector,
    mixer,
    resampler,
    tentative_decisions,
    timing_loop,
    tone_detector,
)
from cpmodem.model.fixed.receiver.plan import ERROR_BITS, GEARS, SAMPLE_BITS, TONE_LAG, Plan, plan_of

from .draws import Draws, rows
from .harness import KEEP, Harness, Slots, packed, stream_of
from .links import Bench, Links, Stream

Step = tuple[Sequence[int], Sequence[int], Sequence[int] | None]
Model = Callable[..., Iterator[Step]]  # from the plan, the draws and the settings

_SCENARIOS = ("full_speed", "idle_input", "reset_mid_stream", "many_resets", "any_legal_input", "any_settings")
_SETTINGS: dict[str, Callable[[Draws], int]] = {
    "dc_time": lambda draws: draws.one(0, 31),
    "centre": lambda draws: draws.one(-(2**31), 2**31 - 1),
    "invert": lambda draws: draws.one(0, 1),
    "decimation": lambda draws: draws.one(0, channel_filter.MOST_DECIMATION),
    "step": lambda draws: draws.one(resampler.ONE // 2, 4 * resampler.ONE - 1),
    "noise_limit": lambda draws: draws.one(0, 2 ** (ERROR_BITS - 1) - 1) >> draws.one(0, 3),
    "swing_limit": lambda draws: draws.one(0, 2 ** (ERROR_BITS + 1) - 1) >> draws.one(0, 3),
    "max_offset": lambda draws: draws.any_size(carrier_loop.FREQUENCY_BITS - 3),
}
_IN, _OUT = "i.p.i i.p.q", "o.p.i o.p.q"
_BACKLOG = 3  # symbols by which the error detectors' samples may be ahead of their branches

STAGES: dict[str, Bench] = {}


def _bench(
    build: Callable[[Plan], Any],
    inputs: str | Callable[[Plan], str],
    outputs: str,
    tap: str = "",
    settings: str = "",
    pace: int = 1,
    stretch: int = 1,
) -> Callable[[Model], None]:
    """The bench takes the model's name. It gets `stretch` inputs for each symbol of a scenario."""

    def slots_of(plan: Plan) -> Slots:
        return Slots(
            *(names.split() for names in (inputs(plan) if callable(inputs) else inputs, outputs, tap, settings))
        )

    def hardware(design: Design) -> Harness:
        return Harness(build(plan_of(design)), slots_of(plan_of(design)), pace)

    def add(model: Model) -> None:
        def expect(links: Links, labels: Labels, words: Words) -> list[Stream]:
            assert links.rng
            plan, draws = plan_of(links.design), Draws(links.rng, stretch * len(labels))
            slots = slots_of(plan)
            chosen = [_SETTINGS[name](draws) for name in slots.settings]
            given, tapped, results = zip(*model(plan, draws, *chosen), strict=True)
            causes = tuple(k for k, result in enumerate(results) if result is not None)
            return [
                stream_of(slots.inputs, given, unit="input", settings=packed(chosen)),
                stream_of(slots.outputs, [results[k] for k in causes], unit="output", causes=causes),
                *[stream_of(slots.tap, tapped, unit="input")] * bool(tap),
            ]

        name = model.__name__.lstrip("_")
        STAGES[name] = Bench(hardware, False, expect, scenarios=_SCENARIOS, endless=True, pace=pace)

    return add


def _samples(draws: Draws) -> Ints:
    """[(I, Q), sample], within the circle that a mixer can turn without overflow."""
    return np.array([draws.words(SAMPLE_BITS) * 180 // 256 for _ in "IQ"])


def _near_a_power_of_two(draws: Draws, bits: int) -> Ints:
    return ((1 << draws.between(0, bits - 1)) - draws.between(0, 8)).clip(min=0)


@_bench(
    lambda plan: DcRemoval(),
    f"{_IN} count lean_i lean_q",
    _OUT,
    "time stale count mean_i mean_q lean_i lean_q",
    "dc_time",
    stretch=3,
)
def _dc_removal(plan: Plan, draws: Draws, dc_time: int) -> Iterator[Step]:
    """The counts skip ahead, since the longest average takes 2^25 samples to grow."""
    state, lean_bits = dc_removal.new_state(), dc_removal.LONGEST - dc_removal.PATIENCE_SHIFT + 1
    words, count_bits = [draws.words(PORT_BITS, 60) for _ in "IQ"], dc_removal.LONGEST + 1
    counts = draws.presets(_near_a_power_of_two(draws, count_bits + 1), 0.2 * draws.one(0, 1))
    leans = [draws.presets(_near_a_power_of_two(draws, lean_bits), 0.004) for _ in "IQ"]
    for row in rows(*words, counts, *leans):
        shown = state.time, state.stale, state.count % (1 << count_bits), *state["mean"], *state.lean
        yield row, shown, dc_removal.remove_dc(state, row[0], row[1], dc_time)
        state.count = state.count if row[2] == KEEP else row[2]
        state.lean = [now if preset == KEEP else preset for now, preset in zip(state.lean, row[3:], strict=True)]


@_bench(lambda plan: ChannelFilter(), _IN, _OUT, settings="decimation", stretch=4)
def _channel_filter(plan: Plan, draws: Draws, decimation: int) -> Iterator[Step]:
    state = channel_filter.new_state()
    for i, q in rows(*(draws.words(SAMPLE_BITS, 4 << decimation) for _ in "IQ")):
        kept, *sample = channel_filter.decimate(state, i, q, decimation)
        yield (i, q), (), sample if kept else None


@_bench(lambda plan: FrontEnd(), _IN, _OUT, settings="dc_time centre invert decimation", stretch=2)
def _front_end(plan: Plan, draws: Draws, dc_time: int, centre: int, invert: int, decimation: int) -> Iterator[Step]:
    model = front_end.FrontEnd({"dc_time": dc_time, "centre": centre, "invert": invert, "decimation": decimation})
    words = np.stack([draws.words(PORT_BITS) for _ in "IQ"], axis=1).astype(np.int16)
    samples = iter(model.feed(words).tolist())
    for count, word in enumerate(words.tolist(), 1):
        yield word, (), None if count % (1 << decimation) else next(samples)


@_bench(lambda plan: Resampler(), f"{_IN} i.valid steps.p steps.valid", _OUT, "i.ready steps.ready", stretch=2)
def _resampler(plan: Plan, draws: Draws) -> Iterator[Step]:
    """Each input is one clock's offer on the two streams."""
    state, one = resampler.new_state(), resampler.ONE
    steps = draws.between(one // 4, 17 * one // 4)
    for row in rows(*_samples(draws), draws.flags(0.8), steps, draws.flags(0.8)):
        i, q, has_sample, step, has_step = row
        needs_sample, reaches_edge = state.ahead >= one, state.ahead < 2 * one
        takes, cuts = needs_sample and (has_step or not reaches_edge), reaches_edge and (has_sample or not needs_sample)
        if takes and has_sample:
            resampler.reach_edge(state, np.array([[i, q]]), 0)
        yield row, (takes, cuts), resampler.cut(state, step) if cuts and has_step else None


@_bench(lambda plan: Mixer(SAMPLE_BITS, plan.phase_bits, 0), f"{_IN} frequency", _OUT, "phase")
def _mixer(plan: Plan, draws: Draws) -> Iterator[Step]:
    """The carrier loop's. The other is in the front end."""
    state, bits = mixer.new_state(), plan.phase_bits
    for i, q, frequency in rows(*_samples(draws), draws.words(bits)):
        yield (i, q, frequency), [state.phase], mixer.mix(state, i, q, frequency, bits, 0)


@_bench(Amplifier, f"{_IN} gain", _OUT)
def _amplifier(plan: Plan, draws: Draws) -> Iterator[Step]:
    gains, shift = draws.between(0, (1 << gain_control.GAIN_BITS) - 1), plan.gain_shift
    for i, q, gain in rows(*(draws.words(SAMPLE_BITS, 3) for _ in "IQ"), gains):
        yield (i, q, gain), (), [amplifier.amplify(part, gain, shift) for part in (i, q)]


def _steps(plan: Plan) -> str:
    return " ".join(f"i.p.{state}.decision i.p.{state}.metric" for state in range(len(plan.design.trellis.previous)))


@_bench(TentativeDecisions, _steps, "o.p")
def _tentative_decisions(plan: Plan, draws: Draws) -> Iterator[Step]:
    design, history = plan.design, tentative_decisions.new_history(plan)
    previous, bits = design.trellis.previous, design.path_metric_bits
    shape = draws.count, len(previous)
    decisions = draws.rng.integers(previous.shape[1], size=shape, dtype=np.uint8)
    # From ties to the widest gaps, and anywhere on the circle.
    gaps = draws.rng.integers(design.metric_spread + 1, size=shape) >> draws.between(0, bits)[:, None]
    metrics = (draws.between(0, 1 << bits)[:, None] + gaps) % (1 << bits)
    for n, row in enumerate(np.stack([decisions, metrics], axis=-1).reshape(draws.count, -1).tolist()):
        branch = tentative_decisions.decide(history, n, decisions[n], metrics[n], previous, bits)
        yield row, (), [branch] if n >= len(history) else None


@_bench(
    lambda plan: ErrorDetectors(plan, (_BACKLOG + 1) * plan.design.sps),
    "samples.p.i samples.p.q i.p i.valid samples.valid",
    "o.p.excess o.p.phase o.p.timing o.p.advance o.p.quadrant",
    stretch=2,
)
def _error_detectors(plan: Plan, draws: Draws) -> Iterator[Step]:
    """A branch comes with the last sample of a later symbol, which keeps the branches sps clocks apart."""
    sps, lag = plan.design.sps, draws.one(1, _BACKLOG - 1)
    words = np.stack([draws.words(PORT_BITS, 2 * sps) for _ in "IQ"], axis=1).astype(np.int16)
    for count, (i, q, branch) in enumerate(rows(*words.T, draws.between(0, plan.design.trellis.previous.size - 1)), 1):
        n, errors = count // sps - 1 - lag, None
        if n >= 0 and count % sps == 0:
            errors = error_detectors.detect_errors(plan.correlators, words[n * sps : (n + 1) * sps], branch, n % 2)
        yield (i, q, branch, errors is not None, 1), (), errors


@_bench(GainControl, "i.p.excess", "gain", "total", stretch=2)
def _gain_control(plan: Plan, draws: Draws) -> Iterator[Step]:
    state = gain_control.new_state()
    for excess in draws.words(ERROR_BITS, 200).tolist():
        yield [excess], [state.total], [gain_control.steer_gain(state, excess)]


def _gears(draws: Draws) -> Ints:
    """The widest drives the integrators to their limits, so it comes most."""
    return np.asarray(draws.held(draws.between(-3, GEARS - 1), 30).clip(min=0))


@_bench(CarrierLoop, "i.p.phase gear hopeful coasting load trial", "o.p frequency", "total drift", pace=2)
def _carrier_loop(plan: Plan, draws: Draws) -> Iterator[Step]:
    state, trials = carrier_loop.new_state(), draws.words(carrier_loop.FREQUENCY_BITS - 1, 1)
    flags = draws.flags(0.8, 40), draws.flags(0.1), draws.flags(0.02)
    for row in rows(draws.words(ERROR_BITS, 40), _gears(draws), *flags, trials):
        shown = state.frequency, state.drift
        error, gear, hopeful, coasting, load, trial = row
        steered = carrier_loop.steer_carrier(state, error, gear, hopeful, coasting, load, trial, plan.long_loop)
        yield row, shown, (steered, carrier_loop.frequency_of(state))


@_bench(TimingLoop, "i.p.timing gear locked forget", "o.p clock_error", "total", "step", pace=2)
def _timing_loop(plan: Plan, draws: Draws, step: int) -> Iterator[Step]:
    state = timing_loop.new_state()
    for row in rows(draws.words(ERROR_BITS, 40), _gears(draws), draws.flags(0.8), draws.flags(0.01)):
        shown, (error, gear, locked, forget) = [state.clock_error], row
        steered = timing_loop.steer_timing(state, error, gear, locked, forget, step)
        yield row, shown, (steered, timing_loop.clock_error_of(state))


@_bench(ToneDetector, "i.p.quadrant locked", "tone", "across up", pace=2, stretch=4)
def _tone_detector(plan: Plan, draws: Draws) -> Iterator[Step]:
    """Carriers that turn by any quarter in TONE_LAG symbols, in spells, with some symbols astray."""
    state, turns = tone_detector.new_state(), draws.held(draws.between(0, 7), 400) / 2
    quadrants = (np.cumsum(turns / TONE_LAG).astype(int) + draws.flags(0.05, 1) * draws.between(0, 3)) % 4
    for quadrant, locked in rows(quadrants, draws.flags(0.5, 3)):
        shown = state.across, state.up
        tone_detector.detect_tone(state, quadrant, locked, plan.tone_limit)
        yield (quadrant, locked), shown, [state.tone]


@_bench(
    LockDetector,
    "i.p.excess i.p.phase i.p.advance tone",
    "noisy promising hopeful locked calm noise",
    "swing activity mean_excess mean_advance",
    "noise_limit swing_limit",
    pace=2,
    stretch=4,
)
def _lock_detector(plan: Plan, draws: Draws, noise_limit: int, swing_limit: int) -> Iterator[Step]:
    """In spells, each of the averages goes to either side of its limits."""
    state, top, most = lock_detector.new_state(), (1 << ERROR_BITS - 1) - 1, plan.advance_limit
    excess = np.where(draws.flags(0.1, 100), draws.words(ERROR_BITS), draws.between(-top, top) >> 3)
    # Errors of alternating sign cancel in the swing, and errors of one sign do not.
    restless = (-1) ** np.arange(draws.count) * draws.held(draws.between(0, 3 * noise_limit // 2), 300)
    lean = draws.held(draws.between(-swing_limit // 5, swing_limit // 5), 300)
    phase = (restless + lean + draws.between(-9, 9)).clip(-top - 1, top)
    lively = np.where(draws.flags(0.7, 400), draws.between(-most, most), 0)
    advance = (lively + draws.flags(0.3, 300) * draws.held(draws.between(-most, most), 300)).clip(-most, most)
    for row in rows(excess, phase, advance, draws.flags(0.05, 50)):
        shown = state.swing, state.activity, state.level, state.bias
        lock_detector.detect_lock(state, row[0], row[1], row[2], row[3], noise_limit, swing_limit, plan.usual_activity)
        yield row, shown, (state.noisy, state.promising, state.hopeful, state.locked, state.calm, state.noise)


@_bench(
    Acquisition,
    "i.p.advance frequency gain locked noisy promising hopeful timer wanted",
    "load trial searching coarse",
    "slot timer total wanted",
    "max_offset",
    pace=2,
    stretch=2,
)
def _acquisition(plan: Plan, draws: Draws, max_offset: int) -> Iterator[Step]:
    """The timer skips ahead, so that every slot is reached, and the trial is put near its bounds."""
    state, schedule, bits = acquisition.new_state(), acquisition.schedule_of(plan), carrier_loop.FREQUENCY_BITS
    advance = draws.between(-plan.advance_limit, plan.advance_limit)
    gain = draws.held(draws.between(0, (1 << gain_control.GAIN_BITS) - 2 * acquisition.ARRIVAL), 500)
    gain += draws.flags(0.2, 200) * draws.between(0, 2 * acquisition.ARRIVAL - 1)
    timers = draws.presets(_near_a_power_of_two(draws, acquisition.PROMISING_BITS + 1), 0.3)
    wanted = draws.presets(max_offset * draws.between(-1, 1) + draws.words(bits, 1), 0.2)
    verdicts = draws.flags(0.1, 100), draws.flags(0.6), draws.flags(0.3, 20), draws.flags(0.3, 20)
    for row in rows(advance, draws.words(bits, 70), gain, *verdicts, timers, wanted):
        shown = state.slot, state.timer, state.average, state.wanted
        step, frequency, level, locked, noisy, promising, hopeful = row[:7]
        acquisition.acquire(state, schedule, step, frequency, level, locked, noisy, promising, hopeful, max_offset)
        yield row, shown, (state.load, state.trial, state.searching, state.slot == acquisition.COARSE)
        state.timer, state.wanted = (
            now if new == KEEP else new for now, new in zip((state.timer, state.wanted), row[7:], strict=True)
        )
