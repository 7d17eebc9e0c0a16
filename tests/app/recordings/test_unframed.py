import os
import subprocess

import numpy as np
import plain
import pytest
import sigmf
import soundfile
from recorded import BITS, NAME, TEXT, VALUES

from cpmodem.model.sync.level import amplitude_of


@pytest.mark.parametrize("engine", ["float", "fixed", "rtl"])
@pytest.mark.parametrize(
    ("stem", "errors"), [("precoded_2REC_1-4", 14), ("precoded_1REC_2-7", 16), ("quaternary_2REC_1-5", 10)]
)
def test_gnu_radio_recordings_at_any_gain(cli, tmp_path, engine, stem, errors):
    sent = (plain.DATA / f"{stem}.txt").read_text()
    for gain in (1, 3e-7, 4e9):
        (np.fromfile(plain.DATA / f"{stem}.cf32", np.float32) * np.float32(gain)).tofile(tmp_path / "in.cf32")
        run = cli("detect", stem.replace("_", ":").replace("-", "/"), "in.cf32 --start -1 --engine", engine)
        wrong = sum(a != b for a, b in zip(run.out[:-17], sent[:-17], strict=True))
        assert abs(wrong - errors) <= (0 if engine == "float" else 4) and run.err == ""


@pytest.mark.parametrize(("sps", "ebn0_db"), [(2, 3), (4, 0), (4, 40), (32, 8)])
def test_level_is_found_in_noise_among_pauses_and_clicks(sps, ebn0_db):
    samples = 50 * plain.noisy(NAME, plain.random_bits(20_000), ebn0_db, sps)
    samples[::40_000] = 1e7
    padded = np.concatenate([np.zeros(90_000), samples, samples[:50_000] * 1e-3]).astype(np.complex64)
    assert amplitude_of(padded, sps) == pytest.approx(50, rel=0.15)


def test_start_and_a_last_partial_symbol(cli, tmp_path):
    np.concatenate([np.ones(14, np.float32), VALUES, VALUES[:4]]).tofile(tmp_path / "a.cf32")
    run = cli(f"detect {NAME} a.cf32 --start 7")
    assert (run.status, run.out) == (0, TEXT) and "last 2 samples" in run.err
    cli(f"detect {NAME} a.cf32 --start 99999").refused("too short")


@pytest.mark.parametrize("name", ["a.cf32", "a.cs16", "a.cs8", "a.cu8", "a.wav", "a.sigmf", "a.sigmf-meta"])
def test_what_we_write_reads_back_here_and_elsewhere(cli, tmp_path, name):
    (tmp_path / "bits").write_text(TEXT)
    assert cli("modulate", NAME, "--sps 5 bits", name, "--symbol-rate 9600").status == 0
    assert cli("detect", NAME, name, "" if "sigmf" in name else "--sps 5").out == TEXT
    if "sigmf" in name:
        recording = sigmf.fromfile(tmp_path / name)
        recording.validate()
        assert [recording.get_global_field(key) for key in ("core:sample_rate", "cpmodem:format", "cpmodem:sps")] == [
            48000,
            NAME,
            5,
        ]
        np.testing.assert_allclose(recording.read_samples(), plain.waveform(NAME, BITS, 5), atol=1e-6)
    elif "wav" in name:
        values, rate = soundfile.read(name)
        assert rate == 48000 and np.allclose(values @ [1, 1j], 0.7 * plain.waveform(NAME, BITS, 5), atol=1e-4)


@pytest.mark.parametrize("kind", ["cu8", "wav"])
def test_pipes(command, kind):
    made = subprocess.run(
        [command, "modulate", NAME, "-", "-", "--type", kind], input=TEXT.encode(), capture_output=True
    )
    read = subprocess.run([command, "detect", NAME, "-", "--type", kind], input=made.stdout, capture_output=True)
    assert read.stdout.decode() == TEXT


def test_a_failed_run_loses_nothing(cli, tmp_path):
    (tmp_path / "a.cf32").write_text("earlier")
    for content, words in [(TEXT * 9 + "012", "line 10"), (" \n", "empty"), ("011", "takes 2")]:
        (tmp_path / "bits").write_text(content)
        cli("modulate quaternary:1REC:1/4 bits a.cf32").refused(words)
    os.link(tmp_path / "bits", tmp_path / "linked")
    (tmp_path / "b.sigmf-data").symlink_to("bits")
    for out in ("bits", "./linked", "b.sigmf-meta"):
        cli(f"modulate {NAME} bits {out}").refused("also an input")
    cli(f"modulate {NAME} bits missing/a.cf32").refused("cannot write")
    assert (tmp_path / "a.cf32").read_text() == "earlier" and len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize(
    ("name", "dtype", "zero"),
    [("a.cu16", "<u2", 32767.5), ("a.complex32s", "<i2", 0), ("a.complex32u", "<u2", 32767.5)],
)
def test_an_extension_that_names_a_type_gets_that_type(cli, tmp_path, name, dtype, zero):
    (tmp_path / "bits").write_text(TEXT)
    assert cli("modulate", NAME, "bits", name).status == 0
    values = (np.fromfile(name, dtype).astype(float) - zero) / 32768
    np.testing.assert_allclose(values.view(complex), 0.7 * plain.waveform(NAME, BITS), atol=1e-4)


@pytest.mark.parametrize(
    "out",
    [
        "a.npy",
        "a.MAT",
        "a.sdriq",
        "a.blue",
        "a.cs12",
        "a.s16",
        "a.c16",
        "a.sc16q11",
        "a.cf32.gz",
        "a.sigmf-collection",
        "a --type npy",
    ],
)
def test_types_that_we_do_not_write_are_refused(cli, tmp_path, out):
    (tmp_path / "bits").write_text(TEXT)
    cli("modulate", NAME, "bits", out).refused("cannot write")
    assert len(list(tmp_path.iterdir())) == 1
    assert cli("modulate", NAME, "bits", out, "--type cs8").status == 0
