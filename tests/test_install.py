import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_runs_when_installed_outside_the_checkout(tmp_path, source):
    """Of what is committed."""

    def run(*command):
        subprocess.run(command, cwd=tmp_path, check=True)

    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", "--quiet", ROOT, "clone")
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone")
        (requirement,) = tmp_path.glob("dist/*.whl")
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "--quiet", "--constraint", ROOT / "constraints.txt", requirement)
    for line in (
        "verify binary:1REC:1/2 --lanes 4",
        "synth binary:1REC:1/2 --board icebreaker",
        "ber binary:1REC:1/2 --ebn0 5 --engine float,fixed,rtl --out curve",
        "export binary:1REC:1/2 --out ip",
    ):
        run("env/bin/cpmodem", *line.split())
    assert list(tmp_path.glob("build/*/icebreaker/*.bin")) and (tmp_path / "curve/ber.png").exists()
    assert list(tmp_path.glob("env/lib/*/site-packages/cpmodem/tb/signoff/properties/detector.sv.j2"))
    assert list(tmp_path.glob("env/lib/*/site-packages/cpmodem/paper/templates/report.html.j2"))
