"""What the receiver's tester sends, against the definitions of the signal and of the impairments."""

from dataclasses import replace

import numpy as np
import pytest

from cpmodem import Design, Impairments
from cpmodem.model.fixed.tester.conditions import conditions_for
from cpmodem.model.fixed.tester.converter import convert
from cpmodem.model.fixed.tester.prbs import Prbs
from cpmodem.model.fixed.tester.receiver_core import impaired_signal
from cpmodem.model.fixed.transmitter.precoder import Precoder
from cpmodem.model.signal.impairments import waveform_at

SEED = 0x12345678


def samples(design, conditions):
    """Two chunks, so that their seam is among them."""
    signal = impaired_signal(design, SEED, conditions)
    return np.concatenate([next(signal), next(signal)]) @ [1, 1j]


@pytest.mark.parametrize(
    ("design", "ppm", "most_db"),
    [
        (Design("precoded:2REC:1/4"), 100, -50),
        (Design("quaternary:1REC:2/7", 3), -10_000, -45),
        (Design("precoded:2RC:1/4"), 0, -40),
    ],
)
def test_offset_clock_and_level_are_as_asked(design, ppm, most_db):
    fmt, ratio, skipped = design.format, 1.25 * design.sps, 20
    conditions = conditions_for(design, 10, Impairments(offset=-0.07, ppm=ppm, level_dbfs=-12))
    pace, turns = (0.8 * 2**22 // 1 + conditions.clock) / 2**22, conditions.offset / 2**18
    assert pace / 0.8 == pytest.approx(1 + ppm * 1e-6, abs=3e-7) and turns * ratio == pytest.approx(-0.07, abs=1e-5)

    sent = samples(design, replace(conditions, scale=0))[skipped:]
    symbols = Precoder(fmt).feed(fmt.mapping.to_labels(Prbs(SEED).take(40_000)))
    ideal = waveform_at(fmt, symbols, (skipped * pace - 1) / design.sps, pace / design.sps, len(sent))
    ideal = ideal * np.exp(2j * np.pi * turns * (skipped + np.arange(len(sent))))
    gain = np.vdot(ideal, sent) / len(sent)
    assert 20 * np.log10(abs(gain) / 32768) == pytest.approx(-12, abs=0.01)
    assert 10 * np.log10(np.mean(abs(sent / gain - ideal) ** 2)) < most_db


@pytest.mark.parametrize(("name", "bits", "level"), [("precoded:2REC:1/4", 1, -20), ("quaternary:1REC:1/4", 2, -50)])
def test_the_noise_gives_the_ebn0_at_any_level(name, bits, level):
    design = Design(name)
    conditions = conditions_for(design, 6, Impairments(ppm=10_000, level_dbfs=level))
    clean = samples(design, replace(conditions, scale=0))
    ebn0 = np.mean(abs(clean) ** 2) * 5 / 1.01 / bits / np.var(samples(design, conditions) - clean)
    assert 10 * np.log10(ebn0) == pytest.approx(6, abs=0.04)


def test_the_converter_clips():
    words = np.array([[20_000, -20_000], [100, -100]], np.int16)
    assert convert(words, 8192).tolist() == [[32767, -32768], [200, -200]]
