"""BER against Eb/N0: measured points with their intervals, beside the asymptote."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cpmodem.model.analysis.distance import distance_of
from cpmodem.model.signal.format import Format
from cpmodem.results.ber import BerPoint

from .figures import COLOURS, EBN0_LABEL, new_figure

_ENGINES: dict[str, dict[str, Any]] = {
    "float": {"marker": "o", "markersize": 8, "markerfacecolor": "none"},
    "float-sync": {"marker": "D", "markersize": 4},
    "fixed": {"marker": "x", "markersize": 6},
    "rtl": {"marker": "+", "markersize": 11},
    "board": {"marker": "s", "markersize": 4},
}
_BOUND: dict[str, Any] = {"marker": "v", "markersize": 7, "linestyle": "none"}


def draw_curves(panel: Any, points: Sequence[BerPoint], colours: dict[str, str]) -> list[Line2D]:
    """Each format in its colour. Returns legend entries for the markers and lines used."""
    keys: dict[str, dict[str, Any]] = {}
    for name, colour in colours.items():
        own = sorted((point for point in points if point.format == name), key=lambda point: point.ebn0_db)
        distance = distance_of(Format.parse(name))
        x = np.linspace(own[0].ebn0_db - 0.3, own[-1].ebn0_db + 0.3)
        asymptotes = {"the paper's asymptote": (False, "--")}
        if distance.weight(all_events=True) > 1.05 * distance.weight():
            asymptotes["with all nearest events"] = True, ":"
        for label, (all_events, dashes) in asymptotes.items():
            keys[label] = {"linestyle": dashes, "linewidth": 1}
            rates = [distance.ber(float(np.clip(at, -100, 200)), all_events) for at in x]
            panel.plot(x, rates, color=colour, **keys[label])
        for engine in dict.fromkeys(point.engine for point in own):
            keys[engine] = {**_ENGINES[engine], "linestyle": "none"}
            for point in (point for point in own if point.engine == engine):
                if point.errors:
                    reach = [[point.ber - point.ci95[0]], [point.ci95[1] - point.ber]]
                    panel.errorbar(point.ebn0_db, point.ber, reach, color=colour, elinewidth=1, **keys[engine])
                else:
                    panel.plot(
                        point.ebn0_db,
                        point.ci95[1],
                        color=colour,
                        **keys.setdefault("no errors: 95% bound", _BOUND),
                    )
    shown = [point.ber or point.ci95[1] for point in points]
    panel.set_ylim(min(shown) / 5, min(1, max(shown) * 3))
    panel.set(yscale="log", xlabel=EBN0_LABEL, ylabel="bit error rate")
    colour = "0.25" if len(colours) > 1 else next(iter(colours.values()))
    return [Line2D([], [], color=colour, label=label, **style) for label, style in keys.items()]


def ber_figure(points: Sequence[BerPoint]) -> Figure:
    colours = dict(zip(dict.fromkeys(point.format for point in points), cycle(COLOURS)))
    figure, (panel,) = new_figure(size=(7.5 if len(colours) == 1 else 9, 5))
    keys = draw_curves(panel, points, colours)
    if len(colours) == 1:
        panel.set_title(points[0].format)
        panel.legend(handles=keys, frameon=False, loc="lower left")
    else:
        formats = [Line2D([], [], color=colour, linewidth=5, label=name) for name, colour in colours.items()]
        figure.legend(handles=formats + keys, frameon=False, loc="outside right upper", fontsize="small")
    return figure
