import gc

import numpy as np
import plain
import pytest
from amaranth.sim import Simulator

from cpmodem import Design, InputError
from cpmodem.hw import Detector, Transmitter


@pytest.mark.parametrize("core", [Detector, Transmitter])
def test_limits_are_refused(core, recwarn):
    gc.collect()
    recwarn.clear()
    for design, lanes, words in [
        (Design("precoded:8TG:1/4"), 1, "limited to 128"),
        (Design("binary:1REC:1/2"), 3, "1, 2, 4"),
        (Design("binary:1REC:1/2"), 0, "lanes"),
        ("binary:1REC:1/2", 1, "pass Design"),
    ]:
        with pytest.raises(InputError, match=words):
            core(design, lanes)
    gc.collect()
    assert not recwarn.list  # Amaranth warns of any hardware that was made and never used


def test_ports_are_as_documented():
    design, bits, samples = Design("quaternary:1REC:1/4"), [0, 1, 1, 0, 1, 1], []
    core = Transmitter(design, lanes=2)

    async def send(ctx):
        for k in range(0, len(bits), 2):
            ctx.set(core.i.p, {"data": bits[k] | bits[k + 1] << 1, "last": k == 4})
            ctx.set(core.i.valid, 1)
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)

    async def collect(ctx):
        ctx.set(core.o.ready, 1)
        for _ in range(6):
            (beat,) = await ctx.tick().sample(core.o.p).until(core.o.valid)
            samples.extend(complex(beat.data[lane].i, beat.data[lane].q) for lane in range(2))

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(send)
    simulator.add_testbench(collect)
    simulator.run()
    np.testing.assert_allclose(
        np.array(samples) / design.amplitude, plain.waveform("quaternary:1REC:1/4", bits), atol=4e-3
    )
