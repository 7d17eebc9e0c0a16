"""Injects faults with Yosys `mutate`, and runs the regression's stimuli on each.

The faults go into gates, after optimisation, because a word-level cell has many bits that drive
nothing. A fault in a stage meets that stage's bench. One in what only a core has, its queue or its
skid buffer, or in a link between its stages, meets the core's bench.
The mutants share a build, and a port chooses among them.
"""

import random
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cpmodem.model.coding.block_code import BlockCode
from cpmodem.model.errors import JobFailed
from cpmodem.model.fixed.design import Design
from cpmodem.tb.benches import codec
from cpmodem.tb.benches.catalogue import BENCHES, CODED, CORES, RECEIVER, STAGES
from cpmodem.tb.benches.regression import Regression
from cpmodem.tb.evidence import Evidence
from cpmodem.tb.simulators.cocotb_runner import simulate
from cpmodem.tb.simulators.yosys import run_yosys

LEAST_CAUGHT = 0.95
_PROOF_SECONDS = 60
_OWN_PARTS = ["detector", "detector_queue", "transmitter_skid_buffer"]
# The modules inside one of the receiver's benches that have no bench of their own.
_RECEIVER_PARTS = {
    "front_end": ("_mixer", "_inverter"),
    "error_detectors": ("_waiting",),
    "receiver": ("_kept", "_corrections", "_queue"),
}
_QUEUES = {
    "detector": {"queue": "top_detector_queue"},
    "receiver": {name: f"top_receiver_part_{name}" for name in ("kept", "corrections", "queue")},
}
_CODEC = (*codec.STAGES, *codec.CORES)
# The modules of those of its benches that are more than one stage.
_CODEC_PARTS = {
    "inner_siso": ("_part",),
    "outer_siso": ("_part",),
    "encoder": ("", "_buffer"),
    "decoder": ("_part", "_part_buffer", "_part_inner", "_part_exchange", "_part_outer", "_part_decisions"),
}
_TO_GATES = """
read_verilog top.v
prep -top top
opt -full
{memories}
techmap {cells}
opt -full
abc -g simple {modules}
opt_clean -purge
write_rtlil gates.il
"""
_REACHABLE = """
delete -port w:gold_* w:gate_*; techmap; dffunmap; setundef -zero -init; aigmap; opt_clean; write_aiger -zinit miter.aig
abc -script +read_aiger,miter.aig;dprove;write_status,verdict
"""


def _option(mutation: str, name: str) -> str:
    words = mutation.split()
    return words[words.index(name) + 1]


def _bench_of(mutation: str) -> str:
    module = _option(mutation, "-module").removeprefix("top_")
    return max((bench for bench in BENCHES if f"{module}_".startswith(f"{bench}_")), key=len)


def _describe(mutation: str) -> str:
    wire = f"{_option(mutation, '-wire')}[{_option(mutation, '-wirebit')}]" if " -wire " in mutation else "an inner net"
    return f"{_option(mutation, '-mode')} on {wire} in {_option(mutation, '-module').removeprefix('top_')}"


def _never_full(bench: str, folder: Path) -> str:
    """Assumptions for `sat`. A core's own proof shows that its queues are never full: no level's top bit ever rises."""
    verilog, assumptions = (folder / "top.v").read_text(), []
    for name, module in _QUEUES.get(bench, {}).items():
        top_bit = re.findall(rf"module {module} .*?reg \[(\d+):0\] inner_level", verilog, re.DOTALL)[0]
        assumptions += [f"-set in_{name}.inner_level[{top_bit}].q 0 -set gold_{name}.inner_level[{top_bit}].d 0"]
    return " ".join(assumptions)


def _is_equivalent_in(scope: str, mutation: str, folder: Path) -> bool:
    """`scope` makes one flat module of what is compared."""
    switched, bench = re.sub(r"-ctrl .*", "-ctrl faulty 1 1", mutation), _bench_of(mutation)

    def proves(prepare: str, solve: str) -> bool:
        script = f"""
            read_rtlil gates.il; hierarchy -top top_{bench}; {switched}
            {scope}; rename -top gold; techmap; dffunmap; splitnets; opt_clean -purge
            {prepare}
            delete -port w:faulty; copy gold gate
            cd gold; connect -set faulty 1'b0; cd gate; connect -set faulty 1'b1; cd
            miter -equiv -make_outputs -flatten gold gate miter; hierarchy -top miter; opt -full -nodffe -nosdff
            {solve}
        """
        return run_yosys(script, folder, trial_seconds=_PROOF_SECONDS)

    # First for one clock from any state, with the registers as outputs too.
    if proves("expose -evert-dff t:$*DFF*", f"sat -verify -prove trigger 0 {_never_full(bench, folder)}"):
        return True
    # Then for the states that can be reached from power-up, which ABC works out. It leaves its verdict in a file.
    (verdict := folder / "verdict").unlink(missing_ok=True)
    proves("", _REACHABLE)
    return verdict.exists() and verdict.read_text().startswith("snl_UNSAT")


