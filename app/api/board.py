"""The public functions that talk to a programmed board, or stand in for one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING

import numpy as np

from cpmodem.boards.board import DEFAULT_BOARD, find_board
from cpmodem.boards.serial_link.host import Connection
from cpmodem.boards.serial_link.identity import Identity
from cpmodem.boards.serial_link.protocol import RECEIVER_ARGUMENT
from cpmodem.engines import Modem, design_of, format_of
from cpmodem.model.analysis.distance import distance_of
from cpmodem.model.arrays import Bits
from cpmodem.model.checks import check_seed, whole_number
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import Design
from cpmodem.model.fixed.detector.quantiser import digitise
from cpmodem.model.fixed.tester.conditions import Conditions, conditions_for
from cpmodem.model.fixed.tester.error_counter import Counts, LockCounts
from cpmodem.model.fixed.tester.noise_source import noise_scale
from cpmodem.model.signal.impairments import Impairments
from cpmodem.progress import Progress, silent
from cpmodem.recordings.iq_files import input_files
from cpmodem.results.ber import BerCurves, BerPoint
from cpmodem.results.statistics import loss_db
from cpmodem.storage.files import FileName, refuse_overwrite
from cpmodem.sweeps.ber import MAX_COUNT, Decibels, ebn0_points
from cpmodem.sweeps.ber_files import as_results, conclude
from cpmodem.sweeps.checkpoint import Checkpoint
from cpmodem.sweeps.frames import Experiment, point_seed
from cpmodem.sweeps.tally import Tally, run_to_end
from cpmodem.sweeps.workers import open_workers

from .unframed import deliver, open_symbols

if TYPE_CHECKING:
    from cpmodem.tb.simulators.simulated_board import SimulatedBoard

_FIRST_RUN_BITS, _LONGEST_RUN_BITS = 1 << 16, 1 << 27


@contextmanager
def _connect(port: str, expected: Modem | None) -> Iterator[Connection]:
    with Connection(port) as connection:
        found = connection.identity.design
        remedy = "program it with the right bitstream, or name the design that it has"
        if expected is not None and format_of(expected) != found.format:
            raise InputError(f"the board on {port} holds {found.format}, not {format_of(expected)}: {remedy}")
        for name, value in expected.parameters().items() if isinstance(expected, Design) else ():
            if (own := found.parameters()[name]) != value:
                raise InputError(f"the board on {port} holds {found.format} with {name} {own}, not {value}: {remedy}")
        yield connection


def board_info(port: str, fmt: Modem | None = None) -> Identity:
    """What the board's bitstream is. If it is not `fmt`, a format or a whole design, it is refused."""
    with _connect(port, fmt) as connection:
        return connection.identity


def board_run(seed: int, ebn0_db: float, number: int, bits_left: int, bits_per_symbol: int) -> tuple[int, int]:
    """The chip's seed and the length in bits of a point's run `number`. Runs double in length up to a limit."""
    bits = min(_FIRST_RUN_BITS << min(number, 16), _LONGEST_RUN_BITS, bits_left)
    return int(point_seed(seed, ebn0_db, number).generate_state(1, np.uint64)[0]), bits - bits % bits_per_symbol


def _run(connection: Connection, seed: int, channel: int | Conditions, bits: int) -> tuple[Counts, LockCounts]:
    if isinstance(channel, Conditions):
        return connection.run_receiver(seed % (1 << RECEIVER_ARGUMENT["seed"].width), channel, bits)
    return connection.run(seed, channel, bits), LockCounts()


