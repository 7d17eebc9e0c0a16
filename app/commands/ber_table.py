"""The BER table, which fills row by row."""

import math
from collections.abc import Sequence

from cpmodem.results.ber import BerCurves, BerPoint

from .terminal import Terminal

_ROW = "{:>7}  {:<10}{:>14}{:>10}{:>11}  {:<22}{:<15}{:>6}{:>13}"


def _loss(point: BerPoint) -> str:
    return "" if point.loss_db is None else f"{point.loss_db:.3f} ± {point.loss_ci95_db:.3f}"


class BerTable:
    def __init__(self, terminal: Terminal, settings: str) -> None:
        self._terminal, self._settings, self._format = terminal, settings, ""

    def add(self, point: BerPoint) -> None:
        line = self._terminal.line
        if point.format != self._format:
            line("\n" * bool(self._format) + f"{point.format}: {self._settings}")
            lock = ("", "") if point.slips is None else ("slips", "out of lock")
            line(_ROW.format("Eb/N0", "engine", "bits", "errors", "BER", "95% interval", "loss (dB)", *lock).rstrip())
            self._format = point.format
        low, high = point.ci95
        rate, interval = (
            (f"{point.ber:.2e}", f"{low:.2e} to {high:.2e}") if point.errors else (f"<{high:.2e}", "upper bound")
        )
        row = (
            f"{point.ebn0_db:g}",
            point.engine,
            f"{point.bits:,}",
            f"{point.errors:,}",
            rate,
            interval,
            _loss(point),
            *("" if count is None else f"{count:,}" for count in (point.slips, point.bits_out_of_lock)),
        )
        line(_ROW.format(*row).rstrip())

    def close(self, curves: BerCurves) -> None:
        for summary in _summaries(curves.points):
            self._terminal.line(summary)
        self._terminal.result({"points": [point.record() for point in curves.points]}, curves.files)


def _summaries(points: Sequence[BerPoint]) -> list[str]:
    """Each engine's loss at the point nearest to a BER of 1e-4."""
    compared = sorted(
        (point for point in points if point.loss_db is not None),
        key=lambda point: -abs(math.log(point.ber / 1e-4)),
    )
    nearest = {(point.format, point.engine): point for point in compared}
    return [
        f"Loss of {point.engine} against float: {_loss(point)} dB at BER {point.ber:.1e}, for {point.format}"
        for point in points
        if nearest.get((point.format, point.engine)) is point
    ]
