import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cpmodem
from cpmodem.boards.tools import find
from cpmodem.tb.simulators.cocotb_runner import simulate
from cpmodem.tb.simulators.verilator import verilator

NAME = "precoded:2REC:1/4"
SOURCES = ["cpm_tb.v", "cpm_transmitter.v", "cpm_detector.v"]
ENV = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def run(folder, *command, env=ENV):
    return subprocess.run(command, cwd=folder, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def icarus(folder, *sources, standard="-g2005"):
    assert run(folder, find("iverilog", "run `make icarus`"), standard, "-o", "bench", *sources).returncode == 0
    return run(folder, "vvp", "bench")


@pytest.mark.parametrize(
    ("name", "lanes", "standard"), [(NAME, 4, "-g2005"), (NAME, 4, "-g2012"), ("quaternary:2RC:1/3", 2, "-g2012")]
)
def test_bench_passes_in_icarus(tmp_path, name, lanes, standard):
    cpmodem.export(name, tmp_path, lanes=lanes)
    result = icarus(tmp_path, *SOURCES, standard=standard)
    assert result.returncode == 0 and result.stdout.startswith("PASS")
    assert not re.search(r"assign o__payload\[", (tmp_path / "cpm_detector.v").read_text())  # Icarus would crawl


@pytest.mark.parametrize("file", ["cpm_transmitter_out.hex", "cpm_detector_out.hex"])
def test_bench_fails_on_a_wrong_or_missing_vector(tmp_path, file):
    cpmodem.export(NAME, tmp_path, lanes=4)
    lines = (tmp_path / file).read_text().split()
    lines[40] = f"{int(lines[40], 16) ^ 1:x}"
    (tmp_path / file).write_text("\n".join(lines))
    result = icarus(tmp_path, *SOURCES)
    assert result.returncode and f"FAIL: line 41 of {file}" in result.stdout
    (tmp_path / file).unlink()
    assert "FAIL: cannot read" in run(tmp_path, "vvp", "bench").stdout


def test_bench_passes_in_verilator_without_waivers(tmp_path):
    cpmodem.export(NAME, tmp_path, lanes=2)
    program, root = verilator()
    # The Verilator from PyPI was built without knowing this machine's compiler.
    flags = f"CFG_CXXFLAGS_PCH_I=-include PYTHON3={sys.executable} OPT_FAST=-O0 OPT_GLOBAL=-O0"
    options = ["--binary", "-CFLAGS", "-std=c++20", "--top-module", "cpm_tb"]
    built = run(tmp_path, program, *options, *SOURCES, env=ENV | {"VERILATOR_ROOT": str(root), "MAKEFLAGS": flags})
    assert built.returncode == 0, built.stdout
    assert run(tmp_path, "obj_dir/Vcpm_tb").stdout.startswith("PASS")


def test_fusesoc_runs_the_core_file(tmp_path):
    cpmodem.export(NAME, tmp_path / "ip", lanes=4, prefix="radio")
    result = run(tmp_path, "fusesoc", "--cores-root", "ip", "run", "--target", "sim", "cpmodem:ip:radio_modem")
    assert result.returncode == 0 and "PASS" in result.stdout, result.stdout


def test_two_exports_live_in_one_design(tmp_path):
    files = [
        *cpmodem.export(NAME, tmp_path, lanes=4),
        *cpmodem.export("binary:1REC:1/2", tmp_path, lanes=4, prefix="msk_"),
    ]
    result = icarus(tmp_path, *(file.name for file in files if file.suffix == ".v"))
    assert "PASS" in result.stdout and "FAIL" not in result.stdout


def test_same_bytes_from_any_process_and_from_the_design_file(tmp_path, command):
    cpmodem.export(NAME, tmp_path / "one")
    again = run(
        tmp_path, command, "export", "--design", "one/design.json", "--out", "two", env=ENV | {"PYTHONHASHSEED": "7"}
    )
    assert again.returncode == 0
    for file in (tmp_path / "one").iterdir():
        assert file.read_bytes() == (tmp_path / "two" / file.name).read_bytes()
        assert not re.search(r"\.py\b|site-packages|/tmp|/home", file.read_text())


@pytest.mark.parametrize("prefix", ["", "9x", "a b", "../a", "a;endmodule", "a\n"])
def test_a_prefix_must_be_a_verilog_name(tmp_path, prefix):
    with pytest.raises(cpmodem.InputError, match="no Verilog name"):
        cpmodem.export(NAME, tmp_path / "ip", prefix=prefix)
    assert not (tmp_path / "ip").exists()


def test_export_does_not_overwrite_the_design_it_was_given(cli):
    assert cli(f"export {NAME} --out ip").status == cli("export --design ip/design.json --out ip --lanes 2").status == 0
    cli("export --design ip/design.json --input-bits 8 --out ip").refused("also an input")


@pytest.mark.parametrize("lanes", [1, 4])
def test_wrappers_under_cocotbext_axi(tmp_path, lanes, monkeypatch):
    ports, instances = ["input clk", "input rst"], ""
    for short, core, widths in (("tx", "transmitter", (8, 32 * lanes)), ("rx", "detector", (32 * lanes, 8))):
        links = []
        for side, axi, width, ways in (
            ("i", "s", widths[0], ("input", "output")),
            ("o", "m", widths[1], ("output", "input")),
        ):
            for signal, kind in {
                "tdata": f"{ways[0]} [{width - 1}:0]",
                "tvalid": ways[0],
                "tlast": ways[0],
                "tready": ways[1],
            }.items():
                ports.append(f"{kind} {short}_{side}_{signal}")
                links.append(f".{axi}_axis_{signal}({short}_{side}_{signal})")
        instances += f"cpm_{core} {short} (.aclk(clk), .aresetn(!rst), {', '.join(links)});\n"
    sources = {file.name: file.read_text() for file in cpmodem.export(NAME, tmp_path, lanes=lanes)[:2]}
    sources["top.v"] = f"module top({', '.join(ports)});\n{instances}endmodule\n"
    monkeypatch.syspath_prepend(Path(__file__).parent)
    outcomes = simulate(sources, "axi_bench", cpmodem.Design(NAME).parameters(), tmp_path / "run")
    assert [outcome.failure for outcome in outcomes] == [None, None]