def board_ber(
    port: str,
    fmt: Modem | None = None,
    ebn0_db: Decibels = None,
    *,
    errors: int = 1000,
    max_bits: int = 10**10,
    float_max_bits: int = 10**8,
    impairments: Impairments | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: FileName | None = None,
    on_point: Callable[[BerPoint], None] = lambda point: None,
    progress: Progress = silent,
) -> BerCurves:
    """Measure on the chip, beside the float engine on noise of its own. With `out`, a second call resumes.

    A board with the receiver takes the offset, ppm and level of `impairments`. Float is told carrier and timing.
    """
    limits = {
        "errors": errors,
        "max_bits": max_bits,
        "float_max_bits": float_max_bits,
        "seed": check_seed(seed),
    }
    for name in ("errors", "max_bits", "float_max_bits"):
        whole_number(name, limits[name], 2 if name == "max_bits" else 1, MAX_COUNT)
    points: list[BerPoint] = []
    with _connect(port, fmt) as connection, open_workers(jobs) as workers:
        design, lanes = connection.identity.design, connection.identity.lanes
        fmt = design.format
        if impairments is not None:
            connection.require(receiver=True)
        elif connection.identity.receiver:
            impairments = Impairments()
        channels = {
            value: noise_scale(design, value) if impairments is None else conditions_for(design, value, impairments)
            for value in ebn0_points(fmt, ebn0_db)
        }
        parameters = {"board": design.parameters(), "lanes": lanes, "ebn0_db": [*channels], **limits}
        checkpoint = Checkpoint(out, "ber", parameters | {"impairments": impairments and asdict(impairments)})

        def shown(lock: LockCounts) -> tuple[int, ...]:
            return () if impairments is None else astuple(lock)

        def on_chip(value: float) -> tuple[Counts, LockCounts]:
            runs, *saved = checkpoint.state.get(f"board {value}", [0])
            counts, lock = Counts(*saved[:3]), LockCounts(*saved[3:])
            while counts.errors < errors and max_bits - counts.bits >= fmt.bits_per_symbol:
                progress(f"board at {value:g} dB", max(counts.errors / errors, counts.bits / max_bits))
                chip_seed, bits = board_run(seed, value, runs, max_bits - counts.bits, fmt.bits_per_symbol)
                new_counts, new_lock = _run(connection, chip_seed, channels[value], bits)
                runs, counts, lock = runs + 1, counts + new_counts, lock + new_lock
                checkpoint.state[f"board {value}"] = [runs, *astuple(counts), *shown(lock)]
                if checkpoint.due:
                    checkpoint.save(as_results(points))
            return counts, lock

        def in_float(value: float) -> Counts:
            experiment = Experiment((("float", fmt),), design.sps, value, seed, min(max_bits, float_max_bits))
            if f"float {value}" not in checkpoint.state:
                progress(f"float at {value:g} dB", None)
                checkpoint.state[f"float {value}"] = run_to_end(experiment, errors, workers)
            return Tally(*checkpoint.state[f"float {value}"]).counts(experiment, 0)

        with checkpoint.saved_if_stopped(lambda: as_results(points)):
            for value in channels:
                (measured, lock), reference = on_chip(value), in_float(value)
                loss = loss_db(measured, reference, None, distance_of(fmt).bit_errors)
                points += [
                    BerPoint.of(fmt, "float", value, reference, None, *shown(LockCounts())),
                    BerPoint.of(fmt, "board", value, measured, loss, *shown(lock)),
                ]
                checkpoint.save(as_results(points))
                for point in points[-2:]:
                    on_point(point)
    return conclude(points, checkpoint)


def board_detect(
    port: str,
    recording: FileName,
    out: FileName | None = None,
    *,
    fmt: Modem | None = None,
    start: int = 0,
    bit_type: str = "text",
    sample_type: str | None = None,
    trust_type: bool = False,
) -> Bits | int:
    """As `detect_file`, with the chip's detector as the engine."""
    refuse_overwrite(input_files(recording, sample_type), [] if out is None else [out])
    with _connect(port, fmt) as connection:
        connection.require(receiver=False)
        design = connection.identity.design
        with open_symbols(design, recording, start, None, sample_type, trust_type) as symbols:
            return deliver(connection.detect(digitise(design, chunk) for chunk in symbols.chunks), out, bit_type)


def simulate_board(
    fmt: Modem, *, sps: int | None = None, lanes: int | None = None, receiver: bool = False
) -> "SimulatedBoard":
    """A board in Verilator. Inside a `with` statement, its `port` serves the functions above."""
    from cpmodem.tb.simulators.simulated_board import SimulatedBoard

    design = design_of(fmt, sps)
    return SimulatedBoard(design, find_board(DEFAULT_BOARD).lanes_for(design.sps, lanes, receiver), receiver)
