"""Each stage alone against its model, at full speed and with gaps, on inputs that reach the limits of its words."""

import numpy as np
import pytest
from amaranth import Value
from amaranth.sim import Simulator

from cpmodem import Design
from cpmodem.hw.receiver.acquisition import Acquisition
from cpmodem.hw.receiver.carrier_loop import CarrierLoop
from cpmodem.hw.receiver.channel_filter import ChannelFilter
from cpmodem.hw.receiver.dc_removal import DcRemoval
from cpmodem.hw.receiver.error_detectors import ErrorDetectors
from cpmodem.hw.receiver.gain_control import Amplifier, GainControl
from cpmodem.hw.receiver.lock_detector import LockDetector
from cpmodem.hw.receiver.mixer import Mixer
from cpmodem.hw.receiver.resampler import Resampler
from cpmodem.hw.receiver.tentative_decisions import TentativeDecisions
from cpmodem.hw.receiver.timing_loop import TimingLoop
from cpmodem.model.fixed.receiver import (
    acquisition,
    carrier_loop,
    channel_filter,
    dc_removal,
    error_detectors,
    gain_control,
    lock_detector,
    mixer,
    resampler,
    tentative_decisions,
    timing_loop,
)
from cpmodem.model.fixed.receiver.plan import plan_of

