"""What `demodulate` saw: the spectrum, and frequency, timing and lock over time."""

import math
from typing import Any

import numpy as np

from cpmodem.model.arrays import Floats
from cpmodem.model.sync.front_end import FrontEnd
from cpmodem.model.sync.piece import Trace
from cpmodem.model.sync.survey import Survey

from .figures import COLOURS, EBN0_LABEL, new_figure, to_png
from .reception_plot import draw_spectrum

_STEP, _MOST_POINTS = 256, 4000  # symbols between points, until there would be more than this
_TIME, _FREQUENCY, _TIMING, _EBN0, _SPAN = range(5)


class DemodulationPlot:
    def __init__(self, front: FrontEnd, symbol_rate: float | None) -> None:
        self._front, self._rate = front, symbol_rate
        self._rows: Floats = np.empty((0, 5))
        self._step, self._span, self._symbols, self._origin = _STEP, 0, 0, 0.0

    def see(self, trace: Trace) -> None:
        """Keeps a bounded summary of it."""
        count = len(trace.times)
        if not self._symbols:
            self._origin = trace.times[0]
        edges = np.linspace(0, count - 1, 1 + math.ceil(count / self._step)).astype(int)
        frequencies = np.gradient(trace.phases[edges], edges) / math.tau if count > 1 else 0
        slip = trace.times[edges] - (self._origin + self._symbols + edges)
        columns = trace.times[edges], frequencies, slip, trace.ebn0_db, self._span
        self._rows = np.concatenate([self._rows, np.column_stack(np.broadcast_arrays(*columns))])
        self._span, self._symbols = (self._span + 1, 0) if trace.last else (self._span, self._symbols + count)
        if len(self._rows) > 2 * _MOST_POINTS:
            self._rows, self._step = self._rows[::2], 2 * self._step

    def png(self, survey: Survey) -> bytes:
        figure, (spectrum, frequency, timing, lock) = new_figure(4, 1, (8, 10))
        draw_spectrum(spectrum, survey, self._front, self._rate)
        rate = self._rate or 1
        rows = np.insert(self._rows, np.flatnonzero(np.diff(self._rows[:, _SPAN])) + 1, np.nan, axis=0)
        times, style = rows[:, _TIME] / rate, dict[str, Any](color=COLOURS[0], linewidth=1.2)
        frequency.plot(times, rows[:, _FREQUENCY] * rate, **style)
        frequency.set(title="Frequency, from the centre", ylabel="Hz" if self._rate else "symbol rates")
        timing.plot(times, rows[:, _TIMING], **style)
        timing.set(title="Timing, against the stated rate from each span's start", ylabel="symbols")
        lock.fill_between(times, rows[:, _EBN0], color=COLOURS[2], alpha=0.3, edgecolor=COLOURS[2])
        lock.set(title="In lock" if self._span else "Never in lock", ylabel=EBN0_LABEL)
        for panel in (frequency, timing, lock):
            panel.set(xlim=(0, max(survey.symbols, 1) / rate), xlabel="seconds" if self._rate else "symbols")
            panel.ticklabel_format(axis="y", useOffset=False)
        return to_png(figure)
