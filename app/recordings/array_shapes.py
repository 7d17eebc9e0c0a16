"""Where I and Q lie in an array: in a complex vector, in two named fields, or along an axis of length two."""

from typing import Any, NamedTuple

import numpy as np

_FIELDS = [("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("f0", "f1")]
WANTED = "a complex vector, or I and Q as two columns or rows"


class Arrangement(NamedTuple):
    part: np.dtype[Any]  # of one I or Q
    length: int
    axis: int  # along which time runs
    pair_axis: int | None  # from I to Q, if an element holds only one of them


def _part_of(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    """For elements that hold I and then Q."""
    if dtype.kind == "c":
        return np.empty(0, dtype).real.dtype
    if tuple(name.lower() for name in dtype.names or ()) not in _FIELDS:
        return None
    part = dtype[0]
    return part if part.kind in "fiu" and dtype == np.dtype([(name, part) for name in dtype.names or ()]) else None


def arrangement_of(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Arrangement | None:
    """None if it holds no samples."""
    axes, part = [axis for axis, length in enumerate(shape) if length != 1], _part_of(dtype)
    if part is not None and len(axes) == 1:
        return Arrangement(part, shape[axes[0]], axes[0], None)
    if dtype.kind in "fiu" and len(axes) == 2:
        for axis, pair_axis in (axes, axes[::-1]):
            if shape[pair_axis] == 2:
                return Arrangement(dtype, shape[axis], axis, pair_axis)
    return None
