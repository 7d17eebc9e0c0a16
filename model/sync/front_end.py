"""Before any search: take out the DC offset, and thin out a sample rate that is higher than needed."""

from collections.abc import Iterable, Iterator

import numpy as np

from cpmodem.model.arrays import Samples

_DC_MEMORY = 1 << 21  # samples
_COLUMNS = 2048


def decimation_for(samples_per_symbol: float, max_offset: float) -> int:
    """Leaves so many samples that plain averaging does not bend the signal's band."""
    return max(1, int(samples_per_symbol / (16 + 8 * max_offset)))


def decimated(chunks: Iterable[Samples], factor: int) -> Iterator[Samples]:
    held = np.empty(0, np.complex64)
    for chunk in chunks:
        if factor > 1:
            held = np.concatenate([held, chunk])
            whole = len(held) - len(held) % factor
            chunk, held = held[:whole].reshape(-1, factor).mean(axis=1), held[whole:]
        if len(chunk):
            yield chunk


def _sum(samples: Samples) -> np.complex64:
    """By columns first, which numpy vectorises."""
    whole = len(samples) - len(samples) % _COLUMNS
    return np.complex64(samples[:whole].reshape(-1, _COLUMNS).sum(axis=0).sum() + samples[whole:].sum())


class DcBlocker:
    """Subtracts a slowly moving mean. `weight` is the number of samples behind it."""

    def __init__(self) -> None:
        self._mean, self.weight = 0j, 0

    def remove(self, chunk: Samples, out: Samples) -> None:
        self.weight = min(self.weight, _DC_MEMORY) + len(chunk)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = complex(_sum(chunk)) / len(chunk)
            if np.isfinite(mean):
                self._mean += (mean - self._mean) * len(chunk) / self.weight
            np.subtract(chunk, np.complex64(self._mean), out=out)
