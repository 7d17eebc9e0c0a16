"""Places and routes the receiver alone on a ULX3S, with every setting and status live.

Usage: receiver_area.py FORMAT SPS FOLDER [SEED ...]
"""

import sys
from pathlib import Path

from amaranth import Cat, Module
from amaranth.lib import stream, wiring

from cpmodem import Design
from cpmodem.boards.board import find_board
from cpmodem.boards.synthesis.core_harness import CoreHarness
from cpmodem.boards.synthesis.flow import Flow
from cpmodem.hw import Receiver


class AllInStreams(wiring.Component):
    """Puts the registers into the payloads, which the harness keeps alive."""

    def __init__(self, core):
        self._core = core
        settings, status = ([getattr(core, r.name) for r in core.registers if r.access == way] for way in ("rw", "ro"))
        self._inputs, self._outputs = Cat(core.i.p, *settings), Cat(core.o.p, core.decided, *status)
        takes, gives = stream.Signature(len(self._inputs)), stream.Signature(len(self._outputs))
        super().__init__({"i": wiring.In(takes), "o": wiring.Out(gives)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.receiver = core = self._core
        m.d.comb += [
            Cat(self._inputs, core.i.valid, core.o.ready).eq(Cat(self.i.p, self.i.valid, self.o.ready)),
            Cat(self.o.p, self.o.valid, self.i.ready).eq(Cat(self._outputs, core.o.valid, core.i.ready)),
        ]
        return m


def main(name, sps, folder, *seeds):
    design = Design(name, int(sps))
    flow = Flow(CoreHarness(AllInStreams(Receiver(design))), find_board("ulx3s-25f"), Path(folder).absolute())
    print(f"{design.format} at sps {sps}: {flow.area()}", flush=True)
    for seed in seeds or [1]:
        mhz = flow.place_and_route(int(seed))
        print(f"seed {seed}: {mhz:.1f} MS/s, {mhz / design.sps * design.format.bits_per_symbol:.1f} Mbit/s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
