"""Spectral efficiency against Eb/N0."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from cpmodem.engines import Modem, format_of
from cpmodem.model.analysis.efficiency import EfficiencyPoint, efficiency_at
from cpmodem.model.analysis.information_rate import MAX_SYMBOLS
from cpmodem.model.checks import check_seed, whole_number
from cpmodem.model.signal.format import Format
from cpmodem.progress import Progress, silent
from cpmodem.storage.files import FileName, to_csv, write_file

from .ber import ebn0_list, several
from .checkpoint import Checkpoint, Job, run_jobs
from .workers import open_workers

DEFAULT_EBN0_DB = (0, 2, 4, 6, 8, 10, 12)
DEFAULT_SYMBOLS = 100_000


@dataclass(frozen=True)
class EfficiencyCurves:
    points: tuple[EfficiencyPoint, ...]
    files: tuple[Path, ...]


def _point(fmt: Format, ebn0_db: float, optimise: bool, symbols: int, seed: int) -> dict[str, Any]:
    return asdict(efficiency_at(fmt, ebn0_db, optimise, symbols, seed))


def efficiency_jobs(
    formats: Sequence[Format], ebn0_db: Sequence[float], optimise: bool, symbols: int, seed: int
) -> dict[str, Job]:
    return {
        f"efficiency of {fmt} at {value} dB{', optimised' * optimise}": (
            _point,
            fmt,
            value,
            optimise,
            symbols,
            seed,
        )
        for fmt in formats
        for value in ebn0_db
    }


def measure_efficiency(
    formats: Modem | Iterable[Modem],
    ebn0_db: float | Iterable[float] = DEFAULT_EBN0_DB,
    *,
    optimise_variance: bool = False,
    symbols: int = DEFAULT_SYMBOLS,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: FileName | None = None,
    progress: Progress = silent,
) -> EfficiencyCurves:
    """I/(F·T) at the best spacing F, for each Eb/N0. With `out`, progress is saved and a second call resumes."""
    chosen, values = [format_of(modem) for modem in several(formats)], ebn0_list(ebn0_db)
    settings = bool(optimise_variance), whole_number("symbols", symbols, 2000, MAX_SYMBOLS), check_seed(seed)
    parameters = dict(zip(("optimise_variance", "symbols", "seed"), settings, strict=True))
    with open_workers(jobs, scheduler) as workers:
        checkpoint = Checkpoint(out, "efficiency", {"formats": chosen, "ebn0_db": values, **parameters})
        rows = run_jobs(efficiency_jobs(chosen, values, *settings), workers, checkpoint, progress)
    points = tuple(EfficiencyPoint(**row) for row in rows)
    if out is None:
        return EfficiencyCurves(points, ())
    from cpmodem.reports.efficiency_plot import efficiency_figure
    from cpmodem.reports.figures import to_png

    checkpoint.save({"points": rows}, complete=True)
    table = write_file(checkpoint.path(".csv"), to_csv(rows))
    plot = write_file(checkpoint.path(".png"), to_png(efficiency_figure(points)))
    return EfficiencyCurves(points, (checkpoint.path(".json"), table, plot))