PLAN = plan_of(Design("quaternary:1REC:2/7", sps=3))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def spells(rng, bits, count, length=20):
    """Signed words: spells at either limit, and random ones of every size."""
    top = 1 << bits - 1
    kinds = np.repeat(rng.integers(-2, bits, count // length + 1), length)[:count]
    random = rng.integers(-top, top, count) >> kinds.clip(min=0)
    return np.select([kinds == -2, kinds == -1], [-top, top - 1], random)


def simulate(stage, *benches):
    simulator = Simulator(stage)
    simulator.add_clock(1e-8)
    for bench in benches:
        simulator.add_testbench(bench)
    simulator.run()


def run(stage, rng, payloads, *, apart=1, watch=None, **ports):
    """What comes out on `o`; or, with `watch`, those ports `apart` clocks after each payload."""
    seen, ports = [], {name: np.broadcast_to(values, len(payloads)).tolist() for name, values in ports.items()}

    async def bench(ctx):
        async def wait(clocks):
            for _ in range(clocks):
                await ctx.tick()
                ctx.set(stage.i.valid, 0)
                if not watch and ctx.get(stage.o.valid):
                    payload = ctx.get(stage.o.p)
                    seen.append(payload if isinstance(payload, int) else tuple(payload[k] for k, _ in payload.shape()))

        for n, payload in enumerate(payloads):
            for name, values in ports.items():
                ctx.set(getattr(stage, name), values[n])
            await wait(0 if n else 3)  # settings come before the data
            ctx.set(stage.i.p, payload)
            ctx.set(stage.i.valid, 1)
            await wait(apart)
            if watch:
                seen.append(tuple(ctx.get(Value.cast(getattr(stage, name))) for name in watch.split()))
            await wait(rng.integers(4) * (n // 50 % 2))
        await wait(20)

    simulate(stage, bench)
    return seen


def as_samples(i, q):
    return [{"i": a, "q": b} for a, b in zip(i.tolist(), q.tolist(), strict=True)]


def as_errors(**fields):
    return [dict(zip(fields, row, strict=True)) for row in np.transpose(list(fields.values())).tolist()]


def rows(*columns):
    return np.transpose(columns).tolist()


@pytest.mark.parametrize("dc_time", [0, 10, 31])
def test_dc_removal(rng, dc_time):
    i, q, state = spells(rng, 16, 600, 60), spells(rng, 16, 600, 60), dc_removal.new_state()
    expected = [dc_removal.remove_dc(state, *row, dc_time) for row in rows(i, q)]
    assert run(DcRemoval(), rng, as_samples(i, q), dc_time=dc_time) == expected


def test_mixer(rng):
    i, q, frequency, state = spells(rng, 16, 300), spells(rng, 16, 300), spells(rng, 32, 300), mixer.new_state()
    expected = [mixer.mix(state, *row, 32, 1) for row in rows(i, q, frequency)]
    assert run(Mixer(16, 32, 1), rng, as_samples(i, q), frequency=frequency) == expected


@pytest.mark.parametrize(("decimation", "count"), [(0, 100), (2, 200), (7, 700)])
def test_channel_filter(rng, decimation, count):
    i, q, state = np.full(count, -(2**17)), spells(rng, 18, count), channel_filter.new_state()
    results = [channel_filter.decimate(state, *row, decimation) for row in rows(i, q)]
    expected = [tuple(sample) for kept, *sample in results if kept]
    assert run(ChannelFilter(), rng, as_samples(i, q), decimation=decimation) == expected


def test_resampler(rng):
    samples = np.stack([spells(rng, 17, 500), spells(rng, 17, 500)], axis=1) * 181 // 128
    steps, state, at, expected = rng.integers(2**22, 17 * 2**22, 200).tolist(), resampler.new_state(), 0, []
    for step in steps:
        at = resampler.reach_edge(state, samples, at)
        expected.append(resampler.cut(state, step))
    stage, seen = Resampler(), []

    def sender(stream, payloads):
        async def send(ctx):
            for n, payload in enumerate(payloads):
                for _ in range(rng.integers(3) * (n // 40 % 2)):
                    await ctx.tick()
                ctx.set(stream.p, payload)
                ctx.set(stream.valid, 1)
                await ctx.tick().until(stream.ready)
                ctx.set(stream.valid, 0)

        return send

    async def collect(ctx):
        for _ in steps:
            seen.append(await ctx.tick().sample(stage.o.p.i, stage.o.p.q).until(stage.o.valid))

    simulate(stage, sender(stage.i, as_samples(*samples[:at].T)), sender(stage.steps, steps), collect)
    assert seen == expected


def test_amplifier(rng):
    i, q, gain = spells(rng, 18, 300), spells(rng, 18, 300), spells(rng, 10, 300, 7) % 1024
    expected = [tuple(gain_control.amplify(x, g, PLAN.gain_shift) for x in parts) for *parts, g in rows(i, q, gain)]
    assert run(Amplifier(PLAN), rng, as_samples(i, q), gain=gain) == expected


def test_gain_control(rng):
    excess, state = np.concatenate([[2047] * 300, [-2048] * 550, spells(rng, 12, 100)]), gain_control.new_state()
    expected = [(gain_control.steer_gain(state, value),) for value in excess.tolist()]
    assert run(GainControl(PLAN), rng, as_errors(excess=excess), watch="gain") == expected
    assert (min(expected), max(expected)) == ((0,), (1023,))


def test_tentative_decisions(rng):
    previous, bits, history = (
        PLAN.design.trellis.previous,
        PLAN.design.path_metric_bits,
        tentative_decisions.new_history(PLAN),
    )
    decisions = rng.integers(4, size=(150, len(previous)), dtype=np.uint8)
    metrics = (rng.integers(5, size=decisions.shape) + np.arange(-75, 75)[:, None]) % 2**bits  # with ties, and a wrap
    expected = [tentative_decisions.decide(history, n, decisions[n], metrics[n], previous, bits) for n in range(150)]
    steps = [as_errors(decision=decisions[n], metric=metrics[n]) for n in range(150)]
    assert run(TentativeDecisions(PLAN), rng, steps) == expected[PLAN.tentative_depth :]


def test_error_detectors(rng):
    words = spells(rng, 16, 360, 12).astype(np.int16).reshape(60, 3, 2)
    branches, stage, seen = rng.integers(28, size=60).tolist(), ErrorDetectors(PLAN, 180), []

    async def send(ctx):
        ctx.set(stage.samples.valid, 1)
        for sample in as_samples(*words.reshape(-1, 2).T):
            ctx.set(stage.samples.p, sample)
            await ctx.tick()
        ctx.set(stage.samples.valid, 0)
        for branch in branches:
            ctx.set(stage.i.p, branch)
            for clock in range(rng.choice([3, 3, 4, 9])):
                ctx.set(stage.i.valid, clock == 0)
                await ctx.tick()

    async def collect(ctx):
        fields = [stage.o.p[name] for name, _ in stage.o.p.shape()]
        for _ in branches:
            seen.append(await ctx.tick().sample(*fields).until(stage.o.valid))

    simulate(stage, send, collect)
    assert seen == [error_detectors.detect_errors(PLAN.correlators, words[n], branches[n], n % 2) for n in range(60)]


def test_carrier_loop_saturates_at_both_ends(rng):
    error = np.concatenate([spells(rng, 12, 300), [2047] * 100, [-2048] * 100])
    gear, hopeful, load = (
        np.append(rng.integers(8, size=300), [0] * 200),
        np.arange(500) % 97 != 0,
        np.arange(500) % 100 == 0,
    )
    trial, state = np.repeat([5, -77777, 0, 2**23 - 2**19, 2**19 - 2**23], 100), carrier_loop.new_state()
    expected = [
        (carrier_loop.steer_carrier(state, *row), carrier_loop.frequency_of(state))
        for row in rows(error, gear, hopeful, load, trial)
    ]
    stage = CarrierLoop(PLAN)
    stage.steered = stage.o.p
    ports = {"gear": gear, "hopeful": hopeful, "load": load, "trial": trial}
    assert run(stage, rng, as_errors(phase=error), apart=2, watch="steered frequency", **ports) == expected
    assert [round(expected[n][1] / 2**23, 2) for n in (399, 499)] == [1, -1]


def test_timing_loop_saturates_at_both_ends(rng):
    error = np.concatenate([spells(rng, 12, 200), [2047] * 40, [-2048] * 40])
    gear, locked, forget = np.append(rng.integers(8, size=200), [0] * 80), np.arange(280) % 7 != 0, np.arange(280) == 90
    state, step = timing_loop.new_state(), 2**26 - 1
    expected = [timing_loop.steer_timing(state, *row, step) for row in rows(error, gear, locked, forget)]
    ports = {"gear": gear, "locked": locked, "forget": forget, "step": step}
    assert run(TimingLoop(PLAN), rng, as_errors(timing=error), apart=2, **ports) == expected
    assert -1.2 <= timing_loop.clock_error_of(state) / 2**17 <= -1


def test_lock_detector(rng):
    error = np.concatenate([rng.integers(-40, 40, 900), spells(rng, 12, 300)])
    excess = np.concatenate([rng.integers(-99, 99, 1000), spells(rng, 12, 200)])
    advance, state, expected = rng.choice([-1, 1], 1200) * PLAN.advance_limit, lock_detector.new_state(), []
    for row in rows(excess, error, advance):
        lock_detector.detect_lock(state, *row, 200, 550, PLAN.usual_activity)
        expected.append((state.hopeful, state.locked, state.calm, state.noise))
    payloads, limits = as_errors(excess=excess, phase=error, advance=advance), {"noise_limit": 200, "swing_limit": 550}
    assert run(LockDetector(PLAN), rng, payloads, apart=2, watch="hopeful locked calm noise", **limits) == expected
    assert [expected[n][1] for n in (0, 899, 1199)] == [0, 1, 0]


def test_acquisition(rng):
    n = np.arange(2000)
    advance, frequency = rng.choice([-1, 1], len(n)) * PLAN.advance_limit, spells(rng, 25, len(n), 70)
    gain, locked, hopeful = np.where(n < 700, 600, 500), n // 100 == 13, n // 100 % 9 == 0
    state, expected = acquisition.new_state(), []
    for row in rows(advance, frequency, gain, locked, hopeful):
        acquisition.acquire(state, acquisition.schedule_of(PLAN), *row, 500_000)
        expected.append((state.load, state.trial, state.searching, state.dwell == acquisition.COARSE))
    ports = {"frequency": frequency, "gain": gain, "locked": locked, "hopeful": hopeful, "max_offset": 500_000}
    watch = "load trial searching coarse"
    assert run(Acquisition(PLAN), rng, as_errors(advance=advance), apart=2, watch=watch, **ports) == expected
