import doctest
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmodem import Design, InputError
from cpmodem.model.fixed.receiver.registers import complete_settings, registers, settings_for

DESIGN = Design("precoded:2REC:1/4")


def test_registers_have_words_of_their_own_and_hold_their_reset_values():
    listed = registers(DESIGN)
    assert len({r.address // 4 for r in listed}) == len({r.name for r in listed}) == len(listed)
    assert all(r.width <= 32 and r.limits[0] <= r.reset <= r.limits[1] for r in listed)


def test_the_manual_lists_every_register_and_its_example_runs():
    path = Path(__file__).parents[4] / "docs/receiver.md"
    manual, result = path.read_text(), doctest.testfile(str(path), module_relative=False)
    assert result.attempted and not result.failed
    assert not [r.name for r in registers(DESIGN) if f"| 0x{r.address:02X} | `{r.name}` | {r.width}" not in manual]


@given(st.floats(2, 2040), st.floats(-0.5, 0.5), st.floats(0, 0.24))
def test_any_rates_give_settings_that_fit_and_mean_them(ratio, centre, max_offset):
    chosen = settings_for(DESIGN, 1e6 * ratio, 1e6, centre=1e6 * ratio * centre, max_offset=1e6 * max_offset)
    assert complete_settings(DESIGN, chosen) == chosen
    assert 4 * chosen["step"] / 2**24 * 2 ** chosen["decimation"] == pytest.approx(ratio, rel=1e-7)
    assert (chosen["centre"] / 2**32 - centre + 0.5) % 1 == pytest.approx(0.5, abs=2**-32)


def test_each_gear_halves_the_bandwidth():
    chosen = [settings_for(DESIGN, 4e6, 1e6, carrier_bandwidth=hz, timing_bandwidth=hz) for hz in (20e3, 5e3, 160)]
    assert [(s["carrier_gear"], s["timing_gear"]) for s in chosen] == [(0, 0), (2, 2), (7, 7)]


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"sample_rate": 1.9e6}, "from 2 to under 2048 samples a symbol"),
        ({"sample_rate": 3e9}, "not 3000"),
        ({"symbol_rate": 0}, "symbol_rate"),
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"centre": 5e6}, "centre"),
        ({"max_offset": 3e5}, "max_offset"),
        ({"carrier_bandwidth": 1e5}, "carrier_bandwidth"),
        ({"timing_bandwidth": 0}, "timing_bandwidth"),
    ],
)
def test_impossible_rates_are_refused(wrong, words):
    with pytest.raises(InputError, match=words):
        settings_for(DESIGN, **{"sample_rate": 8e6, "symbol_rate": 1e6} | wrong)


@pytest.mark.parametrize("wrong", [{"center": 0}, {"locked": 1}, {"step": 0}, {"invert": 2}, {"centre": 0.5}])
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        complete_settings(DESIGN, wrong)
