import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from recorded import NAME, SAMPLES, TEXT, VALUES, read


def write_sigmf(folder, datatype, captures=({"core:sample_start": 0},), **fields):
    kind, size, order = datatype[1], int(datatype[2:].partition("_")[0]) // 8, "<>"[datatype.endswith("be")]
    top = 2 ** (8 * size - 1)
    values = VALUES.astype(float) if kind == "f" else np.rint(VALUES.astype(float) * top + top * (kind == "u"))
    values.astype(f"{order}{kind}{size}").tofile(folder / "a.sigmf-data")
    metadata = {
        "global": {"core:datatype": datatype, "core:version": "1.2.0", **fields},
        "captures": captures,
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
        ("cf32_le", {"core:num_channels": "2"}, "2 channels"),
        ("cf32_le", {"cpmodem:sps": 4.5}, "cpmodem:sps"),
        ("cf32_le", {"captures": [3]}, "captures"),
        ("cf32_le", {"core:extensions": [{"name": "packed", "version": "1.0.0", "optional": False}]}, "'packed'"),
        ("cf32_le", {"core:extensions": [{"name": "cpmodem", "version": "2.0.0", "optional": False}]}, "2.0.0"),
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


@pytest.mark.parametrize(
    ("true", "stated"),
    [
        ("cf32_le", "ci16_le"),
        ("ci16_le", "cf32_le"),
        ("ci16_be", "ci16_le"),
        ("cu8", "ci8"),
        ("cf64_le", "cf32_le"),
        ("cf32_le", "cf64_le"),
        ("cf32_le", "cf32_be"),
        ("ci16_le", "cu16_le"),
    ],
)
def test_a_wrong_datatype_is_named(cli, tmp_path, true, stated):
    write_sigmf(tmp_path, true, **{"core:datatype": stated})
    cli("detect", NAME, "a.sigmf-meta").refused(f"looks like {true}, not {stated}", "core:datatype")


@pytest.mark.parametrize("spell", [float, str, "{:.1f}".format])
def test_whole_numbers_as_other_languages_write_them(cli, tmp_path, spell):
    fields = {"core:num_channels": 1, "cpmodem:sps": 4, "core:sample_rate": 48000, "core:trailing_bytes": 0}
    captures = [{"core:sample_start": spell(at), "core:global_index": spell(at + 7)} for at in (0, 100)]
    write_sigmf(tmp_path, "cf32_le", captures, **{key: spell(value) for key, value in fields.items()})
    read("a").holds(rate=48000)
    cli("detect", NAME, "a --sps 5").refused("pass --sps 4")


def test_extensions_that_need_not_stop_us(tmp_path):
    known = [{"name": name, "version": "1.0.0", "optional": name != "cpmodem"} for name in ("antenna", "cpmodem")]
    write_sigmf(tmp_path, "cf32_le", **{"core:extensions": known})
    read(tmp_path / "a").holds()


@pytest.mark.parametrize("first", [{}, {"core:global_index": 0}])
def test_gaps_are_told_of(tmp_path, first):
    later = [
        {"core:sample_start": at, "core:global_index": index} for at, index in [(10, 10), (500, 1200), (900, 1700)]
    ]
    write_sigmf(tmp_path, "ci16_le", [{"core:sample_start": 0, **first}, *later])
    read(tmp_path / "a").holds(warning="gap of 700 samples before sample 500, and 1 more")


def test_collections(cli, tmp_path):
    write_sigmf(tmp_path, "cf32_le")

    def collect(*streams):
        (tmp_path / "all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))

    for stream in ({"name": "a", "hash": ""}, ["a", ""]):
        collect(stream)
        read("all.sigmf-collection").holds()
    cli("detect", NAME, "all.sigmf-collection --out a.sigmf-data").refused("also an input")
    collect({"name": "a"}, {"name": "b"})
    cli("detect", NAME, "all.sigmf-collection").refused("collection of 2", "'b'")
    collect(5)
    cli("detect", NAME, "all.sigmf-collection").refused("collection")


def test_an_end_in_mid_sample(tmp_path):
    write_sigmf(tmp_path, "cf32_le", **{"core:sha512": "0" * 128})
    (tmp_path / "a.sigmf-data").write_bytes(VALUES.tobytes()[:-3])
    read(tmp_path / "a").holds(SAMPLES[:-1], warning="mid-sample")


@pytest.mark.parametrize("name", ["b.sigmf.gz", "b.sigmf.xz", "b.sigmf.zip"])
def test_damaged_archives(cli, tmp_path, name):
    write_sigmf(tmp_path, "ci16_le")
    sigmf.fromfile(tmp_path / "a.sigmf-meta").archive(tmp_path / name)
    content = (tmp_path / name).read_bytes()
    for damaged in (content[:9000], content[:9000] + bytes(50) + content[9050:]):
        (tmp_path / name).write_bytes(damaged)
        cli("detect", NAME, name, "--out bits").refused(name)


def test_the_example_of_our_extension_is_what_we_write(cli, tmp_path):
    page = (Path(__file__).parents[3] / "docs/cpmodem.sigmf-ext.md").read_text()
    example = json.loads(page.split("```json")[1].split("```")[0])["global"]
    (tmp_path / "bits").write_text("01")
    cli("modulate", NAME, "bits a.sigmf-meta --sps 5 --symbol-rate 9600")
    written = json.loads((tmp_path / "a.sigmf-meta").read_text())["global"]
    assert all(written[key] == example[key] for key in written if key.startswith(("cpmodem:", "core:extensions")))
