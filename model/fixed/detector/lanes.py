"""The fixed-point stages from quantiser to survivor, fused and run in vector lanes.

Path metrics sit in the top bits of a 32-bit word, so that they wrap as the hardware's do.
"""

import numpy as np

from cpmodem.model.arrays import Array, Ints, Labels
from cpmodem.model.detection.blocks import Tiling, correlate, fetch_ahead, gather
from cpmodem.model.detection.filter_bank import KernelTables
from cpmodem.model.kernels.jit import inline, jit
from cpmodem.model.kernels.simd import LANES, TILE, Vector, load, load_rows, store, where

from .survivor import WORD_BITS


@inline
def _quantised(part: Vector, quantiser: tuple[int, int]) -> Vector:
    dropped, limit = quantiser
    rounded = part + (1 << dropped - 1) >> dropped
    return where(rounded > limit, rounded - 1, where(rounded > -limit - 1, rounded, rounded + 1))  # one over at most


@inline
def _oldest_of_best(registers: Array, first: int, states: int, size: int) -> Vector:
    best, oldest = load(registers, first), load(registers, first + size - 1)
    for row in range(first + size, first + states * size, size):
        wins = load(registers, row) - best > 0
        best = where(wins, load(registers, row), best)
        oldest = where(wins, load(registers, row + size - 1), oldest)
    return oldest


@jit
def run_lanes(
    words: Ints,
    tiling: Tiling,
    tables: KernelTables,
    per_state: tuple[int, ...],
    quantiser: tuple[int, int],
    rounding: tuple[int, int, int, int],
    scratch: tuple[Array, ...],
    registers: Array,
    warm_registers: Array,
    decided: Labels,
) -> None:
    """Run from an even symbol past the lead-in, and fill decided[symbol]. Each word holds I under Q.

    registers[0, state] holds each lane's path metric and then its path words, before and after;
    `warm_registers` holds them after the warm-up. `per_state` is as long as a state has registers,
    for the compiler to unroll.
    """
    taps, filters, picks, previous, labels = tables[:5]
    samples, inputs, branches, oldest = scratch
    half, shift, headroom, oldest_bit = rounding
    states, width, fan, size = len(previous), len(tables.width), len(tables.fan), len(per_state)
    bits, sps = fan // 2, width // 2
    for n in range(tiling.warm_up + tiling.block):
        parity = n & 1
        section, old, new = len(taps) - 2 + parity, parity * states * size, (1 - parity) * states * size
        if n % TILE == 0:
            gather(words, n, tiling.block, sps, samples)
        fetch_ahead(words, n, tiling.block, sps)
        store(oldest, n % TILE, _oldest_of_best(registers, old, states, size) >> oldest_bit & fan - 1)
        for k in range(sps):
            sample = load(samples, n % TILE * sps + k)
            store(inputs, 2 * k, _quantised(sample << 16 >> 16, quantiser))
            store(inputs, 2 * k + 1, _quantised(sample >> 16, quantiser))
        symbol = load_rows(inputs, 0, tables.width)
        for f in range(filters[section]):
            metric = correlate(symbol, taps, section, f) + half >> shift << headroom
            store(branches, 2 * f, metric)
            store(branches, 2 * f + 1, metric * -1)
        for state in range(states):
            target = new + state * size
            best = load(registers, old + previous[state, 0] * size) + load(branches, picks[section, state, 0])
            for j in range(fan):
                source = old + previous[state, j] * size
                score = load(registers, source) + load(branches, picks[section, state, j])
                wins = score - best > 0
                best = where(wins, score, best)
                for word in range(1, size):
                    path = load(registers, source + word) << bits
                    if word == 1:
                        path = path | labels[parity, state, j]
                    else:
                        path = path | load(registers, source + word - 1) >> WORD_BITS - bits & fan - 1
                    store(
                        registers,
                        target + word,
                        where(wins, path, load(registers, target + word)) if j else path,
                    )
            store(registers, target, best)
        if n % TILE == TILE - 1:
            for lane in range(LANES if n >= tiling.warm_up else 1):
                first = np.uintp(lane * tiling.block + n + 1 - TILE)
                for k in range(TILE):
                    decided[first + np.uintp(k)] = oldest[k, lane]
        if n + 1 == tiling.warm_up:
            for row in range(states * size):
                store(warm_registers, row, load(registers, row))


@jit
def first_cold_lane(registers: Array, warm_registers: Array, first: int) -> int:
    """The first lane from `first` on that did not warm up to where its neighbour ended."""
    for lane in range(first, LANES):
        offset = warm_registers[0, 0, lane] - registers[0, 0, lane - 1]  # only differences of metrics count
        for state in range(len(registers)):
            for word in range(registers.shape[1]):
                gap = warm_registers[state, word, lane] - registers[state, word, lane - 1]
                if np.int32(gap if word else gap - offset):
                    return lane
    return LANES
