"""What `receive` saw: the spectrum, the tracked carrier, and the recovered phase."""

from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter
from scipy import signal

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.sync.front_end import FrontEnd
from cpmodem.model.sync.piece import Piece
from cpmodem.model.sync.survey import Survey

from .figures import COLOURS, new_figure, to_png

_FRAMES_SHOWN, _SYMBOLS_SHOWN = 12, 128


def draw_spectrum(panel: Any, survey: Survey, front: FrontEnd, symbol_rate: float | None) -> None:
    rate, relative = symbol_rate or 1, np.fft.fftshift(survey.power) / (survey.power.max() or 1)
    decibels = 10 * np.log10(np.maximum(relative, 1e-10))
    panel.plot(np.fft.fftshift(survey.frequencies) * rate, decibels, color=COLOURS[0], linewidth=1)
    edges = (front.centre - front.cutoff) * rate, (front.centre + front.cutoff) * rate
    panel.axvspan(*edges, color=COLOURS[2], alpha=0.12, label="the channel")
    panel.legend(frameon=False, loc="upper right")
    panel.set(title="Spectrum of the recording", ylabel="dB below the peak")
    panel.set_xlabel("frequency (Hz)" if symbol_rate else "frequency (symbol rates)")
    if symbol_rate:
        panel.xaxis.set_major_formatter(EngFormatter())


class ReceptionPlot:
    def __init__(self, front: FrontEnd, symbol_rate: float | None) -> None:
        self._front, self._rate, self._carriers = front, symbol_rate, list[Floats]()
        self._preamble: Samples | None = None

    def see(self, frame: Piece) -> None:
        """Keeps a bounded summary of it."""
        if len(self._carriers) < _FRAMES_SHOWN:
            self._carriers.append(signal.detrend(frame.trace.phases))
        if self._preamble is None:
            sps = self._front.sps
            self._preamble = frame.samples[frame.wanted.start * sps :][: _SYMBOLS_SHOWN * sps].copy()

    def png(self, survey: Survey) -> bytes:
        figure, (spectrum, carrier, phase) = new_figure(3, 1, (8, 8.5))
        draw_spectrum(spectrum, survey, self._front, self._rate)
        for phases in self._carriers:
            carrier.plot(np.degrees(phases), color=COLOURS[0], alpha=0.6, linewidth=1)
        carrier.set(title="Tracked carrier of the first frames, less its frequency", xlabel="symbol", ylabel="degrees")
        phase.set(title="Recovered phase of the first preamble", xlabel="symbol", ylabel="turns")
        if self._preamble is None:
            carrier.text(0.5, 0.5, "no frame found", transform=carrier.transAxes, ha="center")
        else:
            smooth = np.convolve(self._preamble, np.ones(self._front.sps), "same")  # or noise would slip whole turns
            times = np.arange(len(smooth)) / self._front.sps
            phase.plot(times, np.unwrap(np.angle(smooth)) / (2 * np.pi), color=COLOURS[0], linewidth=1)
        return to_png(figure)
