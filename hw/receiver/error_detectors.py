"""Holds a symbol's samples against the waveform of its branch, its quadrature and its slope."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.fixed.receiver.plan import ERROR_BITS, PROBE_BITS, Plan

from .arithmetic import saturated
from .stage import FlowStage, delayed, errors, flow, sample, strobes


class ErrorDetectors(FlowStage):
    """`i` takes branches, sps clocks apart at the least. Six multipliers work through the samples of each.

    Those must have come on `samples` by then, and `backlog` is the most that ever wait.
    """

    def __init__(self, plan: Plan, backlog: int) -> None:
        self._plan, self.backlog = plan, backlog
        self.latency = plan.design.sps + 6
        branch = range(plan.design.trellis.previous.size)
        super().__init__(branch, errors(plan), samples=wiring.In(flow(sample(PORT_BITS))))

    def _table(self) -> Memory:
        """A row for each branch, parity and sample: the six taps and the advance."""
        taps, _, _, advances = self._plan.correlators
        sps = self._plan.design.sps
        rows = np.zeros((*advances.shape, 1 << ceil_log2(sps), 7), np.int64)
        rows[:, :, :sps, :6], rows[..., 6] = taps.reshape(*advances.shape, sps, 6), advances[..., None]
        # To be subtracted: Yosys 0.71 packs a sum of two products wrongly into iCE40's DSP blocks.
        rows[..., 1:6:2] *= -1
        columns = rows.reshape(-1, 7).T
        fields = {f"column_{k}": signed(int(abs(column).max()).bit_length() + 1) for k, column in enumerate(columns)}
        init = [dict(zip(fields, row, strict=True)) for row in columns.T.tolist()]
        return Memory(shape=data.StructLayout(fields), depth=len(init), init=init)

    def _quadrant(self, m: Module, probe: Any, first: Value) -> Value:
        """Of the sum of a symbol's samples, in the clock after the last."""
        shape = signed(PROBE_BITS + ceil_log2(self._plan.design.sps))
        i, q = (Signal(shape, name=f"sum_{part}", reset_less=True) for part in "iq")
        m.d.sync += [i.eq(Mux(first, 0, i) + probe.i), q.eq(Mux(first, 0, q) + probe.q)]
        return Cat(i[-1] ^ q[-1], q[-1])

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sps, (taps, starts, shifts, _) = self._plan.design.sps, self._plan.correlators
        branch = Signal.like(self.i.p)
        beat = Signal(range(sps))
        odd = Signal(init=1)
        busy = Signal()
        with m.If(self.i.valid):
            m.d.sync += [branch.eq(self.i.p), odd.eq(~odd), beat.eq(0), busy.eq(1)]
        with m.Elif(busy):
            m.d.sync += [beat.eq(beat + 1), busy.eq(beat != sps - 1)]

        m.submodules.table = table = self._table()
        m.submodules.waiting = waiting = SyncFIFOBuffered(width=2 * PROBE_BITS, depth=self.backlog)
        port = table.read_port()
        m.d.comb += [
            port.addr.eq(Cat(beat, odd, branch)),
            waiting.w_data.eq(Cat(self.samples.p.i[-PROBE_BITS:], self.samples.p.q[-PROBE_BITS:])),
            waiting.w_en.eq(self.samples.valid),
            waiting.r_en.eq(busy),
        ]
        probe = sample(PROBE_BITS)(delayed(m, waiting.r_data, 2, "probe"))
        *weights, advance = (register(m, port.data[name], name=name) for name, _ in port.data.shape())

        valid = strobes(m, self.i.valid, self.latency)
        first, results = valid[5], []
        for k, (start, shift) in enumerate(zip(starts.tolist(), shifts.tolist(), strict=True)):
            left = register(m, probe.i * weights[2 * k], name="product")
            right = register(m, probe.q * weights[2 * k + 1], name="product")
            bound = abs(start) + (int(abs(taps[..., k, :]).sum(axis=(2, 3)).max()) << PROBE_BITS - 1)
            total = Signal(signed(bound.bit_length() + 1), reset_less=True)
            m.d.sync += total.eq(Mux(first, start, total) + register(m, left - right, name="pair"))
            results.append(register(m, saturated(total.shift_right(shift), ERROR_BITS), signed(ERROR_BITS), "error"))
        quadrant = delayed(m, self._quadrant(m, probe, valid[3]), 3, "quadrant")
        self.drive(m, Cat(*results, delayed(m, advance, 4, "advance"), quadrant), valid[-1])
        return m
