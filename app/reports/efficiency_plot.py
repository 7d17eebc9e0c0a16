"""Spectral efficiency against Eb/N0, with error bars of two standard errors."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure

from cpmodem.model.analysis.efficiency import EfficiencyPoint

from .figures import COLOURS, EBN0_LABEL, new_figure


def draw_efficiency(panel: Any, points: Sequence[EfficiencyPoint], **style: Any) -> None:
    rows = sorted((point.ebn0_db, point.efficiency, 2 * point.standard_error) for point in points)
    panel.errorbar(*zip(*rows, strict=True), marker="o", markersize=3, capsize=2, linewidth=1.3, **style)
    panel.set(xlabel=EBN0_LABEL, ylabel="spectral efficiency (bit/s/Hz)")


def efficiency_figure(points: Sequence[EfficiencyPoint]) -> Figure:
    figure, (panel,) = new_figure()
    for name, colour in zip(dict.fromkeys(point.format for point in points), cycle(COLOURS)):
        draw_efficiency(panel, [point for point in points if point.format == name], color=colour, label=name)
    panel.set_title(f"At the best spacing; the receiver's noise variance: {points[0].receiver}")
    panel.legend(frameon=False)
    return figure
