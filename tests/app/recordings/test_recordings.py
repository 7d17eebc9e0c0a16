import json
import os
import struct
import subprocess
import tarfile

import numpy as np
import plain
import pytest
import sigmf
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import cpmodem
from cpmodem.model.sync.level import amplitude_of
from cpmodem.recordings import bit_files

NAME = "precoded:2REC:1/4"
BITS = plain.random_bits(2000)
TEXT = "".join(map(str, BITS)) + "\n"
VALUES = plain.noisy(NAME, BITS, 16).view(np.float32) * 0.4
RAW = {
    "cf32": VALUES,
    "cs16": np.rint(VALUES * 32767).astype("<i2"),
    "cs8": np.rint(VALUES * 127).astype("i1"),
    "cu8": np.rint(VALUES * 127 + 127.5).astype("u1"),
}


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


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.cf32", "cf32"),
        ("a.CFILE", "cf32"),
        ("a.fc32", "cf32"),
        ("a.iq", "cf32"),
        ("a.cs16", "cs16"),
        ("a.Sc16", "cs16"),
        ("a.ci16", "cs16"),
        ("a.cs8", "cs8"),
        ("a.CU8", "cu8"),
    ],
)
def test_raw_types(cli, tmp_path, name, kind):
    for path in (name, "a.bin"):
        RAW[kind].tofile(tmp_path / path)
    assert cli("detect", NAME, name).out == cli("detect", NAME, "a.bin --type", kind).out == TEXT


@pytest.mark.parametrize(("true", "named"), [(true, named) for true in RAW for named in RAW if true != named])
def test_a_wrong_type_is_named(cli, tmp_path, true, named):
    RAW[true].tofile(tmp_path / f"a.{named}")
    cli(f"detect {NAME} a.{named}").refused("wrong type", f"looks like {true}")


@given(
    st.sampled_from(["cs16", "cs8", "cu8"]),
    st.floats(-5, 60),
    st.floats(-1.7, 0.1),
    st.sampled_from([2, 4, 16]),
    st.sampled_from([0, 0.5, 1]),
)
def test_a_right_type_is_never_refused(tmp_path_factory, kind, ebn0_db, log_level, sps, ones):
    samples = plain.noisy(NAME, np.random.default_rng(0).uniform(size=900) < ones, ebn0_db, sps)
    limits = np.iinfo(RAW[kind].dtype)
    scaled = samples.view(np.float32) / np.abs(samples).mean() * 10**log_level * (limits.max - limits.min) / 2
    path = tmp_path_factory.mktemp("raw") / f"a.{kind}"
    np.rint(scaled + 127.5 * (kind == "cu8")).clip(limits.min, limits.max).astype(limits.dtype).tofile(path)
    assert len(cpmodem.detect_file(NAME, path, sps=sps)) == 900


def test_broken_raw_files(cli, tmp_path):
    with_nan, real = VALUES.copy(), VALUES.copy()
    with_nan[1001], real[1::2] = np.nan, 0
    for content, words in [
        (b"", "empty"),
        (VALUES.tobytes()[:-3], "mid-sample"),
        (VALUES.tobytes()[:16], "too short"),
        (with_nan.tobytes(), "sample 500"),
        (real.tobytes(), "real-valued"),
        (plain.noisy(NAME, BITS, 30).real.tobytes(), "real-valued"),
        (VALUES.astype(float).tobytes(), "cf64"),
        (TEXT.encode(), "is text"),
    ]:
        (tmp_path / "a.cf32").write_bytes(content)
        cli(f"detect {NAME} a.cf32 --out bits").refused("a.cf32", words)
        assert not (tmp_path / "bits").exists()


def test_start_and_a_last_partial_symbol(cli, tmp_path):
    np.concatenate([np.ones(14, np.float32), VALUES, VALUES[:4]]).tofile(tmp_path / "a.cf32")
    run = cli(f"detect {NAME} a.cf32 --start 7")
    assert (run.status, run.out) == (0, TEXT) and "last 2 samples" in run.err
    cli(f"detect {NAME} a.cf32 --start 99999").refused("too short")


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_wav_files(cli, container, subtype):
    soundfile.write("a.wav", VALUES.reshape(-1, 2), 48000, subtype, format=container)
    assert cli("detect", NAME, "a.wav").out == TEXT


def wav(before=b"", after=b"", riff=None, data=None):
    samples = RAW["cs16"].tobytes()
    body = b"WAVE" + struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 8000, 32000, 4, 16) + before
    body += struct.pack("<4sI", b"data", len(samples) if data is None else data) + samples + after
    return struct.pack("<4sI", b"RIFF", len(body) if riff is None else riff) + body


@pytest.mark.parametrize(
    "content",
    [
        wav(before=b"auxi\3\0\0\0abc\0", after=b"LIST\x40\0\0\0" + bytes(range(64))),
        wav(riff=0, data=0),
        wav(riff=36, data=0),
        wav(riff=2**32 - 1, data=2**32 - 1),
        wav(riff=2**31 + 36, data=2**31),
        wav(riff=4036, data=4000),
        wav(data=0),
    ],
    ids=["extra chunks", "zero", "header only", "all ones", "too long", "stale", "data only"],
)
def test_wav_headers_as_recorders_leave_them(cli, command, tmp_path, content):
    (tmp_path / "a.wav").write_bytes(content)
    assert cli("detect", NAME, "a.wav") == (0, TEXT, "")
    assert subprocess.run([command, "detect", NAME, "-"], input=content, capture_output=True).stdout.decode() == TEXT


