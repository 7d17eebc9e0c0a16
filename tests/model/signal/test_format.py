import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from cpmodem import Format, InputError
from cpmodem.model.signal.format import PAPER_FORMATS


@pytest.mark.parametrize(
    "text", ["precoded:2REC:1/4", "PRECODED:2rec:0.25", " precoded : 2Rec : 2/8 ", "precoded:2REC:.25"]
)
def test_spellings_mean_the_same(text):
    assert str(Format.parse(text)) == "precoded:2REC:1/4"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("precoded:2REC:0.2857", "2/7"),
        ("binary:1REC:0.33", "1/3"),
        ("precoded:2REC", "SCHEME:PULSE:h"),
        ("ternary:2REC:1/4", "choose from"),
        ("binary:REC:1/4", "1REC"),
        ("binary:0REC:1/4", "length"),
        ("binary:999999999REC:1/4", "length"),
        ("binary:2FOO:1/4", "shape"),
        ("binary:4GAUSS:1/2", "BT"),
        ("binary:2AV1.5:1/2", "from 0 to 1"),
        ("binary:2REC0.3:1/2", "no parameter"),
        ("precoded:4TG:1/4", "8TG"),
        ("precoded:1REC:1/2", "p > 2"),
        ("binary:1REC:1/65", "64"),
        ("binary:1REC:1/0", "fraction"),
        ("binary:1REC:0", "above 0"),
        ("binary:1REC:-1/4", "positive"),
        ("binary:1REC:nan", "fraction"),
        ("quaternary:7REC:1/4", "4,096"),
        (None, "SCHEME:PULSE:h"),
    ],
)
def test_bad_formats_are_refused_with_the_remedy(text, words):
    with pytest.raises(InputError, match=words):
        Format.parse(text)


@given(
    st.from_regex(r"(binary|precoded|x):[0-9]{0,3}(REC|GAUSS|AV|TG)[0-9.]{0,4}:[0-9./e-]{0,5}", fullmatch=True)
    | st.text()
)
def test_any_text_is_refused_or_reads_back(text):
    try:
        fmt = Format.parse(text)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert Format.parse(str(fmt)) == fmt


def test_state_counts_are_the_papers():
    assert [fmt.states for fmt in PAPER_FORMATS] == [4, 4, 4, 5, 5, 10, 7, 7, 14, 8, 16, 8, 10, 20, 20, 14, 28, 28]


def _tg(t):
    x = (t - 4) / 2
    window = 1 if abs(x) < 1.5 else (1 + np.cos(np.pi * (abs(x) - 1.5) / 0.5)) / 2
    return np.cos(np.pi * 0.875 * x) / (1 - 4 * (0.875 * x) ** 2) * np.sinc(1.25 * x) * window


def _gaussian(t):
    return quad(lambda u: np.exp(-2 * (np.pi * 0.3 * (t - 2 - u)) ** 2 / np.log(2)), -0.5, 0.5)[0]


@pytest.mark.parametrize(
    ("name", "frequency"),
    [("8TG", _tg), ("4GAUSS0.3", _gaussian), ("2AV0.75", lambda t: 0.75 * (1 - np.cos(np.pi * t)) + 0.25)],
)
def test_responses_are_the_normalised_integrals_of_their_pulses(name, frequency):
    pulse = Format.parse(f"binary:{name}:1/2").pulse
    times = np.linspace(0.1, pulse.length, 7)
    areas = np.array([quad(frequency, 0, t, limit=200)[0] for t in times])
    assert pulse.response(times) == pytest.approx(areas / areas[-1] / 2, abs=1e-7)
    assert pulse.response([-1, 0, 99]).tolist() == [0, 0, 0.5]
