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
from ..model.jit import inline, jit
from ..model.modulator import Modulator, edge_tables
from ..model.trellis import trellis_of
from ..model.viterbi_kernels import SPAN_BITS, advance_serial, trace_back
from .acquisition import Candidate
from .frame import MAX_PAYLOAD, PREAMBLE_SYMBOLS, frame_symbols, preamble
from .interpolator import interpolate, interpolator_taps

BLOCK = 32  # symbols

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
        self._setup = _Setup(tables, successors, waveforms, known, taps, samples_per_symbol, sps)
        blocks = frame_symbols(fmt, MAX_PAYLOAD) // BLOCK + 1
        links = np.empty((blocks * BLOCK * fmt.bits_per_symbol // SPAN_BITS, fmt.states), np.int32)
        corrected = np.empty(blocks * BLOCK * sps, np.complex64)
        self._frame = _Frame(np.empty(4), np.empty((4, 4)), np.empty(6), np.empty(fmt.states), links, corrected, np.empty(blocks))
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
        spans = self._blocks * BLOCK * self._format.bits_per_symbol // SPAN_BITS
        return trace_back(self._frame.links[:spans], int(self._frame.metrics.argmax()))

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
    size = BLOCK * setup.sps
    spans = BLOCK * (setup.successors.shape[1] // 2) // SPAN_BITS
    turns, expected = np.empty(size, np.complex64), np.empty(size, np.complex64)
    for block in range(first, end):
        corrected, links = frame.corrected[block * size : (block + 1) * size], frame.links[block * spans : (block + 1) * spans]
        frame.phases[block] = frame.state[_PHASE]
        _correct(samples, swapped, setup, frame, turns, corrected)
        if decide:
            advance_serial(corrected.view(np.float32), block * BLOCK, setup.tables, frame.metrics, links)
        if block * BLOCK < PREAMBLE_SYMBOLS:
            _learn(corrected, setup.preamble[block * size : (block + 1) * size], turns, setup.sps, frame)
        else:
            _remodulate(links, int(frame.metrics.argmax()), setup, expected)
            _learn(corrected, expected, turns, setup.sps, frame)
        _predict(frame.state, frame.covariance)


@inline
def _correct(samples: Samples, swapped: bool, setup: _Setup, frame: _Frame, turns: Samples, corrected: Samples) -> None:
    state, sums = frame.state, frame.sums
    start, step = state[_TIMING] * setup.ratio, (1 + state[_CLOCK]) * setup.ratio / setup.sps
    turn, increment = np.exp(-1j * state[_PHASE]), np.exp(-1j * state[_FREQUENCY] / setup.sps)
    dc, gain = complex(sums[_DC_I], sums[_DC_Q]), sums[_SYMBOLS] / sums[_AMPLITUDE]
    for k in range(len(corrected)):
        sample = interpolate(samples, start + k * step, setup.taps)
        turns[k] = turn
        corrected[k] = ((sample.conjugate() if swapped else sample) - dc) * turn * gain
        turn *= increment


@inline
def _remodulate(links: Array, state: int, setup: _Setup, expected: Samples) -> None:
    """The waveform of the survivor that ends in `state`."""
    fan, states = setup.successors.shape[1], links.shape[1]
    bits = fan // 2
    for span in range(len(links) - 1, -1, -1):
        link = links[span, state]
        state = link >> SPAN_BITS
        node = len(setup.successors) - 2 * states + state  # spans start on even symbols
        for n in range(SPAN_BITS // bits):
            label, at = link >> n * bits & fan - 1, (span * (SPAN_BITS // bits) + n) * setup.sps
            for k in range(setup.sps):
                expected[np.uintp(at + k)] = setup.waveforms[np.uintp(node * fan + label), k]
            node = setup.successors[np.uintp(node), label]


@inline
def _learn(corrected: Samples, expected: Samples, turns: Samples, sps: int, frame: _Frame) -> None:
    state, sums, size = frame.state, frame.sums, len(corrected)
    in_phase, error, slope, slope_squared, error_slope, noise, dc = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0j
    for n in range(BLOCK):
        residual = 0j  # of a whole symbol, in which the noise is white whatever the sample rate was
        for k in range(n * sps, (n + 1) * sps):
            here = np.uintp(k)
            product = corrected[here] * expected[here].conjugate()
            before, after = expected[np.uintp(max(k - 1, 0))], expected[np.uintp(min(k + 1, size - 1))]
            turning = (after * before.conjugate()).imag * (sps / 2)
            in_phase, error, residual = in_phase + product.real, error + product.imag, residual + product - 1
            slope, slope_squared = slope + turning, slope_squared + turning * turning
            error_slope += product.imag * turning
            dc += (corrected[here] - expected[here]) * turns[here].conjugate()
        noise += (residual.real**2 + residual.imag**2) / sps**2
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
    _measure(change, frame.covariance, (1.0, middle, lateness, lateness * middle), error / size, variance / size)
    if spread > 1e-6:
        delay = -(error_slope - error * mean_slope) / spread
        _measure(change, frame.covariance, (0.0, 0.0, 1.0, middle), delay, variance / spread)
    for k in range(4):
        state[k] += change[k]


@inline
def _measure(change: Floats, covariance: Floats, row: tuple[float, float, float, float], value: float, variance: float) -> None:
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