def test_broken_wav_files(cli, tmp_path):
    soundfile.write("mono.wav", VALUES, 48000)
    cli("detect", NAME, "mono.wav").refused("real-valued")
    for name, content, words in [
        ("a.wav", wav()[:30], "header"),
        ("a.wav", wav()[:-1], "mid-sample"),
        ("a.wav", wav(riff=0, data=0) + b"\0", "mid-sample"),
        ("a.wav", VALUES.tobytes(), "not a WAV"),
        ("a.cs16", wav(), "is a WAV file"),
    ]:
        (tmp_path / name).write_bytes(content)
        cli("detect", NAME, name).refused(words)


def write_sigmf(folder, datatype, **fields):
    kind, size, order = datatype[1], int(datatype[2:].partition("_")[0]) // 8, "<>"[datatype.endswith("be")]
    top = 2 ** (8 * size - 1)
    values = VALUES.astype(float) if kind == "f" else np.rint(VALUES.astype(float) * top + top * (kind == "u"))
    values.astype(f"{order}{kind}{size}").tofile(folder / "a.sigmf-data")
    metadata = {
        "global": {"core:datatype": datatype, "core:version": "1.2.0", **fields},
        "captures": [{"core:sample_start": 0}],
        "annotations": [],
    }
    (folder / "a.sigmf-meta").write_text(json.dumps(metadata))


@pytest.mark.parametrize(
    "datatype",
    [
        "ci8",
        "cu8",
        *(f"c{kind}_{order}" for kind in ("f32", "f64", "i16", "u16", "i32", "u32") for order in ("le", "be")),
    ],
)
def test_sigmf_datatypes(cli, tmp_path, datatype):
    write_sigmf(tmp_path, datatype)
    assert {cli("detect", NAME, name).out for name in ("a.sigmf-meta", "a.sigmf-data", "a")} == {TEXT}


@pytest.mark.parametrize("name", ["b.sigmf", "b.sigmf.gz", "b.sigmf.zip"])
def test_sigmf_archives_from_the_library(cli, tmp_path, name):
    write_sigmf(tmp_path, "ci16_le")
    sigmf.fromfile(tmp_path / "a.sigmf-meta").archive(tmp_path / name)
    assert cli("detect", NAME, name).out == TEXT


def test_sigmf_with_headers_in_its_data(cli, tmp_path):
    write_sigmf(tmp_path, "cf32_le", **{"core:dataset": "raw.dat", "core:trailing_bytes": 3})
    metadata = json.loads((tmp_path / "a.sigmf-meta").read_text())
    metadata["captures"] = [{"core:sample_start": start, "core:header_bytes": 5} for start in (0, 100)]
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata), encoding="utf-8-sig")
    (tmp_path / "raw.dat").write_bytes(b"first" + VALUES[:200].tobytes() + b"again" + VALUES[200:].tobytes() + b"end")
    assert cli("detect", NAME, "a.sigmf-meta").out == TEXT


def test_broken_sigmf(cli, tmp_path):
    for datatype, fields, words in [
        ("rf32_le", {}, "real-valued"),
        ("cf32_le", {"core:datatype": "complex"}, "datatype"),
        ("cf32_le", {"core:num_channels": 2}, "2 channels"),
        ("cf32_le", {"core:sha512": "0" * 128}, "checksum"),
        ("cf32_le", {"core:sample_rate": "fast"}, "sample_rate"),
        ("cf32_le", {"cpmodem:format": "binary:1REC:1/2"}, "holds binary:1REC:1/2"),
    ]:
        write_sigmf(tmp_path, datatype, **fields)
        cli("detect", NAME, "a.sigmf-meta --out bits").refused(words)
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        archive.add(tmp_path / "a.sigmf-meta", "b/b.sigmf-meta")
    cli("detect", NAME, "b.sigmf").refused("no samples")
    (tmp_path / "a.sigmf-data").unlink()
    cli("detect", NAME, "a.sigmf-meta").refused("cannot read a.sigmf-data")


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


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    st.sampled_from(["", " ", ", ", "\r\n", "\r", "\t", ";"]),
)
def test_bit_files_as_people_save_them(tmp_path_factory, encoding, separator):
    path = tmp_path_factory.mktemp("bits") / "bits.txt"
    path.write_bytes(separator.join(TEXT * 5).encode(encoding))
    assert np.array_equal(np.concatenate(list(bit_files.read_bits(path, multiple=2))), np.tile(BITS, 5))


@pytest.mark.parametrize("style", ["%.18e", "%.1f", "%15.7E", "%.0f."])
def test_bits_saved_as_floats(tmp_path, style):
    np.savetxt(tmp_path / "bits.txt", np.tile(BITS, 5), style)
    assert np.array_equal(np.concatenate(list(bit_files.read_bits(tmp_path / "bits.txt"))), np.tile(BITS, 5))


@pytest.mark.parametrize("word", ["0.1", "1.01", "10.0", "1.0e+01", "1.0.0", "-1.0", ".0"])
@pytest.mark.parametrize("before", [0, 8190, 8191])
def test_other_floats_are_no_bits(tmp_path, word, before):
    (tmp_path / "bits.txt").write_text(f"{' ' * before}{word} 1")
    with pytest.raises(cpmodem.InputError, match="must be 0 or 1"):
        list(bit_files.read_bits(tmp_path / "bits.txt"))


def test_binary_bit_files_are_chosen_by_a_flag(cli, tmp_path):
    for kind, content in (("packed", np.packbits(BITS).tobytes()), ("unpacked", BITS.tobytes())):
        (tmp_path / "bits").write_bytes(content)
        cli(f"modulate {NAME} bits a.cf32").refused("--bit-type")
        assert cli(f"modulate {NAME} bits a.cf32 --bit-type {kind}").status == 0
        assert cli(f"detect {NAME} a.cf32 --bit-type {kind} --out back").status == 0
        assert (tmp_path / "back").read_bytes() == content and cli(f"detect {NAME} a.cf32").out == TEXT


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
