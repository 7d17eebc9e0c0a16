"""Quantised samples to their correlations with each filter of the bank."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from cpmodem.hw.lib.adder_graph import AdderGraph, Form, Term, as_term
from cpmodem.hw.lib.logic import count_on, delay_flags, register
from cpmodem.hw.lib.streams import Stage, samples
from cpmodem.model.fixed.design import Design


def correlations(design: Design) -> Any:
    return data.ArrayLayout(signed(design.correlation_bits), len(design.bank.taps))


def _add(left: Value, left_shift: int, right: Value, right_shift: int, subtract: bool) -> Value:
    """(left << left_shift) ± (right << right_shift), with no adder for bits that only `left` has."""
    low = max(0, min(right_shift - left_shift, len(left) - 1))
    high, right = left.shift_right(low).shift_left(left_shift), right.shift_left(right_shift - low)
    return Cat(left[:low], high - right if subtract else high + right).as_signed()


class MatchedFilter(Stage):
    """Exact sums from shifts and adds, one adder between registers. Takes one beat a clock.

    Each beat is multiplied by the taps of every beat of the symbol, and a chain of registers picks
    up the right product from each, as in a transposed FIR filter. So the beats of a symbol share
    their multipliers and nothing is multiplexed. The output follows a symbol's final beat by
    `latency` clocks.
    """

    def __init__(self, design: Design, lanes: int = 1) -> None:
        self._design, self._beats = design, design.sps // lanes
        taps = design.bank.taps.reshape(-1, self._beats, 2 * lanes).tolist()
        self._filters = [tuple(tuple(form) for form in forms) for forms in taps]
        forms = [form for forms in self._filters for form in forms if any(form)]
        self._graph = AdderGraph.smallest(forms)
        self._levels = max(self._graph.level(as_term(form).form) for form in forms)
        self.latency = 1 + self._levels + (self._beats > 1)
        super().__init__(samples(lanes, design.input_bits), correlations(design), free_running=True)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = Signal(range(self._beats))
        odd = Signal()
        final_beat = beat == self._beats - 1
        with m.If(self.i.valid):
            m.d.sync += count_on(beat, self._beats)
            with m.If(final_beat):
                m.d.sync += odd.eq(~odd & ~self.i.p.last)

        # Each form has a list of registers: its value, then that value one clock later, and so on.
        inputs = [part for sample in self.i.p.data for part in (sample.i, Mux(odd, -sample.q, sample.q))]
        nodes: dict[Form, list[Signal]] = {}
        for k, part in enumerate(inputs):
            form = tuple(int(n == k) for n in range(len(inputs)))
            nodes[form] = [register(m, part, self._shape(form), f"sample_{k // 2}_{'iq'[k % 2]}")]

        def at_level(term: Term, level: int) -> Signal:
            line, wait = nodes[term.form], level - self._graph.level(term.form)
            while len(line) <= wait:
                line.append(register(m, line[-1], name="filter_delay"))
            return line[wait]

        for form, (first, second) in self._graph.adders.items():
            left, right = (at_level(term, self._graph.level(form) - 1) for term in (first, second))
            total = _add(left, first.shift, right, second.shift, second.negative)
            nodes[form] = [register(m, total, self._shape(form), "filter_sum")]

        terms = {form: as_term(form) for forms in self._filters for form in forms if any(form)}
        products = {form: at_level(term, self._levels) for form, term in terms.items()}
        sums = self._accumulate(m, products)
        totals = [Signal(signed(self._design.correlation_bits), name="correlation") for _ in self._filters]
        m.d.comb += [total.eq(sums[forms]) for total, forms in zip(totals, self._filters, strict=True)]
        self.drive(m, Cat(totals), *delay_flags(m, self.i.valid & final_beat, self.i.p.last, self.latency))
        return m

    def _shape(self, *forms: Form) -> Any:
        return signed((self._design.input_limit * sum(abs(w) for form in forms for w in form)).bit_length() + 1)

    def _accumulate(self, m: Module, products: dict[Form, Signal]) -> dict[tuple[Form, ...], Value]:
        """The sum over each run of beats that some filter starts with."""
        if self._beats == 1:  # a filter's first tap is positive
            return {(form,): product.shift_left(as_term(form).shift) for form, product in products.items()}
        arrived, _ = delay_flags(m, self.i.valid, self.i.p.last, 1 + self._levels, "product_")
        sums: dict[tuple[Form, ...], Value] = {(): Const(0, signed(1))}
        with m.If(arrived):
            for run in (forms[: k + 1] for forms in self._filters for k in range(self._beats)):
                if run not in sums:
                    total = sums[run[:-1]]
                    if any(run[-1]):
                        term = as_term(run[-1])
                        total = _add(total, 0, products[run[-1]], term.shift, term.negative)
                    sums[run] = register(m, total, self._shape(*run), "filter_partial")
        return sums
