import struct
import zlib

import pytest
from recorded import NAME, SAMPLES, read_both_ways, stored


def sdriq(bits, rate=2_400_000):
    header = struct.pack("<IQQII", rate, 435_000_000, 1_700_000_000_000, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + stored("<i2" if bits == 16 else "<i4", bits=bits).tobytes()


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("name", ["a.sdriq", "a.bin"])
def test_both_widths(tmp_path, name, bits):
    read_both_ways(tmp_path / name, sdriq(bits)).holds(rate=2.4e6)
    read_both_ways(tmp_path / name, sdriq(bits, 0)[:-1]).holds(SAMPLES[:-1], warning="mid-sample")


def test_broken_files(cli, tmp_path):
    for content, words in [
        (b"\1" + sdriq(16)[1:], "CRC"),
        (sdriq(16)[:20], "cut off"),
        (sdriq(16)[:32], "empty"),
        (sdriq(20), "20 bits"),
    ]:
        (tmp_path / "a.sdriq").write_bytes(content)
        cli("detect", NAME, "a.sdriq").refused(words)
