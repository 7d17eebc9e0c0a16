"""The one way this package compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache_home import provide_cache_home
from .disk_cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])

provide_cache_home()  # here, because whatever compiles or plots has loaded this module first


def _kernel(function: Function, **options: Any) -> Function:
    kernel = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if kernel is not function:  # as it is under NUMBA_DISABLE_JIT
        kernel._cache = DiskCache(function)
    return cast(Function, kernel)


def jit(function: Function) -> Function:
    """Compile with numba, cached on disk until its module, or one that this imports, changes."""
    return _kernel(function)


def inline(function: Function) -> Function:
    """A helper for kernels, compiled into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


def jit_sums(function: Function) -> Function:
    """As `jit`, but float sums may be fused and reordered, so that they vectorise. NaN keeps its meaning."""
    return _kernel(function, fastmath={"contract", "reassoc", "nsz"})
