"""The cocotb test module that drives the exported wrappers with cocotbext-axi."""

import random

import cocotb
import numpy as np
import plain
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

import cpmodem
from cpmodem.tb.simulators.cocotb_runner import current_job

DESIGN = cpmodem.Design(**current_job())
NAME = str(DESIGN.format)


async def exchange(top, core, frames):
    cocotb.start_soon(Clock(top.clk, 2, "step").start())
    ends = [
        kind(AxiStreamBus.from_prefix(top, f"{core}_{side}"), top.clk, top.rst)
        for kind, side in ((AxiStreamSource, "i"), (AxiStreamSink, "o"))
    ]
    rng = random.Random(0)
    for end in ends:
        end.set_pause_generator(iter(lambda: rng.random() < 0.3, None))
    top.rst.value = 1
    await ClockCycles(top.clk, 2)
    top.rst.value = 0
    for frame in frames:
        await ends[0].send(frame)
    return [bytes((await ends[1].recv()).tdata) for _ in frames]


@cocotb.test(timeout_time=200_000, timeout_unit="step")
async def transmitter_gives_the_waveform(top):
    frames = [plain.random_bits(count, count) for count in (90, 1, 33)]
    replies = await exchange(top, "tx", [(bits | 0xF0).tobytes() for bits in frames])
    for bits, reply in zip(frames, replies, strict=True):
        samples = np.frombuffer(reply, "<i2").reshape(-1, 2) @ [1, 1j] / DESIGN.amplitude
        np.testing.assert_allclose(samples, plain.waveform(NAME, bits), atol=5e-3)


@cocotb.test(timeout_time=200_000, timeout_unit="step")
async def detector_decodes_at_and_far_above_its_level(top):
    bits = plain.random_bits(150)
    values = plain.waveform(NAME, bits).view(float) * DESIGN.amplitude
    frames = [np.clip(gain * values, -32768, 32767).astype("<i2").tobytes() for gain in (1, 3.5)]
    for reply in await exchange(top, "rx", frames):
        assert list(reply[:-2]) == bits[:-2].tolist() and len(reply) == len(bits)
