"""From a recording's samples to the channel alone, at a few whole samples a symbol."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cpmodem.model.analysis.spectrum import spectrum_of
from cpmodem.model.arrays import Samples
from cpmodem.model.signal.format import Format

from .dc import without_dc
from .mixer import mix_down
from .resampler import Resampler, lowpass
from .spikes import without_spikes
from .tape import Tape

_LEAST_EDGE, _TRANSITION = 1.0, 0.6  # symbol rates; a neighbour 2.5 away reaches down to their sum
_DC_BLOCKS = (16, 2048)  # symbols
_PAGE = 1 << 16  # samples at a time, so that all stages find them in the cache


class FrontEnd:
    """Spikes, DC, mixer, channel filter. `centre` and `max_offset` are in symbol rates."""

    def __init__(self, fmt: Format, samples_per_symbol: float, centre: float = 0, max_offset: float = 0.1) -> None:
        self.format, self.ratio, self.centre, self.max_offset = fmt, samples_per_symbol, centre, max_offset
        self.bandwidth = spectrum_of(fmt).bandwidth(0.99) * fmt.bits_per_symbol
        # The density at zero is about the symbols for which the signal keeps its phase. Blocks must be longer.
        self._dc_block = min(max(_DC_BLOCKS[0], 6 * float(spectrum_of(fmt).density[0])), _DC_BLOCKS[1])
        edge = max(_LEAST_EDGE, 0.55 * self.bandwidth + max_offset + 0.1)
        self.sps = 4 * math.ceil(min((edge + _TRANSITION) / 2, self.ratio / 4))
        self.cutoff = min(edge + _TRANSITION / 2, self.ratio / 2)
        transition = min(_TRANSITION, self.ratio / 5)
        self._resampler = Resampler(self.ratio / self.sps, lowpass(self.cutoff / self.ratio, transition / self.ratio))

    def open(self, chunks: Iterable[Samples], watch: Callable[[Samples], None] = lambda chunk: None) -> Tape:
        """`watch` is shown the whole band, once spikes and DC are gone."""

        def mixed() -> Iterator[Samples]:
            pages, first = (chunk[at : at + _PAGE] for chunk in chunks for at in range(0, len(chunk), _PAGE)), 0
            for chunk in without_dc(without_spikes(pages), math.ceil(self._dc_block * self.ratio)):
                watch(chunk)
                yield mix_down(chunk, self.centre / self.ratio, first)
                first += len(chunk)

        return Tape(self._resampler.stream(mixed()), self.sps)

    @property
    def noise_share(self) -> float:
        """Of the noise in a sum over one symbol, what the channel filter leaves."""
        frequencies = np.linspace(0, self.cutoff, 200)
        return float(2 * np.trapezoid((np.sinc(frequencies) / np.sinc(frequencies / self.sps)) ** 2, frequencies))
