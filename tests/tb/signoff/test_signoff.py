"""The quick part of the sign-off, and evidence that its checks can fail."""

import re

import pytest
import survey

from cpmodem import Design
from cpmodem.api import signoff
from cpmodem.hw.export.flat_top import flat_verilog
from cpmodem.tb.benches.regression import Regression, first_failure, run_benches
from cpmodem.tb.evidence import Evidence
from cpmodem.tb.signoff import four_state, mutation, proofs, soak

DESIGN = Design("precoded:2REC:1/4")


def test_quick_signoff_passes(cli, tmp_path):
    run = cli("signoff precoded:2REC:1/4 --quick --jobs 1 --out report --json")
    assert run.status == 0 and run.json["passed"] == 9, run.json["checks"]
    survey.check_keys("signoff", run.json)
    assert "FAIL" not in (tmp_path / "report/signoff.md").read_text()


def test_one_worker_reports_each_check_before_it_runs_the_next(tmp_path, monkeypatch):
    events = []

    def check(name):
        events.append(f"run {name}")
        return Evidence(True, "")

    monkeypatch.setattr(signoff, "_plan", lambda *_: {name: (check, name) for name in "ab"})
    signoff.sign_off(DESIGN, tmp_path, jobs=1, on_evidence=lambda name, _: events.append(f"report {name}"))
    assert events[:4] == ["run a", "report a", "run b", "report b"]


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("precoder", r"4'h9 >>", "4'h6 >>"),  # the sign flips on a 1, not on a 0
        ("transmitter", r"assign i__ready = ~ full;", "assign i__ready = 1;"),
        ("detector", r"(\\\$\d+ +=\s+\S*level\S* +< )\d+'h\w+", r"\g<1>6'h3f"),  # the input never waits
    ],
)
def test_proofs_fail_on_planted_faults(tmp_path, name, pattern, replacement):
    design = Design("precoded:1REC:1/4", decision_depth=3)
    verilog, count = re.subn(pattern, replacement, flat_verilog({"": proofs.component(name, design, 4)}))
    assert count == 1
    assert proofs.run_proof(name, design, 4, tmp_path, verilog)["prove"] in ("FAIL", "UNKNOWN")


def test_a_combinational_ready_is_found(tmp_path):
    assert not proofs.ready_is_registered(proofs.component("precoder", DESIGN, 1), tmp_path)


def test_a_missing_reset_shows_as_unknown_bits(tmp_path):
    verilog, job = Regression(DESIGN, 1, only=["precoder/full_speed"]).prepare()
    faulty = four_state.without_initial_values(re.sub(r"if \(\w+_rst\)", "if (0)", verilog))
    assert "unknown bits" in first_failure(run_benches({"top.v": faulty}, job | {"unknowns": True}, tmp_path, "icarus"))


def test_soak_notices_a_detector_that_differs(monkeypatch):
    sound = soak.FixedDetector
    monkeypatch.setattr(soak, "FixedDetector", lambda design: sound(Design(design.format, metric_shift=6)))
    assert not soak.soak(DESIGN, 50_000).passed


@pytest.mark.slow
def test_mutants_are_caught_and_a_real_fault_is_not_called_equivalent(tmp_path):
    evidence = mutation.mutate(Design("precoded:1REC:1/4", 2, input_bits=4, decision_depth=4), 2, 20, 0, tmp_path)
    assert evidence.passed, evidence
    assert not mutation.is_equivalent((tmp_path / "mutations.ys").read_text().splitlines()[0], tmp_path)
