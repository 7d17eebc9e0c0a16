import struct

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from recorded import NAME, SAMPLES, VALUES, read, read_both_ways, stored
from sigmf.convert.blue import read_hcb

REPRESENTATIONS = {"<": b"EEEI", ">": b"IEEE"}


def header(
    size,
    code="CF",
    head="<",
    data="<",
    kind=1000,
    detached=0,
    start=512,
    extended=(0, 0),
    x=(1 / 48000, 1),
    y=(100 / 48000, 1),
):
    fixed = b"BLUE" + REPRESENTATIONS[head] + REPRESENTATIONS[data]
    fixed += struct.pack(f"{head}5i2di2s", detached, 0, 0, *extended, start, size, kind, code.encode())
    return fixed.ljust(256, b"\0") + struct.pack(f"{head}ddiiddi", 0, *x, 100, 0, *y).ljust(256, b"\0")


def test_the_sigmf_library_reads_these_headers_alike(tmp_path):
    (tmp_path / "a").write_bytes(header(800, "CI", ">", ">", 2000, 1, 1024, (9, 16)))
    fixed, adjunct = read_hcb(tmp_path / "a")
    keys = ("data_size", "format", "type", "detached", "data_start", "ext_start", "ext_size")
    assert [fixed[key] for key in keys] == [800, "CI", 2000, 1, 1024, 9, 16]
    assert [adjunct[key] for key in ("xdelta", "xunits", "subsize", "ydelta", "yunits")] == [
        1 / 48000,
        1,
        100,
        100 / 48000,
        1,
    ]


@given(
    st.sampled_from([("CF", "f4"), ("CD", "f8"), ("CI", "i2"), ("CB", "i1"), ("CL", "i4")]),
    st.sampled_from("<>"),
    st.sampled_from("<>"),
    st.sampled_from([1000, 1001, 2000]),
    st.sampled_from([512, 1024]),
)
def test_every_layout(tmp_path, number, head, data, kind, start):
    samples = stored(data + number[1]).tobytes()
    blocks = -(-(start + len(samples)) // 512)
    content = header(len(samples), number[0], head, data, kind, 0, start, (blocks, 600)).ljust(start, b"x") + samples
    read_both_ways(tmp_path / "a.tmp", content.ljust(512 * blocks + 600, b"k")).holds(rate=48000)


def test_detached_data(cli, tmp_path):
    (tmp_path / "a.tmp").write_bytes(header(VALUES.nbytes, detached=1, start=0))
    cli("detect", NAME, "a.tmp").refused("cannot read a.det")
    VALUES.tofile(tmp_path / "a.det")
    for name, other in [("a.tmp", "a.det"), ("a.det", "a.tmp")]:
        read(name).holds(rate=48000)
        cli("detect", NAME, name, "--out", other).refused("also an input")


def test_what_recorders_leave(tmp_path):
    path, size = tmp_path / "a.blue", VALUES.nbytes
    read_both_ways(path, header(0, x=(1, 0)) + VALUES.tobytes()).holds()
    read_both_ways(path, header(size) + VALUES.tobytes()[:-3]).holds(SAMPLES[:-1], 48000, "mid-sample")
    read_both_ways(path, header(size) + VALUES.tobytes()[:-8]).holds(SAMPLES[:-1], 48000, "cut short")
    read_both_ways(path, header(8000) + VALUES.tobytes()).holds(SAMPLES[:1000], 48000, "more than its header")
    read_both_ways(path, header(size, kind=2000, y=(1, 1)) + VALUES.tobytes()).holds(SAMPLES, 48000, "frames")


def test_broken_files(cli, tmp_path):
    for content, words in [
        (header(8, "SF"), "real-valued"),
        (header(8, "CP"), "'CP'"),
        (header(8, kind=3000), "type 3000"),
        (header(8, x=(1, 3)), "spectra"),
        (header(np.nan), "damaged"),
        (header(8, start=1e9), "damaged"),
        (header(8)[:300], "cut off"),
        (VALUES.tobytes(), "not a Midas"),
    ]:
        (tmp_path / "a.blue").write_bytes(content + bytes(8))
        cli("detect", NAME, "a.blue").refused(words)
