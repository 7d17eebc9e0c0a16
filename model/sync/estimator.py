"""What a block's difference from its expected waveform says about carrier, timing, gain, noise and DC.

The phase left over is a carrier error plus a timing error times the signal's own frequency, and a
Kalman filter takes both in.
"""

import math

import numpy as np

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.kernels.jit import inline, jit_sums

BLOCK = 32  # symbols
f32 = np.float32

# The filter's state, at the start of the next block. Times are in symbols.
PHASE, FREQUENCY, TIMING, CLOCK = range(4)
START_VARIANCE = np.array([0.4, 4e-3, 0.3, 1e-4]) ** 2
_WANDER = np.array([1e-6, 1e-11, 1e-8, 0])  # variance gained a symbol, as by a real oscillator
# Running sums: symbols, their amplitudes, their noise relative to the signal; and the DC offset.
SYMBOLS, AMPLITUDE, NOISE, DC_I, DC_Q, DC_WEIGHT = range(6)

Four = tuple[float, float, float, float]


@jit_sums
def _compare(
    seen: Samples, expected: Samples, turns: Samples, sps: int
) -> tuple[float, float, float, float, float, float, complex]:
    """Sums over the block. `expected` has a spare sample at each end, and is overwritten."""
    size = len(seen)
    expected[0], expected[size + 1] = expected[1], expected[size]
    in_phase = error = slope = slope_squared = error_slope = dc_i = dc_q = noise = f32(0)
    for k in range(size):
        product = seen[k] * expected[k + 1].conjugate()
        turning = (expected[k + 2] * expected[k].conjugate()).imag * f32(sps / 2)
        in_phase, error = in_phase + product.real, error + product.imag
        slope, slope_squared = slope + turning, slope_squared + turning * turning
        error_slope += product.imag * turning
        offset = (seen[k] - expected[k + 1]) * turns[k].conjugate()
        dc_i, dc_q = dc_i + offset.real, dc_q + offset.imag
    for k in range(size):
        expected[k + 1] = seen[k] * expected[k + 1].conjugate()
    for n in range(BLOCK):  # over a whole symbol, the noise is white whatever the sample rate was
        total = np.complex64(-sps)
        for k in range(sps):
            total += expected[np.uintp(n * sps + k + 1)]
        noise += total.real * total.real + total.imag * total.imag
    return in_phase, error, slope, slope_squared, error_slope, noise / sps**2, complex(dc_i, dc_q)  # type: ignore[return-value]


@inline
def learn(seen: Samples, expected: Samples, turns: Samples, state: Floats, covariance: Floats, sums: Floats) -> None:
    """`seen` is a block as corrected, and `turns` are what it was multiplied by."""
    size, sps = len(seen), len(seen) // BLOCK
    in_phase, error, slope, slope_squared, error_slope, noise, dc = _compare(seen, expected, turns, sps)
    if not math.isfinite(noise):
        return

    amplitude = sums[AMPLITUDE] / sums[SYMBOLS]
    sums[SYMBOLS] += BLOCK
    sums[AMPLITUDE] += amplitude * max(in_phase / sps, BLOCK / 4)
    sums[NOISE] += noise
    sums[DC_WEIGHT] += BLOCK
    sums[DC_I] += amplitude * dc.real / (sps * sums[DC_WEIGHT])
    sums[DC_Q] += amplitude * dc.imag / (sps * sums[DC_WEIGHT])

    # Two independent measurements: the mean phase error, and its slope against the signal's frequency.
    variance = max(sums[NOISE] / sums[SYMBOLS], 3e-3) * sps / 2
    mean_slope, middle = slope / size, BLOCK / 2
    spread, lateness = slope_squared - slope * mean_slope, -(mean_slope + state[FREQUENCY])
    change = _measure(covariance, (1.0, middle, lateness, lateness * middle), error / size, variance / size)
    for k in range(4):
        state[k] += change[k]
    if spread > 1e-6:
        delay = -(error_slope - error * mean_slope) / spread - change[TIMING] - middle * change[CLOCK]
        change = _measure(covariance, (0.0, 0.0, 1.0, middle), delay, variance / spread)
        for k in range(4):
            state[k] += change[k]


@inline
def _dot(covariance: Floats, a: int, row: Four) -> float:
    return float(
        covariance[a, 0] * row[0] + covariance[a, 1] * row[1] + covariance[a, 2] * row[2] + covariance[a, 3] * row[3]
    )


@inline
def _measure(covariance: Floats, row: Four, value: float, variance: float) -> Four:
    """The Kalman update for `value` = row·error + noise. Returns the change to the state."""
    shared = _dot(covariance, 0, row), _dot(covariance, 1, row), _dot(covariance, 2, row), _dot(covariance, 3, row)
    weight = 1 / (variance + row[0] * shared[0] + row[1] * shared[1] + row[2] * shared[2] + row[3] * shared[3])
    for a in range(4):
        for b in range(4):
            covariance[a, b] -= shared[a] * shared[b] * weight
    gain = value * weight
    return shared[0] * gain, shared[1] * gain, shared[2] * gain, shared[3] * gain


@inline
def predict(state: Floats, covariance: Floats) -> None:
    """Moves on by one block."""
    state[TIMING] += BLOCK
    for level, rate in ((PHASE, FREQUENCY), (TIMING, CLOCK)):
        state[level] += BLOCK * state[rate]
        for k in range(4):
            covariance[level, k] += BLOCK * covariance[rate, k]
        for k in range(4):
            covariance[k, level] += BLOCK * covariance[k, rate]
    for k in range(4):
        covariance[k, k] += BLOCK * _WANDER[k]
