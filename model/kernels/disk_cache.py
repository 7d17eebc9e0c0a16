"""Keeps compiled kernels on disk.

numba's own cache looks at a kernel's file alone, though helpers and constants of other files are compiled into it.
Here a file's name says all that it was made from, so there is no index that could go stale or be raced for.
"""

import hashlib
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

from .sources import fingerprint


@cache
def _warn_once() -> None:
    warnings.warn("there is no folder to keep kernels in, so each run compiles them: set NUMBA_CACHE_DIR", stacklevel=1)


class DiskCache(NullCache):
    """Of one kernel, in the folder that numba would use. Without one, kernels still work."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._sources = function, fingerprint(function.__module__)
        self._name = f"{function.__module__}.{function.__name__}"

    @cached_property
    def _store(self) -> Any:
        try:
            return self._sources and CompileResultCacheImpl(self._function)
        except RuntimeError:
            _warn_once()
            return None

    def _file(self, signature: Any, codegen: Any) -> Path:
        enclosed = dumps([cell.cell_contents for cell in self._function.__closure__ or ()])
        compiler = sys.version, numba.__version__, codegen.magic_tuple()
        variant = repr((self._function.__code__.co_firstlineno, enclosed, signature, compiler))
        name = f"{self._name}-{self._sources}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc"
        return Path(self._store.locator.get_cache_path(), name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._store:
            return None
        context.refresh()
        try:
            stored = pickle.loads(self._file(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return self._store.rebuild(context, stored)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._store or not self._store.check_cachable(compiled):
            return
        file = self._file(signature, compiled.codegen)
        draft = file.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):  # a full disk costs only time
            for other in file.parent.glob(f"{self._name}-*"):
                if f"-{self._sources}-" not in other.name:
                    other.unlink(missing_ok=True)
            try:
                draft.write_bytes(dumps(self._store.reduce(compiled)))
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)