def is_equivalent(mutation: str, folder: Path) -> bool:
    """Whether a solver proves that the fault changes no output of its stage or core."""
    if re.fullmatch(r"C|.*clk", _option(mutation, "-port")):
        return False  # the solvers take every clock for granted
    scopes = ["flatten -noscopeinfo; memory_map"]
    if _bench_of(mutation) == "receiver":
        # Its stages and memories become ports, which must agree too. That leaves the queues and the logic round them.
        queues = " ".join(f"t:{module}" for module in _QUEUES["receiver"].values())
        inside = f"hierarchy -top top_receiver_part; flatten -noscopeinfo {queues}"
        scopes = [f"{inside}; expose -evert t:top_* t:$mem*; hierarchy -purge_lib"]
    elif _bench_of(mutation) in CODED:
        # The codec is large for the solvers. So memories become ports, which must agree too, and at first so do parts.
        alone = f"hierarchy -top {_option(mutation, '-module')}; expose -evert t:top_* t:$mem*; hierarchy -purge_lib"
        scopes = [alone, "flatten -noscopeinfo; expose -evert t:$mem*"]
    return any(_is_equivalent_in(scope, mutation, folder) for scope in scopes)


class _Verdict(NamedTuple):
    mutation: str
    failure: str | None  # of the bench
    equivalent: bool


def _try_faults(regression: Regression, to_gates: str, targets: str, count: int, folder: Path) -> list[_Verdict]:
    (verilog, job), seed = regression.prepare(), regression.seed
    choose = f"mutate -list {2 * count} -seed {seed % 2**30 + 1} -o drawn.ys {targets}"
    run_yosys(to_gates + choose, folder, {"top.v": verilog})
    # A tap is part of the bench, and a fault in it would be caught too easily.
    drawn = [one for one in (folder / "drawn.ys").read_text().splitlines() if "-port tap_" not in one]
    chosen = random.Random(seed).sample(drawn, min(count, len(drawn)))
    mutations = [f"{one} -ctrl mutant 16 {number}" for number, one in enumerate(chosen, 1)]
    # A codec's counters are so long that a reset seldom meets each bit set. So its registers power up as ones.
    power_up = "; setattr -unset init w:*; setundef -one -init" if regression.code else ""
    merge = f"read_rtlil gates.il; script mutations.ys; flatten; opt_clean -purge{power_up}"
    run_yosys(f"{merge}; write_verilog -noattr mutants.v", folder, {"mutations.ys": "\n".join(mutations)})
    sources, job["mutants"] = {"top.v": (folder / "mutants.v").read_text()}, [*map(_bench_of, mutations)]

    def failures(*numbers: int) -> list[str | None]:
        module, options = "cpmodem.tb.signoff.cocotb_mutants", ["-Wno-fatal", "-Wno-lint"]
        return [one.failure for one in simulate(sources, module, job | {"chosen": numbers}, folder, options=options)]

    unsound, *found = failures(*range(len(mutations) + 1))
    if unsound:
        raise JobFailed(f"the benches fail without any mutation: {unsound}")
    verdicts = []
    for number, (one, failure) in enumerate(zip(mutations, found, strict=True), 1):
        if power_up and not failure:
            (failure,) = failures(number)  # only the first of a simulation sees the power-up state
        verdicts.append(_Verdict(one, failure, not failure and is_equivalent(one, folder)))
    return verdicts


def _as_evidence(verdicts: list[_Verdict]) -> Evidence:
    survivors = [verdict for verdict in verdicts if not verdict.failure]
    caught, proved = len(verdicts) - len(survivors), sum(verdict.equivalent for verdict in survivors)
    late = sum(not verdict.failure.startswith("seed +0,") for verdict in verdicts if verdict.failure)
    summary = (
        f"{caught} of {len(verdicts)} caught ({caught / len(verdicts):.1%}; {late} only with more seeds), "
        f"and {proved} of the {len(survivors)} others proved equivalent"
    )
    details = (f"{'equivalent' if same else 'NOT EXPLAINED'}: {_describe(one)}" for one, _, same in survivors)
    return Evidence(caught >= LEAST_CAUGHT * len(verdicts) and proved == len(survivors), summary, tuple(details))


def mutate(design: Design, lanes: int, count: int, seed: int, folder: Path) -> Evidence:
    stages = [name for name, bench in STAGES.items() if bench.in_design(design)]
    modules = " ".join(f"top_{name}" for name in (*stages, *_OWN_PARTS))
    to_gates = _TO_GATES.format(modules=modules, memories=f"memory_map {modules}", cells=modules)
    return _as_evidence(
        _try_faults(Regression(design, lanes, seed, [*STAGES, *CORES]), to_gates, modules, count, folder)
    )


def _try_one_bench(regression: Regression, parts: Sequence[str], count: int, folder: Path) -> list[_Verdict]:
    """In a build of its own, since in a shared one the gates of all would slow each.

    Multipliers and memories stay whole, as on a device.
    """
    (bench,) = regression.only
    modules = " ".join(f"top_{bench}{part}" for part in parts)
    to_gates = _TO_GATES.format(modules=modules, memories="", cells=f"{modules} %% t:$mul %d")
    return _try_faults(regression, to_gates, f"{modules} %% t:$_* %i", count, folder / bench)


def mutate_receiver(design: Design, count_each: int, seed: int, folder: Path) -> Evidence:
    verdicts = []
    for bench in RECEIVER:
        parts = [f"_part{inner}" for inner in ("", *_RECEIVER_PARTS.get(bench, ()))]
        verdicts += _try_one_bench(Regression(design, 1, seed, [bench]), parts, count_each, folder)
    return _as_evidence(verdicts)


def mutate_codec(
    design: Design, count_each: int, seed: int, folder: Path, code: BlockCode, benches: Sequence[str] = _CODEC
) -> Evidence:
    """`count_each` faults for each module."""
    verdicts = []
    for bench in benches:
        regression, parts = Regression(design, design.sps, seed, [bench], code=code), _CODEC_PARTS.get(bench, ("",))
        verdicts += _try_one_bench(regression, parts, count_each * len(parts), folder)
    return _as_evidence(verdicts)
