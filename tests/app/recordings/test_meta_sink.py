import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from recorded import NAME, SAMPLES, read, read_both_ways

WRITTEN = Path(__file__).with_name("meta_sink")
RAMP = np.arange(12) - 1j * np.arange(1, 13)
TAGS = (WRITTEN / "tags.dat").read_bytes()


@pytest.mark.parametrize(
    ("name", "full_scale"),
    [
        ("float.dat", 1),
        ("tags.dat", 1),
        ("tagsd.dat", 1),
        ("tagsd.dat.hdr", 1),
        ("byte.dat", 2**7),
        ("short.dat", 2**15),
        ("int.dat", 2**31),
    ],
)
def test_what_gnu_radio_wrote(name, full_scale):
    samples, rate, warnings = read(WRITTEN / name)
    assert np.array_equal(samples * full_scale, RAMP) and (rate, warnings) == (48000, [])


@pytest.mark.parametrize("name", ["a", "a.cf32", "a.cs16", "a.wav"])
def test_it_is_known_by_its_content(tmp_path, name):
    read_both_ways(tmp_path / name, TAGS).holds(RAMP, 48000)


def test_a_killed_recorder_leaves_the_last_length_at_zero(tmp_path):
    content = (WRITTEN / "float.dat").read_bytes() + SAMPLES.tobytes()
    read_both_ways(tmp_path / "a", content).holds([*RAMP, *SAMPLES], 48000)
    shutil.copy(WRITTEN / "tagsd.dat.hdr", tmp_path / "b.hdr")
    (tmp_path / "b").write_bytes((WRITTEN / "tagsd.dat").read_bytes() + SAMPLES.tobytes())
    read(tmp_path / "b").holds([*RAMP, *SAMPLES], 48000)


@pytest.mark.parametrize(
    ("end", "count", "warning"),
    [(190, 2, "mid-sample"), (195, 3, "cut short"), (250, 5, "cut short"), (370, 5, "cut short")],
)
def test_a_file_cut_short(tmp_path, end, count, warning):
    read_both_ways(tmp_path / "a", TAGS[:end]).holds(RAMP[:count], 48000, warning)


def test_a_change_of_rate_is_told_of(tmp_path):
    content = TAGS.replace(struct.pack(">d", 48000), struct.pack(">d", 96000), 1)
    read_both_ways(tmp_path / "a", content).holds(RAMP, 96000, "changes its sample rate at sample 5")


def test_broken_files(cli, tmp_path):
    for content, words in [
        (TAGS[:100], "header"),
        (TAGS[:211] + b"junk" + TAGS[211:], "header"),
        ((WRITTEN / "real.dat").read_bytes(), "real-valued"),
    ]:
        (tmp_path / "a").write_bytes(content)
        cli("detect", NAME, "a --out bits").refused(words)
    cli("detect", NAME, "a --type cf32").refused("File Meta Sink")


def test_both_detached_files_are_inputs(cli, tmp_path):
    shutil.copytree(WRITTEN, tmp_path, dirs_exist_ok=True)
    cli("detect", NAME, "short.dat --out short.dat.hdr").refused("also an input")
    cli("detect", NAME, "short.dat.hdr --out short.dat").refused("also an input")
