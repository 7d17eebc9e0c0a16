"""The public functions that synthesise a design and load it on a board."""

from collections.abc import Sequence
from pathlib import Path

from cpmodem.boards.board import DEFAULT_BOARD, find_board
from cpmodem.boards.gateware.ber_tester import check_tester
from cpmodem.boards.loader import program
from cpmodem.boards.synthesis import builds
from cpmodem.boards.synthesis.builds import Synthesis
from cpmodem.engines import Modem, design_of
from cpmodem.hw.lib.streams import check_core
from cpmodem.model.checks import real_number, whole_number
from cpmodem.model.errors import InputError
from cpmodem.progress import Progress, silent
from cpmodem.storage.files import FileName, make_folder


def synthesise(
    fmt: Modem,
    board: str = DEFAULT_BOARD,
    *,
    core: str | None = None,
    receiver: bool = False,
    lanes: int | None = None,
    sps: int | None = None,
    seeds: Sequence[int] = (1,),
    clock_mhz: float | None = None,
    out: FileName | None = None,
    progress: Progress = silent,
) -> Synthesis:
    """Build the BER tester's bitstream, or place and route one `core` alone.

    With `receiver`, the tester holds the receiver behind impairments, in the detector's place.
    A core's clock is the median over `seeds`. A bitstream gets a clock that it meets, or the
    nearest one at or below `clock_mhz`. Missed timing or too few resources raise `JobFailed`.
    """
    design, target = design_of(fmt, sps), find_board(board)
    if receiver and core is not None:
        raise InputError("receiver asks for a BER tester, and core for one core alone: give only one of them")
    lanes = target.lanes_for(design.sps, lanes, receiver or core == "receiver")
    check_core(design, lanes)
    seeds = [whole_number("a placement seed", seed, 0, 2**31 - 8) for seed in seeds]
    if not seeds or (len(seeds) > 1 and core is None):
        raise InputError("give one placement seed for a bitstream, or one or more for a core")
    if clock_mhz is not None:
        real_number("the clock in MHz", clock_mhz, 1, 1000)
    if core is None:
        check_tester(design, lanes, receiver)
    elif core not in builds.CORES:
        raise InputError(f"unknown core {core!r}: choose from {', '.join(builds.CORES)}")
    name = target.name + "_receiver" * receiver if core is None else f"{target.name}_{core}_lanes{lanes}"
    folder = make_folder(Path("build", design.format.slug, name) if out is None else out)
    if core is None:
        return builds.build_bitstream(
            design, target, lanes, seeds[0], folder, clock_mhz, lambda activity: progress(activity, None), receiver
        )
    progress(f"the {core} of {design.format} for {target.name}", None)
    result = builds.build_core(design, target, core, lanes, seeds, folder)
    if clock_mhz and result.fmax_mhz < clock_mhz:
        raise builds.missed_timing(target, result.fmax_mhz, clock_mhz)
    return result


def program_board(bitstream: FileName, board: str = DEFAULT_BOARD) -> None:
    """Load a bitstream with openFPGALoader. This overwrites an iCEBreaker's flash, but only loads a ULX3S's SRAM."""
    target = find_board(board)
    if not Path(bitstream).is_file():
        raise InputError(f"there is no bitstream {bitstream}: build one with `cpmodem synth`")
    program(target, Path(bitstream))
