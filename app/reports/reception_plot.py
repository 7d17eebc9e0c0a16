"""What `receive` saw: the spectrum, the tracked carrier, and the recovered phase."""

import numpy as np
from scipy import signal

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.sync.estimator import BLOCK
from cpmodem.model.sync.frame import PREAMBLE_SYMBOLS
from cpmodem.model.sync.synchroniser import Burst

from .figures import COLOURS, new_figure, to_png

_BINS = 1024
_FRAMES_SHOWN = 12


class ReceptionPlot:
    """The two `see` methods pass their argument through, and keep a bounded summary of it."""

    def __init__(self, samples_per_symbol: float, sps: int) -> None:
        self._ratio, self._sps = samples_per_symbol, sps
        self._power, self._carriers = np.zeros(_BINS), list[Floats]()
        self._preamble: Samples | None = None

    def see_samples(self, chunk: Samples) -> Samples:
        if len(chunk) >= _BINS:
            density = signal.welch(chunk.astype(complex), nperseg=_BINS, return_onesided=False, detrend=False)[1]
            self._power += len(chunk) * density
        return chunk

    def see_burst(self, burst: Burst) -> Burst:
        if burst.header and len(self._carriers) < _FRAMES_SHOWN:
            self._carriers.append(signal.detrend(burst.phases))
            if self._preamble is None:
                self._preamble = burst.samples[: PREAMBLE_SYMBOLS * self._sps].copy()
        return burst

    def png(self) -> bytes:
        figure, (spectrum, carrier, phase) = new_figure(3, 1, (8, 8.5))
        frequencies = np.fft.fftshift(np.fft.fftfreq(_BINS, 1 / self._ratio))
        relative = np.fft.fftshift(self._power) / (self._power.max() or 1)
        spectrum.plot(frequencies, 10 * np.log10(np.maximum(relative, 1e-10)), color=COLOURS[0], linewidth=1)
        spectrum.set(title="Spectrum of the recording", xlabel="frequency (symbol rates)", ylabel="dB below the peak")
        for phases in self._carriers:
            carrier.plot(BLOCK * np.arange(len(phases)), np.degrees(phases), color=COLOURS[0], alpha=0.6, linewidth=1)
        carrier.set(title="Tracked carrier of the first frames, less its frequency", xlabel="symbol", ylabel="degrees")
        phase.set(title="Recovered phase of the first preamble", xlabel="symbol", ylabel="turns")
        if self._preamble is None:
            carrier.text(0.5, 0.5, "no frame found", transform=carrier.transAxes, ha="center")
        else:
            smooth = np.convolve(self._preamble, np.ones(self._sps), "same")  # or noise would slip whole turns
            times = np.arange(len(smooth)) / self._sps
            phase.plot(times, np.unwrap(np.angle(smooth)) / (2 * np.pi), color=COLOURS[0], linewidth=1)
        return to_png(figure)
