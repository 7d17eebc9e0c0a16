"""The source files that can end up in a kernel: its module's, and those of ours that it imports, however indirectly."""

import hashlib
import re
import sys
import time
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

# Only imports at a module's top level make names that a kernel can use. Parsing would cost every command 0.1 s.
_IMPORT = re.compile(r"^(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_STARTED = time.time()


def _imports(text: str, package: str) -> Iterator[str]:
    """Every imported module, among other names."""
    for origin, names in _IMPORT.findall(re.sub("#.*", "", text)):
        module = origin and resolve_name(origin, package)
        yield module
        yield from (f"{module}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))


@cache
def _read(file: str, package: str) -> tuple[str, list[str]]:
    content = Path(file).read_bytes()
    return hashlib.sha256(content).hexdigest(), [*_imports(content.decode(errors="replace"), package)]


def fingerprint(module: str) -> str | None:
    """None if a file is missing, or was edited while this process ran: it may not hold what was loaded."""
    ours, digests, waiting = {"cpmodem", module.partition(".")[0]}, {}, [module]
    while waiting:
        name = waiting.pop()
        if name in digests or name.partition(".")[0] not in ours or name not in sys.modules:
            continue
        file = getattr(sys.modules[name], "__file__", None)
        if not file or not Path(file).is_file() or _STARTED < Path(file).stat().st_mtime <= time.time():
            return None
        digests[name], imported = _read(file, sys.modules[name].__package__ or "")
        waiting += imported
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16] if digests else None
