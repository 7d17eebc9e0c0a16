import os
import tempfile

import pytest

from cpmodem import InputError
from cpmodem.boards.tools import cache_folder
from cpmodem.model.kernels.cache_home import provide_cache_home


@pytest.fixture
def private(tmp_path, monkeypatch):
    """Takes the home folder away. Unlike permissions, a file in the way stops root too."""
    (tmp_path / "home").touch()
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path / "home")})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"cpmodem-{os.getuid()}"


def test_a_user_with_a_home_keeps_it(private):
    os.environ["HOME"] = str(private.parent)
    provide_cache_home()
    assert "XDG_CACHE_HOME" not in os.environ and not private.exists()


def test_without_a_home_caches_go_to_a_private_folder_or_the_chosen_one(private):
    provide_cache_home()
    assert cache_folder().parent == private and private.stat().st_mode & 0o777 == 0o700
    del os.environ["XDG_CACHE_HOME"]
    os.environ["CPMODEM_CACHE"] = str(private.parent / "chosen")
    provide_cache_home()
    assert os.environ["XDG_CACHE_HOME"] == str(private.parent / "chosen")


def test_a_folder_that_others_can_write_is_not_used(private):
    private.mkdir()
    private.chmod(0o777)
    provide_cache_home()
    with pytest.raises(InputError, match=r"cannot keep builds .* CPMODEM_CACHE"):
        cache_folder()
