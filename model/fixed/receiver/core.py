"""The bit-accurate model of the receiver core."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpmodem.model.arrays import Array, Ints, Words
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import PORT_BITS, Design
from cpmodem.model.fixed.detector.add_compare_select import recurse_into
from cpmodem.model.fixed.detector.derandomiser import Derandomiser
from cpmodem.model.fixed.detector.survivor import Survivor
from cpmodem.model.kernels.jit import inline, jit

from . import (
    acquisition,
    amplifier,
    carrier_loop,
    gain_control,
    lock_detector,
    mixer,
    resampler,
    timing_loop,
    tone_detector,
)
from .arithmetic import State, state_of
from .error_detectors import Errors, detect_errors
from .front_end import FrontEnd
from .plan import Correlators, plan_of
from .reception import Reception
from .registers import STATUS_NAMES, complete_settings
from .tentative_decisions import decide, new_history

_METRICS_AT_ONCE = 1 << 16  # bounds the memory between the loop and the survivor
_RING = 4  # symbols whose samples are kept: more than the tentative depth


class _Bank(NamedTuple):
    """The arrays of the detector's `KernelTables`. Its tuples would have the loop compiled anew for each sps."""

    taps: Array
    filters: Array
    picks: Array
    previous: Array


class _Loops(NamedTuple):
    """The states of the stages that take a step a symbol."""

    gain: State
    carrier: State
    timing: State
    tone: State
    lock: State
    search: State


class _Memories(NamedTuple):
    corrections: Ints  # [symbol number modulo the loop delay, (step, frequency, gain)]
    words: Words  # [symbol number modulo _RING, sample, (I, Q)]: as the detector gets them
    history: Array
    values: Ints  # the rest is scratch for one symbol
    signed: Ints
    branches: Ints


class _Trace(NamedTuple):
    """A row for each step of the recursion."""

    decisions: Array
    metrics: Ints
    taken: Ints
    status: Ints


