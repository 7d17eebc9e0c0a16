"""The files of a sweep. Its JSON file holds the results, and all that is needed to resume."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from cpmodem.model.errors import InputError
from cpmodem.progress import Progress
from cpmodem.storage.files import FileName, make_folder, read_json, to_json, write_file

from .workers import Workers

VERSION = 1
_SAVE_SECONDS = 1.0
_SUFFIXES = (".json", ".csv", ".png", ".html")


class Checkpoint:
    """`out` is a folder, or one of the files to write; then the others lie beside it. None saves nothing.

    `state` is the caller's to fill. It must be consistent whenever `save` is called.
    """

    def __init__(self, out: FileName | None, kind: str, parameters: Mapping[str, Any]) -> None:
        self._header = json.loads(to_json({"version": VERSION, "kind": kind, "parameters": parameters}))
        self.state: dict[str, Any] = {}
        self._stem, self._saved = None, time.monotonic()
        if out is not None:
            path = Path(out)
            self._stem = path.with_suffix("") if path.suffix.lower() in _SUFFIXES and not path.is_dir() else path / kind
            self._resume(kind)
            make_folder(self._stem.parent)
            if not self.state:
                self.save()  # so that a folder that cannot be written is found before the work, not after

    @property
    def on_disk(self) -> bool:
        return self._stem is not None

    def path(self, ending: str) -> Path:
        return Path(f"{self._stem}{ending}")

    def _resume(self, kind: str) -> None:
        path, remedy = self.path(".json"), "choose another --out, or delete it"
        if not path.exists():
            for other in filter(Path.exists, map(self.path, _SUFFIXES)):
                raise InputError(f"{other} exists, without a {path.name} to say where it is from: {remedy}")
            return
        found = read_json(path, f"a file of `cpmodem {kind}` ({remedy})")
        if found.get("kind") != kind or not all(isinstance(found.get(key), dict) for key in ("parameters", "state")):
            raise InputError(f"{path} is not a file of `cpmodem {kind}`: {remedy}")
        if found.get("version") != VERSION:
            raise InputError(f"{path} has version {found.get('version')}, not {VERSION}: upgrade cpmodem, or {remedy}")
        for name, value in self._header["parameters"].items():
            if found["parameters"].get(name) != value:
                raise InputError(f"{path} is from a run with other parameters (they differ in {name}): {remedy}")
        self.state = found["state"]

    def save(self, results: Mapping[str, Any] | None = None, complete: bool = False) -> None:
        if self.on_disk:
            content = {**self._header, "complete": complete, **(results or {}), "state": self.state}
            write_file(self.path(".json"), to_json(content))
        self._saved = time.monotonic()

    @property
    def due(self) -> bool:
        return self.on_disk and time.monotonic() - self._saved >= _SAVE_SECONDS

    @contextmanager
    def saved_if_stopped(self, results: Callable[[], Mapping[str, Any]] = dict) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with suppress(OSError):  # the last good file is still there, and the first error is the news
                self.save(results())
            raise


Job = tuple[Callable[..., Any], *tuple[Any, ...]]  # a function that returns plain JSON values, and its arguments


def run_jobs(jobs: Mapping[str, Job], workers: Workers, checkpoint: Checkpoint, progress: Progress) -> Sequence[Any]:
    """The results of the named jobs, in order. Those that the checkpoint holds are not run again."""
    done = checkpoint.state
    waiting = iter([name for name in jobs if name not in done])
    running: dict[Future[Any], str] = {}
    with checkpoint.saved_if_stopped():
        while True:
            for name in islice(waiting, max(0, workers.in_flight() - len(running))):
                progress(name, sum(name in done for name in jobs) / len(jobs))
                running[workers.executor.submit(*jobs[name])] = name
            if not running:
                return [done[name] for name in jobs]
            for future in workers.finished(running):
                done[running.pop(future)] = json.loads(to_json(future.result()))
                checkpoint.save()
