import struct

import pytest
import soundfile
from recorded import NAME, RAW, SAMPLES, TEXT, VALUES, read, read_both_ways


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
def test_wav_headers_as_recorders_leave_them(tmp_path, content):
    read_both_ways(tmp_path / "a.wav", content).holds(rate=8000)


def test_broken_wav_files(cli, tmp_path):
    soundfile.write("mono.wav", VALUES, 48000)
    cli("detect", NAME, "mono.wav").refused("real-valued")
    for name, content, words in [
        ("a.wav", wav()[:30], "header"),
        ("a.wav", VALUES.tobytes(), "not a WAV"),
        ("a.cs16", wav(), "is a WAV file"),
    ]:
        (tmp_path / name).write_bytes(content)
        cli("detect", NAME, name).refused(words)


def rf64(outer_short, data_short, after=b""):
    """With lengths in ds64 that are this much too short."""
    content = wav(riff=2**32 - 1, data=2**32 - 1, after=after)
    lengths = len(content) + 28 - outer_short, RAW["cs16"].nbytes - data_short
    return b"RF64" + content[4:12] + struct.pack("<4sIQQQI", b"ds64", 28, *lengths, lengths[1] // 4, 0) + content[12:]


@pytest.mark.parametrize(
    "content",
    [
        rf64(0, 0),
        rf64(0, 0, b"LIST\x40\0\0\0" + bytes(64)),
        rf64(20_000, 20_000),
        rf64(32_000, 32_000),
        rf64(-800, -800),
    ],
    ids=["right", "chunk after", "stale", "zero", "too long"],
)
def test_rf64_lengths_as_recorders_leave_them(tmp_path, content):
    read_both_ways(tmp_path / "a.wav", content).holds(rate=8000)


@pytest.mark.parametrize("content", [rf64(0, 20_000), wav(data=4000)], ids=["RF64", "RIFF"])
def test_a_stale_length_of_the_samples_alone(tmp_path, content):
    (tmp_path / "a.wav").write_bytes(content)
    read(tmp_path / "a.wav").holds(rate=8000)


@pytest.mark.parametrize("content", [wav(), wav(riff=0, data=0), rf64(0, 0)], ids=["RIFF", "zero", "RF64"])
def test_an_end_in_mid_sample(tmp_path, content):
    read_both_ways(tmp_path / "a.wav", content[:-1]).holds(SAMPLES[:-1], 8000, "mid-sample")
