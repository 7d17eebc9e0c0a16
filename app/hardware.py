"""The public functions that export a design, synthesise it, and load it on a board."""

from collections.abc import Sequence
from pathlib import Path

from .boards import synthesis
from .boards.ber_tester import check_tester
from .boards.board import find_board
from .boards.synthesis import Synthesis
from .design_file import design_text
from .engines import Modem, design_of
from .files import FileName, make_folder, write_file
from .hw.export import export_files
from .hw.streams import check_core
from .model.checks import real_number, whole_number
from .model.errors import InputError
from .progress import Progress, silent

DEFAULT_BOARD = "ulx3s-25f"


def export(fmt: Modem, out: FileName, *, lanes: int = 1, prefix: str = "cpm", sps: int | None = None) -> list[Path]:
    """Write both cores as Verilog with AXI4-Stream ports, with a data sheet, a bench and its vectors."""
    design = design_of(fmt, sps)
    files = export_files(design, lanes, prefix) | {"design.json": design_text(design)}
    folder = make_folder(out)
    return [write_file(folder / name, text) for name, text in files.items()]


def synthesise(
    fmt: Modem,
    board: str = DEFAULT_BOARD,
    *,
    core: str | None = None,
    lanes: int | None = None,
    sps: int | None = None,
    seeds: Sequence[int] = (1,),
    clock_mhz: float | None = None,
    out: FileName | None = None,
    progress: Progress = silent,
) -> Synthesis:
    """Build the BER tester's bitstream, or place and route one `core` alone.

    A core's clock is the median over `seeds`. A bitstream gets a clock that it meets, or the
    nearest one at or below `clock_mhz`. Missed timing or too few resources raise `JobFailed`.
    """
    design, target = design_of(fmt, sps), find_board(board)
    lanes = target.default_lanes(design.sps) if lanes is None else lanes
    check_core(design, lanes)
    seeds = [whole_number("a placement seed", seed, 0, 2**31 - 8) for seed in seeds]
    if not seeds or (len(seeds) > 1 and core is None):
        raise InputError("give one placement seed for a bitstream, or one or more for a core")
    if clock_mhz is not None:
        real_number("the clock in MHz", clock_mhz, 1, 1000)
    if core is None:
        check_tester(design, lanes)
    elif core not in synthesis.CORES:
        raise InputError(f"unknown core {core!r}: choose from {', '.join(synthesis.CORES)}")
    name = target.name if core is None else f"{target.name}_{core}_lanes{lanes}"
    folder = make_folder(Path("build", design.format.slug, name) if out is None else out)
    if core is None:
        return synthesis.build_bitstream(
            design, target, lanes, seeds[0], folder, clock_mhz, lambda activity: progress(activity, None)
        )
    progress(f"the {core} of {design.format} for {target.name}", None)
    result = synthesis.build_core(design, target, core, lanes, seeds, folder)
    if clock_mhz and result.fmax_mhz < clock_mhz:
        raise synthesis.missed_timing(target, result.fmax_mhz, clock_mhz)
    return result


def program_board(bitstream: FileName, board: str = DEFAULT_BOARD) -> None:
    """Load a bitstream with openFPGALoader."""
    target = find_board(board)
    if not Path(bitstream).is_file():
        raise InputError(f"there is no bitstream {bitstream}: build one with `cpmodem synth`")
    synthesis.program(target, Path(bitstream))
