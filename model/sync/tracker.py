"""Follows carrier, timing, gain and DC through a frame, decision-directed.

Block by block: resample and turn with the present estimates, make tentative decisions (or take the
preamble's), and learn from their waveform. The corrected samples are the result; any engine then
detects them afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from cpmodem.model.arrays import Array, Bits, Floats, Samples
from cpmodem.model.detection.filter_bank import KernelTables, ideal_bank
from cpmodem.model.detection.viterbi_kernels import SPAN_BITS, advance_serial
from cpmodem.model.kernels.jit import inline, jit, jit_sums
from cpmodem.model.signal.automaton import Automaton
from cpmodem.model.signal.channel import unit_vector
from cpmodem.model.signal.format import Format
from cpmodem.model.signal.modulator import Modulator, edge_tables
from cpmodem.model.signal.trellis import trellis_of

from .acquisition import Candidate
from .estimator import (
    AMPLITUDE,
    BLOCK,
    CLOCK,
    DC_I,
    DC_Q,
    FREQUENCY,
    NOISE,
    PHASE,
    START_VARIANCE,
    SYMBOLS,
    TIMING,
    Four,
    f32,
    learn,
    predict,
)
from .frame import MAX_PAYLOAD, PREAMBLE_SYMBOLS, frame_symbols, preamble
from .interpolator import interpolator_taps, resample

# The decisions cost most of the time. Past the header, the estimates are steady enough to take fewer.
_DENSE_BLOCKS, _SPARSE_EVERY = 11, 6
_KNOWN_BLOCKS = PREAMBLE_SYMBOLS // BLOCK
_TAIL_BLOCKS = 2


class _Setup(NamedTuple):
    tables: KernelTables
    successors: Array
    waveforms: Samples
    preamble: Samples
    header_state: int  # in which the preamble ends
    taps: Floats
    ratio: float  # input samples a symbol
    sps: int


class _Frame(NamedTuple):
    state: Floats
    covariance: Floats
    sums: Floats
    metrics: Floats
    links: Array
    bits: Bits
    corrected: Samples
    phases: Floats  # of the carrier, at the start of each block


class Tracker:
    """One frame at a time: `start`, then `advance` as far as needed."""

    def __init__(self, fmt: Format, sps: int, samples_per_symbol: float) -> None:
        self._bits_per_symbol, self._sps = fmt.bits_per_symbol, sps
        (successors, waveforms), labels = edge_tables(fmt, sps), fmt.mapping.to_labels(preamble(fmt))
        nodes = Automaton(successors, trellis_of(fmt).start).emit(labels, successors.reshape(-1, 1))
        self._setup = _Setup(
            ideal_bank(fmt, sps).kernel_tables,
            successors,
            waveforms,
            Modulator(fmt, sps).feed(labels),
            nodes.item(-1) % fmt.states,
            interpolator_taps(samples_per_symbol / sps),
            float(samples_per_symbol),
            sps,
        )
        blocks = frame_symbols(fmt, MAX_PAYLOAD) // BLOCK + 1
        bits = blocks * BLOCK * fmt.bits_per_symbol
        self._frame = _Frame(
            state=np.empty(4),
            covariance=np.empty((4, 4)),
            sums=np.empty(6),
            metrics=np.empty(fmt.states),
            links=np.empty((bits // SPAN_BITS, fmt.states), np.int32),
            bits=np.zeros(bits, np.uint8),
            corrected=np.empty(blocks * BLOCK * sps, np.complex64),
            phases=np.empty(blocks),
        )

    def start(self, samples: Samples, candidate: Candidate, dc_weight: float, symbols: int) -> None:
        """`samples` are mixed down by the candidate's centre. Their DC is known as if from `dc_weight` symbols."""
        self._samples, self._swapped, self._blocks = samples, candidate.swapped, -(-symbols // BLOCK)
        coarse = candidate.phase, 2 * math.pi * candidate.frequency, candidate.start / self._setup.ratio, 0.0
        self.start_sample = _start(samples, self._swapped, self._setup, self._frame, coarse, dc_weight, self._blocks)

    def advance(self, symbols: int) -> None:
        if (blocks := -(-symbols // BLOCK)) > self._blocks:
            _track(self._samples, self._swapped, self._setup, self._frame, self._blocks, blocks)
            self._blocks = blocks

    def tentative_bits(self, symbols: int) -> Bits:
        """Only those of the header and the tail mean anything."""
        return self._frame.bits[: symbols * self._bits_per_symbol]

    def corrected(self, symbols: int) -> Samples:
        """At unit amplitude and `sps` samples a symbol. Valid until the next `start`."""
        return self._frame.corrected[: symbols * self._sps]

    @property
    def phases(self) -> Floats:
        """Valid until the next `start`."""
        return self._frame.phases[: self._blocks]

    @property
    def frequency(self) -> float:
        """In cycles a symbol."""
        phases, last = self._frame.phases, self._blocks - 1
        return float(phases.item(last) - phases.item(0)) / (2 * math.pi * BLOCK * last)

    @property
    def ebn0_db(self) -> float:
        noise = self._frame.sums.item(NOISE) / self._frame.sums.item(SYMBOLS) * self._bits_per_symbol
        return -10 * math.log10(min(max(noise, 1e-10), 1e10)) if math.isfinite(noise) else -100.0


@jit
def _start(
    samples: Samples, swapped: bool, setup: _Setup, frame: _Frame, coarse: Four, dc_weight: float, blocks: int
) -> float:
    """A first pass over the preamble brings the estimates to where the errors are small and linear.

    Returns the sample at which the frame starts.
    """
    state, sums = frame.state, frame.sums
    first, power = max(0, int(coarse[TIMING] * setup.ratio)), 1e-70
    stretch = samples[first : first + int(BLOCK * setup.ratio)]
    for sample in stretch:
        power += float(sample.real) ** 2 + float(sample.imag) ** 2
    state[:] = coarse
    amplitude, noise, start = math.sqrt(power / max(1, len(stretch))), 0.2, 0.0
    frame.metrics[:] = -np.inf
    frame.metrics[setup.header_state] = 0
    for trial in (True, False):
        frame.covariance[:] = np.diag(START_VARIANCE)
        sums[:] = 4.0, 4 * amplitude, 4 * noise, 0.0, 0.0, dc_weight
        _track(samples, swapped, setup, frame, 0, _KNOWN_BLOCKS if trial else blocks)
        if trial:
            amplitude, noise = sums[AMPLITUDE] / sums[SYMBOLS], sums[NOISE] / sums[SYMBOLS]
            state[PHASE] -= PREAMBLE_SYMBOLS * state[FREQUENCY]
            state[TIMING] -= PREAMBLE_SYMBOLS * (1 + state[CLOCK])
            start = state[TIMING] * setup.ratio
    return start


@jit
def _track(samples: Samples, swapped: bool, setup: _Setup, frame: _Frame, first: int, end: int) -> None:
    size, state = BLOCK * setup.sps, frame.state
    spans = BLOCK * (setup.successors.shape[1] // 2) // SPAN_BITS
    turns, expected = np.empty(size, np.complex64), np.empty(size + 2, np.complex64)
    unbroken = max(first, _KNOWN_BLOCKS)  # every block from this one on has been decided
    for block in range(first, end):
        seen = frame.corrected[block * size : (block + 1) * size]
        frame.phases[block] = state[PHASE]
        step = (1 + state[CLOCK]) * setup.ratio / setup.sps
        resample(samples, state[TIMING] * setup.ratio, step, setup.taps, seen)
        _correct(seen, turns, swapped, state[PHASE], state[FREQUENCY] / setup.sps, frame.sums)
        if block < _KNOWN_BLOCKS:
            for k in range(size):
                expected[k + 1] = setup.preamble[np.uintp(block * size + k)]
            learn(seen, expected, turns, state, frame.covariance, frame.sums)
        elif block < _DENSE_BLOCKS or block % _SPARSE_EVERY == 0 or block >= end - _TAIL_BLOCKS:
            links = frame.links[block * spans : (block + 1) * spans]
            advance_serial(seen.view(f32), block * BLOCK, setup.tables, frame.metrics, links)
            if block < end - 1 or block < _DENSE_BLOCKS:  # the last reaches past the frame
                _remodulate(links, int(frame.metrics.argmax()), setup.successors, setup.waveforms, expected)
                learn(seen, expected, turns, state, frame.covariance, frame.sums)
        else:
            unbroken = block + 1
            frame.metrics[:] = 0  # after a pause, any state is possible
        predict(state, frame.covariance)

    best = frame.metrics.argmax()
    for span in range(end * spans - 1, unbroken * spans - 1, -1):
        link = frame.links[span, best]
        for k in range(SPAN_BITS):
            frame.bits[np.uintp(span * SPAN_BITS + k)] = link >> k & 1
        best = link >> SPAN_BITS


@jit_sums
def _correct(seen: Samples, turns: Samples, swapped: bool, phase: float, step: float, sums: Floats) -> None:
    """In place. `turns` gets exp(-j·(phase + k·step))."""
    gain, mirror = f32(sums[SYMBOLS] / sums[AMPLITUDE]), f32(-1 if swapped else 1)
    dc_i, dc_q = f32(sums[DC_I]), f32(sums[DC_Q])
    first, pace = -phase / (2 * np.pi), f32(-step / (2 * np.pi))
    cycles = f32(first - np.rint(first))
    for k in range(len(seen)):
        turn = cycles + f32(np.int32(k)) * pace
        cosine, sine = unit_vector((turn - np.rint(turn)) * f32(np.pi / 2))
        turns[k] = complex(cosine, sine)
        seen[k] = complex((seen[k].real - dc_i) * gain, (seen[k].imag * mirror - dc_q) * gain) * complex(cosine, sine)


@inline
def _remodulate(links: Array, state: int, successors: Array, waveforms: Samples, expected: Samples) -> None:
    """The waveform of the survivor that ends in `state`, from expected[1] on."""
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
                expected[np.uintp((span * symbols + n) * sps + k + 1)] = waveforms[np.uintp(node * fan + label), k]
            node = successors[np.uintp(node), np.uintp(label)]
