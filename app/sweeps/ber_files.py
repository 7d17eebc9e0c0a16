"""The files of a BER measurement, from a simulation or a board."""

from typing import Any

from cpmodem.results.ber import BerCurves, BerPoint
from cpmodem.storage.files import to_csv, write_file

from .checkpoint import Checkpoint


def as_results(points: list[BerPoint]) -> dict[str, Any]:
    return {"points": [point.record() for point in points]}


def conclude(points: list[BerPoint], checkpoint: Checkpoint) -> BerCurves:
    if not checkpoint.on_disk:
        return BerCurves(tuple(points), ())
    from cpmodem.reports.ber_plot import ber_figure
    from cpmodem.reports.figures import to_png

    checkpoint.save(as_results(points), complete=True)
    table = write_file(checkpoint.path(".csv"), to_csv([point.row() for point in points]))
    plot = write_file(checkpoint.path(".png"), to_png(ber_figure(points)))
    return BerCurves(tuple(points), (checkpoint.path(".json"), table, plot))
