"""The stages before the loops: DC removal, mixer, inversion and channel filter."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring

from cpmodem.hw.lib.logic import register
from cpmodem.hw.lib.streams import chain
from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.fixed.receiver.front_end import CENTRE_BITS
from cpmodem.model.fixed.receiver.plan import SAMPLE_BITS

from .channel_filter import ChannelFilter
from .dc_removal import DcRemoval
from .mixer import Mixer
from .stage import FlowStage, sample


class _Inverter(FlowStage):
    """Swapping I and Q mirrors the spectrum, and unlike negating Q it cannot overflow."""

    latency = 1

    def __init__(self) -> None:
        super().__init__(sample(SAMPLE_BITS), sample(SAMPLE_BITS), invert=wiring.In(1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, q = self.i.p.i, self.i.p.q
        self.drive(m, register(m, Mux(self.invert, Cat(q, i), Cat(i, q)), name="parts"))
        return m


class FrontEnd(FlowStage):
    latency = DcRemoval.latency + Mixer.latency + _Inverter.latency + ChannelFilter.latency

    def __init__(self) -> None:
        dc, mixer, inverter, cic = DcRemoval(), Mixer(PORT_BITS, CENTRE_BITS, 1), _Inverter(), ChannelFilter()
        self._stages = {"dc_removal": dc, "mixer": mixer, "inverter": inverter, "channel_filter": cic}
        self.settings = {
            "dc_time": dc.dc_time,
            "centre": mixer.frequency,
            "invert": inverter.invert,
            "decimation": cic.decimation,
        }
        ports = {name: wiring.In(port.shape()) for name, port in self.settings.items()}
        super().__init__(sample(PORT_BITS), sample(SAMPLE_BITS), **ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        chain(m, **self._stages)
        first, *_, last = self._stages.values()
        wiring.connect(m, wiring.flipped(self.i), first.i)
        wiring.connect(m, last.o, wiring.flipped(self.o))
        m.d.comb += [port.eq(getattr(self, name)) for name, port in self.settings.items()]
        return m
