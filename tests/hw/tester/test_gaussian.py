import numpy as np
from amaranth.sim import Simulator

from cpmodem.hw.tester.gaussian import Gaussian
from cpmodem.model.fixed.tester.gaussian import noise_value, segments


def test_equals_the_model_in_every_octave():
    """A run on the simulated board cannot reach the far tails, so they are fed directly."""
    rng = np.random.default_rng(0)
    words = [int(rng.integers(2)) << 63 | int(rng.integers(2**63)) >> zeros for zeros in range(43) for _ in range(20)]
    dut, seen = Gaussian(), {}

    async def bench(ctx):
        for scale in (777, 65535):
            ctx.set(dut.scale, scale)
            outputs = []
            for word in words + [0] * dut.latency:
                ctx.set(dut.word, word)
                outputs.append(ctx.get(dut.noise))
                await ctx.tick()
            seen[scale] = outputs[dut.latency :]

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == {
        scale: [noise_value(np.uint64(word), scale, segments()) for word in words] for scale in (777, 65535)
    }
