"""Correlations to the metric of every branch."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from cpmodem.hw.lib.logic import delay_flags, register
from cpmodem.hw.lib.streams import Stage
from cpmodem.model.fixed.design import Design

from .matched_filter import correlations


def branches(design: Design) -> Any:
    """Branch j into a state is element state·fan + j."""
    return data.ArrayLayout(signed(design.branch_bits), design.trellis.previous.size)


class BranchMetrics(Stage):
    """Rounds each correlation, then deals it out with its sign. Latency 2, one symbol a clock."""

    latency = 2

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(correlations(design), branches(design), free_running=True)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, trellis = self._design, self._design.trellis
        shape, shift = signed(design.branch_bits), design.metric_shift
        rounded = [
            register(m, total.shift_right(shift) + (total[shift - 1] if shift else 0), shape, "rounded")
            for total in self.i.p.data
        ]
        picked = [value for metric in rounded for value in (metric, -metric)]
        valid, last = delay_flags(m, self.i.valid, self.i.p.last, 1, "rounded_")

        section = Signal(range(trellis.sections))
        with m.If(valid):
            m.d.sync += section.eq(Mux(last, 0, Mux(section == trellis.sections - 1, trellis.lead_in, section + 1)))

        def by_section(picks: tuple[int, ...]) -> Value:
            even, odd = picks[-2:]
            metric = picked[even] if even == odd else Mux(section[0], picked[odd], picked[even])
            for n, pick in enumerate(picks[:-2]):
                if pick != (even, odd)[n % 2]:
                    metric = Mux(section == n, picked[pick], metric)
            return metric

        schedules = [tuple(picks) for picks in design.bank.picks.reshape(trellis.sections, -1).T.tolist()]
        metrics = {picks: register(m, by_section(picks), shape, "branch_metric") for picks in dict.fromkeys(schedules)}
        self.drive(m, Cat(metrics[picks] for picks in schedules), *delay_flags(m, valid, last, 1))
        return m
