"""The BER tester: all of a board's design but the PLL."""

from typing import Any

from amaranth import Cat, ClockDomain, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.utils import exact_log2

from cpmodem.boards.serial_link.identity import Identity
from cpmodem.boards.serial_link.protocol import BAUD, MOST_LANES, PAGE_BITS, REPLY, RUN_ARGUMENT, VERSION, Command, Mode
from cpmodem.hw.lib.logic import register
from cpmodem.hw.lib.streams import check_core
from cpmodem.hw.tester.error_counter import COUNTER_BITS
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import Design

from .datapath import Datapath
from .link import ReplySender, RequestReceiver

_SELF_TEST = {"seed": 1, "scale": 0, "length": 2**COUNTER_BITS - 2}
_BLINK_BIT = 24  # of the bit counter: 3 Hz at 100 Mbit/s, 0.2 Hz at 6


def check_tester(design: Design, lanes: int) -> None:
    check_core(design, lanes)
    if lanes > MOST_LANES:
        raise InputError(f"the BER tester takes {MOST_LANES} lanes at most, not {lanes}: use fewer")


class BerTester(wiring.Component):
    """Until a host gives it a job, it runs without noise, so that any error is a fault.

    The LED `running` blinks while bits are counted, and `errors` is lit once one was wrong.
    """

    def __init__(self, identity: Identity) -> None:
        self._identity = identity
        self._datapath = Datapath(identity.design, identity.lanes)
        inputs = {"clock": wiring.In(1), "locked": wiring.In(1), "rx": wiring.In(1, init=1)}
        super().__init__({**inputs, "tx": wiring.Out(1), "running": wiring.Out(1), "errors": wiring.Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(local=True)
        settled = Signal(8, reset_less=True)  # the lock signal is not synchronous
        m.d.sync += settled.eq(Cat(self.locked, settled))
        m.d.comb += [domain.clk.eq(self.clock), domain.rst.eq(~settled[-1])]

        clocks_per_bit = round(self._identity.clock_mhz * 1e6 / BAUD)
        m.submodules.receiver = receiver = RequestReceiver(clocks_per_bit)
        m.submodules.sender = sender = ReplySender(clocks_per_bit)
        restart = Signal(init=1)
        m.submodules.datapath = ResetInserter(restart)(self._datapath)
        m.d.comb += [receiver.pin.eq(self.rx), self.tx.eq(sender.pin)]
        self._obey(m, receiver, sender, restart)

        counts, measuring = self._datapath.counts, ~self._datapath.detecting
        m.d.sync += [
            self.running.eq(measuring & ~self._datapath.done & ~counts.bits[_BLINK_BIT]),
            self.errors.eq(measuring & counts.errors.any()),
        ]
        return m

    def _obey(self, m: Module, receiver: RequestReceiver, sender: ReplySender, restart: Signal) -> None:
        datapath, request, reply = self._datapath, receiver.request, sender.reply
        argument = Signal(RUN_ARGUMENT, init=_SELF_TEST)
        heard = Signal(max(Command) + 1)  # one bit for each command, for one clock
        tag = Signal(16)
        job = Signal(16)
        mode = Signal(range(len(Mode)))
        identifying = Signal()
        identity_page = Signal(8)
        in_turn = (request.tag == datapath.page.accepted) & ~datapath.feeding & datapath.detecting
        conditions = {Command.SAMPLES: in_turn, Command.NEXT_PAGE: request.option == datapath.page.number}
        for command in Command:
            arrived = receiver.arrived & ~sender.busy & (request.command == command)
            m.d.sync += heard[command].eq(arrived & conditions.get(command, 1))

        starts = heard[Command.RUN] | heard[Command.OPEN]
        m.d.sync += restart.eq(starts)
        with m.If(starts):
            m.d.sync += [job.eq(request.tag), mode.eq(Mux(heard[Command.RUN], Mode.RUN, Mode.DETECT))]
        with m.If(heard[Command.RUN] | heard[Command.SAMPLES]):
            m.d.sync += [argument.eq(request.argument), datapath.last_beats.eq(request.option)]
        with m.If(receiver.arrived & ~sender.busy & (request.command != Command.SAMPLES)):
            m.d.comb += sender.start.eq(1)
            m.d.sync += [tag.eq(request.tag), identity_page.eq(request.option)]
            m.d.sync += identifying.eq(request.command == Command.IDENTIFY)

        m.d.comb += [
            datapath.detecting.eq(mode == Mode.DETECT),
            datapath.argument.eq(argument),
            datapath.load.eq(heard[Command.SAMPLES]),
            datapath.next_page.eq(heard[Command.NEXT_PAGE]),
        ]
        letters = self._identity_letter(m, identity_page, sender.index).replicate(PAGE_BITS // 8)
        m.d.comb += [
            reply.version.eq(VERSION),
            reply.tag.eq(tag),
            reply.job.eq(job),
            reply.mode.eq(mode),
            reply.ended.eq(datapath.ended),
            reply.done.eq(datapath.done),
            reply.body.eq(Mux(identifying, letters, Mux(datapath.detecting, datapath.page, datapath.counts))),
        ]

    def _identity_letter(self, m: Module, page: Signal, index: Signal) -> Signal:
        """The byte of the identity that belongs at `index` in the reply."""
        text = self._identity.encode()
        m.submodules.identity = rom = Memory(shape=8, depth=1 << len(text).bit_length(), init=text)
        port = rom.read_port()
        m.d.sync += port.addr.eq(Cat((index - REPLY["body"].offset // 8)[: exact_log2(PAGE_BITS // 8)], page))
        return register(m, port.data, name="letter")
