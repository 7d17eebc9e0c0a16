"""The top of a board's bitstream: the BER tester, its PLL and its pins."""

from typing import Any

from amaranth import Elaboratable, Module
from amaranth.lib import io

from cpmodem.boards.board import Board
from cpmodem.boards.family import PllSetting
from cpmodem.boards.pins import pin
from cpmodem.boards.serial_link.identity import Identity
from cpmodem.boards.serial_link.protocol import BAUD

from .ber_tester import BerTester

_BAUD_TOLERANCE = 0.01


def pll_setting(board: Board, most_mhz: float) -> PllSetting | None:
    """The fastest clock up to `most_mhz` from which the baud rate can be divided."""

    def suits(setting: PllSetting) -> bool:
        clocks_per_bit = setting.mhz * 1e6 / BAUD
        return setting.mhz <= most_mhz and abs(round(clocks_per_bit) / clocks_per_bit - 1) <= _BAUD_TOLERANCE

    settings = board.family.pll_settings(board.platform().default_clk_frequency / 1e6)
    return max(filter(suits, settings), key=lambda setting: round(setting.mhz, 6), default=None)


class BoardTop(Elaboratable):
    def __init__(self, board: Board, identity: Identity, setting: PllSetting) -> None:
        self._board, self._setting, self._tester = board, setting, BerTester(identity)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.tester = tester = self._tester
        m.submodules.pll = self._board.family.pll(m, platform, self._setting, tester.clock, tester.locked)
        platform.add_clock_constraint(tester.clock, self._setting.mhz * 1e6)
        uart = platform.request("uart", dir="-")
        m.d.comb += [
            tester.rx.eq(pin(m, uart.rx)),
            pin(m, uart.tx).eq(tester.tx),
            pin(m, platform.request("led", 0, dir="-")).eq(tester.errors),
            pin(m, platform.request("led", 1, dir="-")).eq(tester.running),
        ]
        platform.add_resources(self._board.held_high)
        for resource in self._board.held_high:
            port = platform.request(resource.name, resource.number, dir="-")
            level = pin(m, port)
            if port.direction is io.Direction.Output:
                m.d.comb += level.eq(-1)
        return m
