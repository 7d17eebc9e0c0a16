"""What differs between FPGA families: tool options, the names of their cells, and the PLL."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from amaranth import Instance, Signal


@dataclass(frozen=True)
class PllSetting:
    mhz: float
    dividers: tuple[int, int, int]  # of the reference, the feedback and the output


@dataclass(frozen=True)
class Family:
    synth_options: str
    bitstream_suffix: str
    cells: dict[str, str]  # our name for a resource, and nextpnr's
    pll_settings: Callable[[float], Iterator[PllSetting]]  # from the reference in MHz, best first
    pll: Callable[[Any, PllSetting, Signal, Signal], Instance]  # (platform, setting, clock, locked)


def _ecp5_settings(reference: float) -> Iterator[PllSetting]:
    """The output is its own feedback. The phase detector takes 3.125 MHz or more, the VCO 400 to 800."""
    for divider, feedback in product(range(1, int(reference / 3.125) + 1), range(1, 81)):
        mhz = reference / divider * feedback
        if 10 <= mhz <= 400:
            output = round(600 / mhz)
            yield PllSetting(mhz, (divider, feedback, output))


def _ecp5_pll(platform: Any, setting: PllSetting, clock: Signal, locked: Signal) -> Instance:
    divider, feedback, output = setting.dividers
    return Instance(
        "EHXPLLL",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=divider,
        p_CLKFB_DIV=feedback,
        p_CLKOP_DIV=output,
        p_CLKOP_CPHASE=output - 1,
        p_CLKOP_ENABLE="ENABLED",
        p_FEEDBK_PATH="CLKOP",
        i_CLKI=platform.request(platform.default_clk).i,
        i_CLKFB=clock,
        i_RST=0,
        i_STDBY=0,
        o_CLKOP=clock,
        o_LOCK=locked,
    )


def _ice40_settings(reference: float) -> Iterator[PllSetting]:
    """The phase detector takes 10 MHz or more, the VCO 533 to 1066, and the output 16 or more."""
    for divider, feedback, output in product(range(1, int(reference / 10) + 1), range(1, 129), range(1, 7)):
        vco = reference / divider * feedback
        if 533 <= vco <= 1066 and 16 <= vco / 2**output <= 275:
            yield PllSetting(vco / 2**output, (divider, feedback, output))


def _ice40_pll(platform: Any, setting: PllSetting, clock: Signal, locked: Signal) -> Instance:
    divider, feedback, output = setting.dividers
    detector_mhz = platform.default_clk_frequency / 1e6 / divider
    return Instance(
        "SB_PLL40_PAD",
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=divider - 1,
        p_DIVF=feedback - 1,
        p_DIVQ=output,
        p_FILTER_RANGE=1 + sum(detector_mhz >= edge for edge in (17, 26, 44, 66, 101)),
        i_PACKAGEPIN=platform.request(platform.default_clk, dir="-").io,
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )


ECP5 = Family(
    synth_options="",
    bitstream_suffix=".bit",
    cells={"lut4": "TRELLIS_COMB", "ff": "TRELLIS_FF", "dsp": "MULT18X18D", "bram": "DP16KD"},
    pll_settings=_ecp5_settings,
    pll=_ecp5_pll,
)
ICE40 = Family(
    synth_options="-dsp",
    bitstream_suffix=".bin",
    cells={"lut4": "ICESTORM_LC", "dsp": "ICESTORM_DSP", "bram": "ICESTORM_RAM"},
    pll_settings=_ice40_settings,
    pll=_ice40_pll,
)
