"""Follows carrier, timing, gain and DC through a frame, decision-directed.

Block by block: resample and turn with the present estimates, make tentative decisions (or take the
preamble's), and compare with their waveform. The phase left over is a carrier error plus a timing
error times the signal's own frequency, and a Kalman filter takes both in. The corrected samples
are the result; any engine then detects them afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Bits, Floats, Samples
from ..model.filter_bank import KernelTables, ideal_bank
from ..model.format import Format
from ..model.jit import inline, jit, jit_sums
from ..model.modulator import Modulator, edge_tables
from ..model.trellis import trellis_of
from ..model.viterbi_kernels import SPAN_BITS, advance_serial, trace_back, unpack
from .acquisition import Candidate
from .frame import MAX_PAYLOAD, PREAMBLE_SYMBOLS, frame_symbols, preamble
from .interpolator import interpolator_taps, resample

BLOCK = 32  # symbols
f32 = np.float32
# The decisions cost most of the time. Past the header, the estimates are steady enough to take fewer.
_DENSE_BLOCKS, _SPARSE_EVERY = 12, 4

# The filter's state, at the start of the next block. Times are in symbols.
_PHASE, _FREQUENCY, _TIMING, _CLOCK = range(4)
_START_VARIANCE = np.array([0.4, 4e-3, 0.3, 1e-4]) ** 2
_WANDER = np.array([1e-6, 1e-11, 1e-8, 0])  # variance gained a symbol, as by a real oscillator
# Running sums: symbols, their amplitudes, their noise relative to the signal; and the DC offset.
_SYMBOLS, _AMPLITUDE, _NOISE, _DC_I, _DC_Q, _DC_WEIGHT = range(6)


class _Setup(NamedTuple):
    tables: KernelTables
    successors: Array
    waveforms: Samples
    preamble: Samples
    taps: Floats
    tap_count: tuple[int, ...]
    ratio: float  # input samples a symbol
    sps: int


class _Frame(NamedTuple):
    state: Floats
    covariance: Floats
    sums: Floats
    metrics: Floats
    links: Array
    corrected: Samples
    phases: Floats  # of the carrier, at the start of each block


class Tracker:
    """One frame at a time: `start`, then `advance` as far as needed."""

    def __init__(self, fmt: Format, sps: int, samples_per_symbol: float) -> None:
        self._format, self._sps = fmt, sps
        successors, waveforms = edge_tables(fmt, sps)
        known = Modulator(fmt, sps).feed(fmt.mapping.to_labels(preamble(fmt)))
        taps = interpolator_taps(samples_per_symbol / sps)
        tables = ideal_bank(fmt, sps).kernel_tables
        self._setup = _Setup(tables, successors, waveforms, known, taps, (0,) * taps.shape[1], samples_per_symbol, sps)
        blocks = frame_symbols(fmt, MAX_PAYLOAD) // BLOCK + 1
        links = np.empty((blocks * BLOCK * fmt.bits_per_symbol // SPAN_BITS, fmt.states), np.int32)
        corrected = np.empty(blocks * BLOCK * sps, np.complex64)
        self._frame = _Frame(
            np.empty(4),
            np.empty((4, 4)),
            np.empty(6),
            np.empty(fmt.states),
            links,
            corrected,
            np.empty(blocks),
        )
        self._start_state = trellis_of(fmt).start

    def start(self, samples: Samples, candidate: Candidate, dc_weight: float) -> None:
        """`samples` are mixed down by the candidate's centre. Their DC is known as if from `dc_weight` symbols."""
        self._samples, self._swapped, self._blocks = samples, candidate.swapped, 0
        coarse = candidate.phase, 2 * math.pi * candidate.frequency, candidate.start / self._setup.ratio, 0.0
        _lock_on(samples, candidate.swapped, self._setup, self._frame, coarse, dc_weight, self._start_state)
        self.start_sample = float(self._frame.state[_TIMING] * self._setup.ratio)

    def advance(self, symbols: int) -> None:
        blocks = -(-symbols // BLOCK)
        _track(self._samples, self._swapped, self._setup, self._frame, self._blocks, blocks, True)
        self._blocks = max(blocks, self._blocks)

    def tentative_bits(self) -> Bits:
        """Good as far as the header, while no block has been passed over."""
        spans = self._blocks * BLOCK * self._format.bits_per_symbol // SPAN_BITS
        return unpack(trace_back(self._frame.links[:spans], int(self._frame.metrics.argmax())))

    def corrected(self, symbols: int) -> Samples:
        """At unit amplitude and `sps` samples a symbol. Valid until the next `start`."""
        return self._frame.corrected[: symbols * self._sps]

    @property
    def phases(self) -> Floats:
        return self._frame.phases[: self._blocks].copy()

    @property
    def frequency(self) -> float:
        """In cycles a symbol."""
        phases = self._frame.phases
        return float(phases[self._blocks - 1] - phases[0]) / (2 * math.pi * BLOCK * (self._blocks - 1))

    @property
    def ebn0_db(self) -> float:
        noise = float(self._frame.sums[_NOISE] / self._frame.sums[_SYMBOLS]) * self._format.bits_per_symbol
        return -10 * math.log10(min(max(noise, 1e-10), 1e10)) if math.isfinite(noise) else -100.0


@jit
def _lock_on(
    samples: Samples,
    swapped: bool,
    setup: _Setup,
    frame: _Frame,
    coarse: tuple[float, float, float, float],
    dc_weight: float,
    start_state: int,
) -> None:
    """A first pass over the preamble brings the estimates to where the errors are small and linear."""
    state, sums = frame.state, frame.sums
    first, power = max(0, int(coarse[_TIMING] * setup.ratio)), 1e-70
    stretch = samples[first : first + int(BLOCK * setup.ratio)]
    for sample in stretch:
        power += float(sample.real) ** 2 + float(sample.imag) ** 2
    state[:] = coarse
    amplitude, noise = math.sqrt(power / max(1, len(stretch))), 0.2
    for trial in range(2):
        frame.covariance[:] = np.diag(_START_VARIANCE)
        sums[:] = 4.0, 4 * amplitude, 4 * noise, 0.0, 0.0, dc_weight
        if trial == 0:
            _track(samples, swapped, setup, frame, 0, PREAMBLE_SYMBOLS // BLOCK, False)
            amplitude, noise = sums[_AMPLITUDE] / sums[_SYMBOLS], sums[_NOISE] / sums[_SYMBOLS]
            state[_PHASE] -= PREAMBLE_SYMBOLS * state[_FREQUENCY]
            state[_TIMING] -= PREAMBLE_SYMBOLS * (1 + state[_CLOCK])
    frame.metrics[:] = -np.inf
    frame.metrics[start_state] = 0


@jit
def _track(samples: Samples, swapped: bool, setup: _Setup, frame: _Frame, first: int, end: int, decide: bool) -> None:
    size, state, sums = BLOCK * setup.sps, frame.state, frame.sums
    spans = BLOCK * (setup.successors.shape[1] // 2) // SPAN_BITS
    # These keep I and Q in separate rows, so that the loops over them vectorise.
    seen, turns, expected = np.empty((2, size), f32), np.empty((2, size), f32), np.empty((2, size + 2), f32)
    for block in range(first, end):
        corrected, links = (
            frame.corrected[block * size : (block + 1) * size],
            frame.links[block * spans : (block + 1) * spans],
        )
        frame.phases[block] = state[_PHASE]
        start, step = state[_TIMING] * setup.ratio, (1 + state[_CLOCK]) * setup.ratio / setup.sps
        resample(samples, start, step, setup.taps, setup.tap_count, seen)
        _phasors(-state[_PHASE], -state[_FREQUENCY] / setup.sps, turns)
        _correct(seen, turns, swapped, sums, corrected.view(f32))
        if block < _DENSE_BLOCKS or block % _SPARSE_EVERY == 0:
            if block >= _DENSE_BLOCKS:
                frame.metrics[:] = 0  # after a pause, any state is possible
            if decide:
                advance_serial(corrected.view(f32), block * BLOCK, setup.tables, frame.metrics, links)
            if block * BLOCK < PREAMBLE_SYMBOLS:
                for k, sample in enumerate(setup.preamble[block * size : (block + 1) * size]):
                    expected[0, k + 1], expected[1, k + 1] = sample.real, sample.imag
            else:
                _remodulate(links, int(frame.metrics.argmax()), setup.successors, setup.waveforms, expected)
            _learn(seen, expected, turns, setup.sps, state, frame.covariance, sums)
        _predict(state, frame.covariance)


@inline
def _phasors(phase: float, step: float, turns: Floats) -> None:
    """exp(j·(phase + k·step)), by doubling the part that is known."""
    turns[0, 0], turns[1, 0] = math.cos(phase), math.sin(phase)
    known, leap = 1, complex(math.cos(step), math.sin(step))
    while known < turns.shape[1]:
        for k in range(min(known, turns.shape[1] - known)):
            i, q = turns[0, k], turns[1, k]
            turns[0, np.uintp(known + k)] = i * f32(leap.real) - q * f32(leap.imag)
            turns[1, np.uintp(known + k)] = i * f32(leap.imag) + q * f32(leap.real)
        known, leap = 2 * known, leap * leap


@inline
def _correct(seen: Floats, turns: Floats, swapped: bool, sums: Floats, corrected: Floats) -> None:
    """In place, and into the interleaved `corrected`."""
    gain, mirror = f32(sums[_SYMBOLS] / sums[_AMPLITUDE]), f32(-1 if swapped else 1)
    dc_i, dc_q = f32(sums[_DC_I]), f32(sums[_DC_Q])
    for k in range(seen.shape[1]):
        i, q = (seen[0, k] - dc_i) * gain, (seen[1, k] * mirror - dc_q) * gain
        seen[0, k], seen[1, k] = i * turns[0, k] - q * turns[1, k], i * turns[1, k] + q * turns[0, k]
    for k in range(seen.shape[1]):
        corrected[2 * k], corrected[2 * k + 1] = seen[0, k], seen[1, k]


@inline
def _remodulate(links: Array, state: int, successors: Array, waveforms: Samples, expected: Floats) -> None:
    """The waveform of the survivor that ends in `state`, from expected[:, 1] on."""
    fan, states, sps = successors.shape[1], links.shape[1], waveforms.shape[1]
    bits = fan // 2
    symbols = SPAN_BITS // bits
    for span in range(len(links) - 1, -1, -1):
        link = links[span, state]
        state = link >> SPAN_BITS
        node = len(successors) - 2 * states + state  # spans start on even symbols
        for n in range(symbols):
            label = link >> n * bits & fan - 1
            for k in range(sps):
                sample, at = (
                    waveforms[np.uintp(node * fan + label), k],
                    np.uintp((span * symbols + n) * sps + k + 1),
                )
                expected[0, at], expected[1, at] = sample.real, sample.imag
            node = successors[np.uintp(node), np.uintp(label)]


@jit_sums
def _compare(
    seen: Floats, expected: Floats, turns: Floats, sps: int
) -> tuple[float, float, float, float, float, float, complex]:
    """Sums over the block. Leaves in `seen` its product with the conjugate of what was expected."""
    size = seen.shape[1]
    for part in range(2):
        expected[part, 0], expected[part, size + 1] = expected[part, 1], expected[part, size]
    in_phase = error = slope = slope_squared = error_slope = dc_i = dc_q = noise = f32(0)
    for k in range(size):
        i, q, ideal_i, ideal_q = seen[0, k], seen[1, k], expected[0, k + 1], expected[1, k + 1]
        along, across = i * ideal_i + q * ideal_q, q * ideal_i - i * ideal_q
        turning = (expected[1, k + 2] * expected[0, k] - expected[0, k + 2] * expected[1, k]) * f32(sps / 2)
        in_phase, error, error_slope = in_phase + along, error + across, error_slope + across * turning
        slope, slope_squared = slope + turning, slope_squared + turning * turning
        dc_i += (i - ideal_i) * turns[0, k] + (q - ideal_q) * turns[1, k]
        dc_q += (q - ideal_q) * turns[0, k] - (i - ideal_i) * turns[1, k]
        seen[0, k], seen[1, k] = along, across
    for n in range(BLOCK):  # over a whole symbol, the noise is white whatever the sample rate was
        along, across = f32(-sps), f32(0)
        for k in range(sps):
            along, across = along + seen[0, np.uintp(n * sps + k)], across + seen[1, np.uintp(n * sps + k)]
        noise += along * along + across * across
    return in_phase, error, slope, slope_squared, error_slope, noise / sps**2, complex(dc_i, dc_q)  # type: ignore[return-value]


@inline
def _learn(
    seen: Floats, expected: Floats, turns: Floats, sps: int, state: Floats, covariance: Floats, sums: Floats
) -> None:
    size = seen.shape[1]
    in_phase, error, slope, slope_squared, error_slope, noise, dc = _compare(seen, expected, turns, sps)
    if not math.isfinite(noise):
        return

    amplitude = sums[_AMPLITUDE] / sums[_SYMBOLS]
    sums[_SYMBOLS] += BLOCK
    sums[_AMPLITUDE] += amplitude * max(in_phase / sps, BLOCK / 4)
    sums[_NOISE] += noise
    sums[_DC_WEIGHT] += BLOCK
    sums[_DC_I] += amplitude * dc.real / (sps * sums[_DC_WEIGHT])
    sums[_DC_Q] += amplitude * dc.imag / (sps * sums[_DC_WEIGHT])

    # Two independent measurements: the mean phase error, and its slope against the signal's frequency.
    variance = max(sums[_NOISE] / sums[_SYMBOLS], 3e-3) * sps / 2
    mean_slope, middle = slope / size, BLOCK / 2
    spread, lateness = slope_squared - slope * mean_slope, -(mean_slope + state[_FREQUENCY])
    change = np.zeros(4)
    _measure(change, covariance, (1.0, middle, lateness, lateness * middle), error / size, variance / size)
    if spread > 1e-6:
        delay = -(error_slope - error * mean_slope) / spread
        _measure(change, covariance, (0.0, 0.0, 1.0, middle), delay, variance / spread)
    for k in range(4):
        state[k] += change[k]


@inline
def _measure(
    change: Floats, covariance: Floats, row: tuple[float, float, float, float], value: float, variance: float
) -> None:
    """The Kalman update for `value` = row·change + noise."""
    shared = np.zeros(4)
    for a in range(4):
        for b in range(4):
            shared[a] += covariance[a, b] * row[b]
        value, variance = value - row[a] * change[a], variance + row[a] * shared[a]
    for a in range(4):
        change[a] += shared[a] * value / variance
        for b in range(4):
            covariance[a, b] -= shared[a] * shared[b] / variance


@inline
def _predict(state: Floats, covariance: Floats) -> None:
    state[_TIMING] += BLOCK
    for level, rate in ((_PHASE, _FREQUENCY), (_TIMING, _CLOCK)):
        state[level] += BLOCK * state[rate]
        for k in range(4):
            covariance[level, k] += BLOCK * covariance[rate, k]
        for k in range(4):
            covariance[k, level] += BLOCK * covariance[k, rate]
    for k in range(4):
        covariance[k, k] += BLOCK * _WANDER[k]
