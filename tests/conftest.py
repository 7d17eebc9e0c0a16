import json
import os
import signal
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from cpmodem.cli import main

# `make test &` in a script starts with Ctrl-C ignored. Our children would inherit that, but not a handler.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
# Or else each of the many processes that the tests start compiles the sources anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# The tests fill every core already, and the spare threads of BLAS would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def refused(self, *words):
        """Bad input gets status 2 and one line that holds these words."""
        assert (self.status, self.err.count("\n")) == (2, 1), self
        assert all(word in self.err for word in words), self.err


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        status = main([part for word in words for part in (word.split() if isinstance(word, str) else [str(word)])])
        return Run(status, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def command():
    """The installed command, for tests that need a process of their own."""
    return str(Path(sys.executable).with_name("cpmodem"))
