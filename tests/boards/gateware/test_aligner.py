"""A good receiver seldom slips, so the aligner and its model are given slips directly."""

import numpy as np
import pytest
from amaranth import Value
from amaranth.sim import Simulator

from cpmodem.hw.tester.aligner import Aligner
from cpmodem.model.fixed.tester import aligner as model
from cpmodem.model.fixed.tester.prbs import Prbs

LEAD_IN, COUNTED = 10_000, 2000
pytestmark = pytest.mark.parametrize("size", [1, 2])


def sent(size):
    """[symbol, bit]"""
    return Prbs(0x12345678).take((LEAD_IN + COUNTED + 10) * size).reshape(-1, size)


def marks_of(symbols, locked):
    """[(wrong, out of lock, slip), symbol, bit]"""
    size = symbols.shape[1]
    marks = model.Aligner(size).feed(symbols[: LEAD_IN + COUNTED].ravel(), locked)
    return marks.T.reshape(3, COUNTED, size)


@pytest.fixture
def locked():
    return np.arange(LEAD_IN + COUNTED) > 3000


def test_errors_count_once_and_bits_out_of_lock_as_zeros(size, locked):
    flips = np.random.default_rng(0).random(sent(size).shape) < 0.01
    locked[LEAD_IN + 500 : LEAD_IN + 600] = False
    wrong, unlocked, slips = marks_of(sent(size) ^ flips, locked)
    in_lock, counted = locked[LEAD_IN:, None], slice(LEAD_IN, LEAD_IN + COUNTED)
    assert np.array_equal(wrong, np.where(in_lock, flips[counted], sent(size)[counted]))
    assert (unlocked == ~in_lock).all() and not slips.any()


def test_a_slip_spoils_the_rest_unless_it_is_in_the_lead_in(size, locked):
    wrong, unlocked, slips = marks_of(np.delete(sent(size), [5000, LEAD_IN + 500, LEAD_IN + 1200], axis=0), locked)
    assert slips.sum() == 2 and not unlocked.any() and not wrong[:499].any()
    assert wrong[500:].mean() == pytest.approx(0.5, abs=0.05)


def test_zeros_are_not_taken_for_the_prbs(size, locked):
    wrong, unlocked, slips = marks_of(0 * sent(size), locked)
    assert unlocked.all() and not slips.any() and wrong.mean() == pytest.approx(0.5, abs=0.05)


def test_the_rtl_equals_the_model(size, locked):
    """It finds the PRBS, loses it just before the count, finds it late, fades, and slips twice."""
    symbols = np.delete(sent(size), [LEAD_IN - 20, LEAD_IN + 700, LEAD_IN + 1500], axis=0)[: len(locked)]
    symbols ^= np.random.default_rng(1).random(symbols.shape) < 0.002
    symbols[: LEAD_IN - 600] = 0
    locked[: LEAD_IN - 600] = locked[LEAD_IN - 30 : LEAD_IN + 50] = locked[LEAD_IN + 1000 : LEAD_IN + 1100] = False
    payloads = np.column_stack([symbols, locked]) @ 2 ** np.arange(size + 1)
    dut, seen = Aligner(size), []

    async def bench(ctx):
        ctx.set(dut.i.valid, 1)
        await ctx.tick().repeat(LEAD_IN - 600)
        for n, payload in enumerate(payloads[LEAD_IN - 600 :].tolist()):
            ctx.set(Value.cast(dut.i.p), payload)
            for valid in (1, 0)[: 1 + n % 2]:
                ctx.set(dut.i.valid, valid)
                await ctx.tick()
                seen.extend([ctx.get(Value.cast(dut.o.p))] * ctx.get(dut.o.valid))

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    marks = marks_of(symbols, locked)
    assert marks[2].sum() == 2 and seen == (np.hstack(marks) @ 2 ** np.arange(3 * size)).tolist()