class FixedReceiver:
    """Feed port words in chunks of any size. `settings` are register values; those left out keep their reset values."""

    def __init__(self, design: Design, settings: Mapping[str, int] | None = None) -> None:
        plan = plan_of(design)
        self.design, self.settings = design, complete_settings(design, settings)
        self._front_end, self._survivor = FrontEnd(self.settings), Survivor(design)
        self._derandomiser = Derandomiser(design)
        self._tables = _Bank(*design.bank.kernel_tables[:4]), plan.correlators, acquisition.schedule_of(plan)
        self._constants = state_of(
            **self.settings,
            **{name: getattr(plan, name) for name in ("phase_bits", "gain_shift", "long_loop")},
            **{name: getattr(plan, name) for name in ("usual_activity", "tone_limit")},
            **{name: getattr(design, name) for name in ("input_limit", "metric_shift", "path_metric_bits")},
            input_shift=PORT_BITS - design.input_bits,
        )
        stages = gain_control, carrier_loop, timing_loop, tone_detector, lock_detector, acquisition
        self._loops = _Loops(*(stage.new_state() for stage in stages))
        self._states = state_of("symbol", "sample", "taken"), resampler.new_state(), mixer.new_state()
        self._memories = _Memories(
            np.tile([self.settings["step"], 0, 1 << gain_control.GAIN_BITS - 1], (plan.loop_delay, 1)),
            np.zeros((_RING, design.sps, 2), np.int16),
            new_history(plan),
            np.zeros(2 * design.sps, np.int32),
            np.zeros(2 * len(design.bank.taps), np.int32),
            np.zeros((1, *design.trellis.previous.shape), np.int32),
        )
        self._metrics = design.start_metrics
        self._undecided = np.empty(0, np.int64)  # `taken` of the symbols in the survivor memory

    @property
    def carrier_turns(self) -> float:
        """The phase that the carrier loop takes off the signal now."""
        return float(self._states[-1].phase / 2**self._constants.phase_bits)

    def feed(self, words: Words) -> Reception:
        samples = self._front_end.feed(as_words(words))
        # No step is below a quarter.
        most = min(4 * (len(samples) + 1) // self.design.sps + 2, _METRICS_AT_ONCE // len(self._metrics))
        parts, count = [], most
        while count == most:
            trace = self._new_trace(most)
            used, count = _run(
                self._constants, *self._states, self._loops, *self._tables, self._memories, samples, trace
            )
            samples, self._metrics = samples[used:], trace.metrics[count]
            labels = self._derandomiser.feed(self._survivor.feed(trace.decisions[:count], trace.metrics[:count]))
            taken, self._undecided = np.split(np.append(self._undecided, trace.taken[:count]), [len(labels)])
            status = trace.status[count - len(labels) : count]
            parts.append(Reception.of(self.design, self.settings, labels, taken, status))
        return Reception.joined(parts)

    def _new_trace(self, steps: int) -> _Trace:
        metrics = np.empty((steps + 1, len(self._metrics)), np.int64)
        metrics[0] = self._metrics
        decisions, status = np.empty(metrics.shape, np.uint8), np.empty((steps, len(STATUS_NAMES)), np.int32)
        return _Trace(decisions, metrics, np.empty(steps, np.int64), status)


def as_words(words: Words) -> Words:
    if not isinstance(words, np.ndarray) or words.dtype != np.int16 or words.shape[1:] != (2,):
        raise InputError("a receiver takes an int16 array with one (I, Q) row a sample")
    return np.require(words, requirements=["C", "W"])


@jit
def _run(
    constants: State,
    place: State,
    edges: State,
    oscillator: State,
    loops: _Loops,
    bank: _Bank,
    correlators: Correlators,
    schedule: acquisition.Schedule,
    memories: _Memories,
    samples: Ints,
    trace: _Trace,
) -> tuple[int, int]:
    """Until the samples are used up or the trace is full. Returns how many samples and rows it used."""
    corrections, words, history, values, signed, branches = memories
    decisions, metrics, taken, status = trace
    at = row = 0
    while row < len(taken):
        n = place.symbol
        slot = n % len(corrections)
        step, frequency, gain = corrections[slot, 0], corrections[slot, 1], corrections[slot, 2]
        while place.sample < words.shape[1]:
            at = resampler.reach_edge(edges, samples, at)
            if edges.ahead >= resampler.ONE:
                return at, row
            if place.sample == 0:
                place.taken = edges.taken
            i, q = resampler.cut(edges, step)
            i, q = mixer.mix(oscillator, i, q, frequency, constants.phase_bits, 0)
            words[n % _RING, place.sample, 0] = amplifier.amplify(i, gain, constants.gain_shift)
            words[n % _RING, place.sample, 1] = amplifier.amplify(q, gain, constants.gain_shift)
            place.sample += 1

        _quantise(words[n % _RING], constants.input_shift, constants.input_limit, values)
        _branch_metrics(bank, n, values, constants.metric_shift, signed, branches)
        recurse_into(branches, bank.previous, constants.path_metric_bits, decisions[row:], metrics[row:])
        branch = decide(history, n, decisions[row], metrics[row], bank.previous, constants.path_metric_bits)
        decided = n - len(history)
        if decided >= 0:
            errors = detect_errors(correlators, words[decided % _RING], branch, decided % 2)
            _steer(constants, loops, schedule, errors, corrections[decided % len(corrections)], status[row])
        taken[row] = place.taken
        place.symbol, place.sample, row = n + 1, 0, row + 1
    return at, row


@inline
def _quantise(symbol: Words, shift: int, limit: int, values: Ints) -> None:
    for k in range(len(values)):
        values[k] = max(min(symbol[k >> 1, k & 1] + (1 << shift - 1) >> shift, limit), -limit)


@inline
def _branch_metrics(bank: _Bank, n: int, values: Ints, shift: int, signed: Ints, branches: Ints) -> None:
    """The detector's matched filter and branch metrics, for symbol n alone."""
    taps, picks = bank.taps, bank.picks
    section = min(n, len(taps) - 2 + n % 2)
    for f in range(bank.filters[section]):
        total = 1 << shift >> 1
        for k in range(len(values)):
            total += values[k] * taps[section, f, k]
        signed[2 * f], signed[2 * f + 1] = total >> shift, -(total >> shift)
    for state in range(picks.shape[1]):
        for j in range(picks.shape[2]):
            branches[0, state, j] = signed[picks[section, state, j]]


@inline
def _steer(
    constants: State,
    loops: _Loops,
    schedule: acquisition.Schedule,
    errors: Errors,
    correction: Ints,
    status: Ints,
) -> None:
    """Each stage sees the others as the symbol before left them."""
    excess, phase, timing, advance, quadrant = errors
    lock, search = loops.lock, loops.search
    locked, searching, forget = lock.locked != 0, search.searching != 0, search.slot == acquisition.COARSE
    frequency, gain = carrier_loop.frequency_of(loops.carrier), gain_control.gain_of(loops.gain)
    coasting = lock.noisy != 0 and not searching  # through a fade, in which a wide loop would lose its place

    gear = acquisition.gear_for(locked or coasting, searching, constants.timing_gear, constants.timing_search_gear)
    correction[0] = timing_loop.steer_timing(loops.timing, timing, gear, locked, forget, constants.step)
    gear = acquisition.gear_for(lock.calm, searching, constants.carrier_gear, constants.carrier_search_gear)
    correction[1] = carrier_loop.steer_carrier(
        loops.carrier, phase, gear, lock.hopeful, coasting, search.load, search.trial, constants.long_loop
    )
    correction[2] = gain_control.steer_gain(loops.gain, excess)
    verdicts = locked, lock.noisy, lock.promising, lock.hopeful
    acquisition.acquire(search, schedule, advance, frequency, gain, *verdicts, constants.max_offset)
    limits = constants.noise_limit, constants.swing_limit, constants.usual_activity
    lock_detector.detect_lock(lock, excess, phase, advance, loops.tone.tone, *limits)
    tone_detector.detect_tone(loops.tone, quadrant, locked, constants.tone_limit)

    status[0], status[1] = lock.locked, carrier_loop.frequency_of(loops.carrier)
    status[2], status[3], status[4] = timing_loop.clock_error_of(loops.timing), correction[2], lock.noise
