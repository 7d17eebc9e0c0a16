"""The one way this package compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile with numba, cached on disk.

    The cache notices edits to the function's own file only. After an edit to a helper that
    kernels in other files call, run `make clean`.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """A helper for kernels, compiled into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


def jit_sums(function: Function) -> Function:
    """As `jit`, but float sums may be fused and reordered, so that they vectorise. NaN keeps its meaning."""
    relaxed = {"contract", "reassoc", "nsz"}
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=relaxed)(function))
