"""Takes out a DC offset that may step.

CPM is strong near zero frequency, so only a mean over thousands of symbols leaves it unharmed. That
mean starts afresh at each step, and looks ahead, so that it is right from the step on.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from cpmodem.model.arrays import Array, Samples
from cpmodem.model.kernels.jit import inline, jit, jit_sums

_LEAST, _AHEAD, _MEMORY, _POWER_MEMORY = 4, 32, 512, 64  # blocks
_STEP, _PRESENT = 18.0, 3.0  # in variances of the mean: chance reaches the first once in about a million blocks

# Of the blocks since the last step: how many, their mean, the variance of their means, and their power about it.
_COUNT, _MEAN, _SCATTER, _POWER = range(4)


def without_dc(chunks: Iterable[Samples], size: int) -> Iterator[Samples]:
    """`size` is the samples in a block, whose means must be about independent."""
    past = np.zeros(4, complex)
    waiting: list[Samples] = [np.empty(0, np.complex64)]
    for chunk in chunks:
        waiting.append(chunk)
        if (blocks := sum(map(len, waiting)) // size - _AHEAD) > 0:
            held = np.concatenate(waiting)
            _subtract(held[: (blocks + _AHEAD) * size], size, blocks, past)
            waiting = [held[blocks * size :]]
            yield held[: blocks * size]
    held = np.concatenate(waiting)
    _subtract(held, size, -(-len(held) // size), past)
    yield held


@jit_sums
def _moments(samples: Samples, size: int) -> Array:
    """[n]: sums over the first n blocks of their means, their means' powers, and their powers."""
    sums = np.zeros((-(-len(samples) // size) + 1, 3), np.complex128)
    for block in range(len(sums) - 1):
        part, i, q, power = samples[block * size : (block + 1) * size], 0.0, 0.0, 0.0
        for k in range(len(part)):
            real, imag = np.float64(part[k].real), np.float64(part[k].imag)
            i, q, power = i + real, q + imag, power + real * real + imag * imag
        mean = complex(i / len(part), q / len(part))
        sums[block + 1, 0] = sums[block, 0] + mean
        sums[block + 1, 1] = sums[block, 1] + _power(mean)
        sums[block + 1, 2] = sums[block, 2] + power / len(part)
    return sums


@inline
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def _step_place(samples: Samples, old: complex, new: complex) -> int:
    """Where the samples turn from being nearer to `old` to being nearer to `new`."""
    total, least, place = 0.0, 0.0, 0
    for k in range(len(samples)):
        total += ((samples[k] - (old + new) / 2) * (new - old).conjugate()).real
        if total < least:
            least, place = total, k + 1
    return place


@inline
def _over(sums: Array, first: int, end: int) -> tuple[complex, float, float]:
    """Of some blocks: their mean, the variance of their means, and their power about it."""
    mean = (sums[end, 0] - sums[first, 0]) / (end - first)
    scatter, power = (sums[end, 1] - sums[first, 1]).real, (sums[end, 2] - sums[first, 2]).real
    return mean, max(0.0, scatter / (end - first) - _power(mean)), power / (end - first) - _power(mean)


@jit
def _subtract(samples: Samples, size: int, blocks: int, past: Array) -> None:
    """From the first `blocks` blocks, in place."""
    sums = _moments(samples, size)
    for block in range(blocks):
        end, part = min(block + _AHEAD, len(sums) - 1), samples[block * size : (block + 1) * size]
        (mean, scatter, power), ahead, middle = _over(sums, block, end), end - block, (block + end) // 2
        count, old, first = past[_COUNT].real, past[_MEAN], 0
        jump, lost_power = _power(mean - old), past[_POWER].real - power
        # A signal that idles at zero frequency moves the mean too, but with power that it takes from its own.
        idle = count > 0 and jump / 2 < lost_power < 2 * jump
        if count > 0 and ahead < _LEAST:
            ahead = 0
        elif count > 0:
            calm = min(_over(sums, block, middle)[1], _over(sums, middle, end)[1])  # a step lies in one half only
            if jump > _STEP * max(calm, past[_SCATTER].real) * (1 / ahead + 1 / count):
                first = size if idle else _step_place(samples[block * size : end * size], old, mean)
                if first < size:
                    (mean, scatter, power), count = _over(sums, block + 1, end), 0.0
                else:
                    ahead = first = 0
        scatter = max(scatter if ahead else 0.0, past[_SCATTER].real)
        dc = (old * count + mean * ahead) / (count + ahead)
        # What chance alone explains is left in: a short burst would be harmed by losing its own mean.
        dc *= max(0.0, 1 - _PRESENT * scatter / (count + ahead) / (_power(dc) + 1e-300))
        for k in range(first):
            part[k] -= np.complex64(old)
        for k in range(first, len(part)):
            part[np.uintp(k)] -= np.complex64(dc)

        own, _, own_power = _over(sums, block, block + 1)
        if count == 0:
            past[_COUNT], past[_MEAN], past[_SCATTER], past[_POWER] = 1.0, mean, scatter, power
        elif not idle:
            count = min(count + 1, _MEMORY)
            past[_COUNT], past[_MEAN] = count, old + (own - old) / count
            past[_SCATTER] += (_power(own - dc) - past[_SCATTER]) / min(count + 4, _POWER_MEMORY)
            past[_POWER] += (own_power + _power(own - dc) - past[_POWER]) / _POWER_MEMORY
        else:
            past[_POWER] += (power - past[_POWER]) / _MEMORY
