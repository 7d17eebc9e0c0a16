"""A place for caches when the user has none, as in a container that runs under a bare user number."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def writable(folder: Path) -> bool:
    """Makes the folder if need be."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK | os.X_OK)
    return False


def _private_temporary_folder() -> Path | None:
    """Code is run from a cache, so one that somebody else could have filled will not do."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"cpmodem-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o022:
            return folder
    return None


def provide_cache_home() -> None:
    """numba, matplotlib and both builds of Yosys each want a cache, and all heed the same variables."""
    with suppress(RuntimeError):  # the system knows of no home at all
        if sys.platform != "linux" or writable(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")):
            return
    chosen = os.environ.get("CPMODEM_CACHE")
    if folder := Path(chosen).absolute() if chosen else _private_temporary_folder():
        os.environ["XDG_CACHE_HOME"] = str(folder)
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
