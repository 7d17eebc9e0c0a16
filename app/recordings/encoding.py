"""How one I or Q value is stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from cpmodem.model.arrays import Array, Samples

Content = bytes | memoryview
WRITE_LEVEL = 0.7  # of full scale, in integer files: 3 dB of room for a radio's filters


@dataclass(frozen=True)
class Encoding:
    name: str
    dtype: str  # numpy's, or "<i3" for 24 bits
    zero: float = 0
    bits: int = 32  # the most that an integer uses

    @classmethod
    def of(cls, name: str, dtype: DTypeLike) -> "Encoding":
        """An unsigned type has its zero in the middle of its range."""
        stored = np.dtype(dtype)
        return cls(name, stored.str, 2 ** (8 * stored.itemsize - 1) - 0.5 if stored.kind == "u" else 0)

    @property
    def sample_bytes(self) -> int:
        return 2 * int(self.dtype[2:])

    @property
    def is_float(self) -> bool:
        return self.dtype[1] == "f"

    @property
    def _full_scale(self) -> float:
        return 1.0 if self.is_float else 2.0 ** (min(4 * self.sample_bytes, self.bits) - 1)

    def values(self, content: Content) -> Array:
        """The stored numbers as they are."""
        if self.dtype != "<i3":
            return np.frombuffer(content, self.dtype)
        padded = np.zeros((len(content) // 3, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(content, np.uint8).reshape(-1, 3)
        return np.asarray(padded.view("<i4").ravel() >> 8)

    def decode(self, content: Content) -> Samples:
        values = self.values(content)
        if not self.is_float:
            exact: Any = np.float32 if self.sample_bytes <= 6 else np.float64
            values = values.astype(exact)
            if self.zero:
                values -= self.zero
            values *= 1 / self._full_scale
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float32, copy=False).view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        """From unit amplitude."""
        values = samples.view(np.float32)
        if not self.is_float:
            values = np.rint(values * (WRITE_LEVEL * self._full_scale) + self.zero)
        return values.astype(self.dtype).tobytes()


_RAW_DTYPES = {"cf32": "<f4", "cf64": "<f8"} | {
    f"c{sign}{8 * size}": f"<{kind}{size}" for size in (1, 2, 4) for sign, kind in ("si", "uu")
}
RAW = {name: Encoding.of(name, dtype) for name, dtype in _RAW_DTYPES.items()}
