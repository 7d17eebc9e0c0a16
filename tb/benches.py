"""The benches: for each, its hardware, and what the fixed-point model says goes in and comes out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, cycle, islice
from typing import Any

import numpy as np

from cpmodem.model.add_compare_select import AddCompareSelect
from cpmodem.model.arrays import Array, Labels, Words
from cpmodem.model.branch_metrics import branch_metrics
from cpmodem.model.design import PORT_BITS, Design
from cpmodem.model.detector import FixedDetector
from cpmodem.model.flusher import flush
from cpmodem.model.iq_table import look_up
from cpmodem.model.matched_filter import correlate
from cpmodem.model.phase_accumulator import PhaseAccumulator
from cpmodem.model.precoder import Precoder
from cpmodem.model.quantiser import quantise
from cpmodem.model.survivor import Survivor
from cpmodem.model.transmitter import FixedTransmitter

from .scenarios import unmerging_decisions


@dataclass(frozen=True)
class Field:
    name: str
    bits: int
    signed: bool = False


@dataclass(frozen=True)
class Stream:
    """One frame on one link. Each row is a beat, and repeats `fields` from its lowest bits up."""

    rows: Array
    fields: tuple[Field, ...]
    beats_per_symbol: int = 1

    def _places(self) -> list[tuple[Field, int]]:
        fields = [field for field, _ in zip(cycle(self.fields), range(self.rows.shape[1]))]
        return list(zip(fields, accumulate((field.bits for field in fields), initial=0), strict=False))

    def packed(self) -> list[int]:
        places = self._places()
        return [
            sum(value % (1 << field.bits) << at for value, (field, at) in zip(row, places, strict=True))
            for row in self.rows.tolist()
        ]

    def difference(self, beat: int, word: int) -> str:
        """Names the first field in which `word` is not the given beat."""
        for k, (field, at) in enumerate(self._places()):
            value = word >> at & (1 << field.bits) - 1
            value -= (field.signed and value >> field.bits - 1) << field.bits
            if value != self.rows[beat, k]:
                number = beat % self.beats_per_symbol * self.rows.shape[1] + k
                name = f"{field.name}[{number // len(self.fields)}]"
                return f"{name} is {value} in the RTL and {self.rows[beat, k]} in the model"
        return f"the RTL sets bits above its fields: {word:#x}"


class Links:
    """Makes the `Stream` of each kind of link.

    With `rng`, each stage is fed values from the whole of its legal range, instead of the narrow
    choice that the stage before it can make.
    """

    def __init__(self, design: Design, lanes: int, rng: np.random.Generator | None = None) -> None:
        self.design, self.lanes, self.beats, self._rng = design, lanes, design.sps // lanes, rng

    def _fed(self, values: Array, low: int, high: int) -> Array:
        """Rows of any values, of values on the rails, and of values close together."""
        if self._rng is None:
            return values
        anywhere = self._rng.integers(low, high + 1, values.shape)
        kinds = (np.arange(len(values)) // 48 % 4).reshape(-1, *[1] * (values.ndim - 1))
        middle = (low + high) // 2
        near = middle + (anywhere - middle >> self._rng.integers((high - low).bit_length() + 1, size=kinds.shape))
        return np.select(
            [kinds == 0, kinds == 1], [anywhere, np.where(anywhere > middle, high, low)], near.clip(low, high)
        )

    def labels(self, labels: Labels) -> Stream:
        return Stream(labels[:, None], (Field("bits", self.design.format.bits_per_symbol),))

    def samples(self, words: Array, bits: int = PORT_BITS) -> Stream:
        return Stream(words.reshape(-1, 2 * self.lanes), (Field("I", bits, True), Field("Q", bits, True)), self.beats)

    def _phases(self, phases: Array) -> Stream:
        field = Field("phase", (self.design.phase_steps - 1).bit_length())
        return Stream(phases.reshape(-1, self.lanes), (field,), self.beats)

    def sending(self, labels: Labels) -> Iterator[list[Stream]]:
        """The input and the output of each stage of the transmitter."""
        design, symbol = self.design, (Field("symbol", 3, True),)
        symbols: Array = Precoder(design.format).feed(labels)
        yield [self.labels(labels), Stream(symbols[:, None], symbol)]
        symbols = self._fed(symbols, -4, 3)
        phases = PhaseAccumulator(design).feed(symbols)
        yield [Stream(symbols[:, None], symbol), self._phases(phases)]
        phases = self._fed(phases, 0, design.phase_steps - 1)
        yield [self._phases(phases), self.samples(look_up(design, phases))]

    def receiving(self, words: Words) -> Iterator[list[Stream]]:
        """The input and the output of each stage of the detector."""
        design = self.design
        flushed = np.concatenate([words, flush(design, len(words))])
        yield [self.samples(words), self.samples(flushed)]
        values = quantise(design, flushed)
        yield [self.samples(flushed), self.samples(values, design.input_bits)]

        correlation = (Field("correlation", design.correlation_bits, True),)
        values = self._fed(values, -design.input_limit, design.input_limit)
        correlations = correlate(design, values)
        yield [self.samples(values, design.input_bits), Stream(correlations, correlation)]

        branch = (Field("branch", design.branch_bits, True),)
        correlations = self._fed(correlations, -design.correlation_limit, design.correlation_limit)
        branches = branch_metrics(design, correlations)
        yield [Stream(correlations, correlation), Stream(branches.reshape(len(branches), -1), branch)]

        branches = self._fed(branches, -design.branch_limit, design.branch_limit)
        decisions, metrics = AddCompareSelect(design).feed(branches)
        yield [Stream(branches.reshape(len(branches), -1), branch), self._steps(decisions, metrics)]

        if self._rng is not None:
            metrics = (metrics[:, :1] + self._fed(metrics, 0, design.metric_spread)) % 2**design.path_metric_bits
            decisions = unmerging_decisions(design, len(decisions), self._rng)
        yield [self._steps(decisions, metrics), self.labels(Survivor(design).feed(decisions, metrics))]

    def _steps(self, decisions: Array, metrics: Array) -> Stream:
        fields = (
            Field("decision", self.design.format.bits_per_symbol),
            Field("metric", self.design.path_metric_bits),
        )
        return Stream(np.stack([decisions, metrics], axis=-1).reshape(len(metrics), -1), fields)

    def detected(self, words: Words) -> Stream:
        detector = FixedDetector(self.design)
        return self.labels(np.concatenate([detector.feed(words), detector.finish()]))


@dataclass(frozen=True)
class Bench:
    hardware: str  # the class in the `cpmodem.hw` module that has the bench's name
    has_lanes: bool
    expect: Callable[[Links, Labels, Words], list[Stream]]  # input and output, from the bits sent and samples received
    looks_ahead: bool = False  # its first output waits for decision_depth more symbols


def _sending(stage: int) -> Any:
    return lambda links, labels, words: next(islice(links.sending(labels), stage, None))


def _receiving(stage: int) -> Any:
    return lambda links, labels, words: next(islice(links.receiving(words), stage, None))


def _transmitter(links: Links, labels: Labels, words: Words) -> list[Stream]:
    return [links.labels(labels), links.samples(FixedTransmitter(links.design).feed(labels))]


def _detector(links: Links, labels: Labels, words: Words) -> list[Stream]:
    return [links.samples(words), links.detected(words)]


def _loop(links: Links, labels: Labels, words: Words) -> list[Stream]:
    return [links.labels(labels), links.detected(FixedTransmitter(links.design).feed(labels))]


BENCHES = {
    "precoder": Bench("Precoder", False, _sending(0)),
    "phase_accumulator": Bench("PhaseAccumulator", True, _sending(1)),
    "iq_table": Bench("IqTable", True, _sending(2)),
    "flusher": Bench("Flusher", True, _receiving(0)),
    "quantiser": Bench("Quantiser", True, _receiving(1)),
    "matched_filter": Bench("MatchedFilter", True, _receiving(2)),
    "branch_metrics": Bench("BranchMetrics", False, _receiving(3)),
    "add_compare_select": Bench("AddCompareSelect", False, _receiving(4)),
    "survivor": Bench("Survivor", False, _receiving(5), looks_ahead=True),
    "transmitter": Bench("Transmitter", True, _transmitter),
    "detector": Bench("Detector", True, _detector, looks_ahead=True),
    "loop": Bench("Loop", True, _loop, looks_ahead=True),
}
