import numpy as np
import plain
import pytest
from scipy import signal

import cpmodem


@pytest.mark.parametrize("row", plain.reference("table1"), ids=lambda row: row["format"])
def test_bandwidths_of_the_papers_formats(row):
    # The reference is an estimate, good to about 1%.
    assert cpmodem.spectrum(row["format"]).bandwidth() == pytest.approx(row["bandwidth99_per_bit_rate"], rel=0.012)


def test_msk_has_its_closed_form():
    spectrum = cpmodem.spectrum("binary:1REC:1/2")
    f = np.array([0, 0.1, 0.4, 0.6, 1.0, 1.5, 2.0])
    exact = 16 / np.pi**2 * (np.cos(2 * np.pi * f) / (1 - 16 * f**2)) ** 2
    assert np.interp(f, spectrum.frequencies, spectrum.density) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("name", ["precoded:2REC:1/4", "precoded:1REC:2/7", "quaternary:2RC:1/3", "precoded:8TG:1/4"])
def test_agrees_with_welch(name):
    f, estimate = signal.welch(
        cpmodem.modulate(name, plain.random_bits(200_000), 32), 32, nperseg=8192, return_onesided=False, detrend=False
    )
    spectrum = cpmodem.spectrum(name)
    density = np.interp(np.abs(f), spectrum.frequencies, spectrum.density)
    strong = density > 1e-3
    assert np.abs(10 * np.log10(estimate[strong] / density[strong])).max() < 0.7
    order = np.argsort(np.abs(f))
    for share in (0.99, 0.999):
        edge = np.interp(share, np.cumsum(estimate[order]) / estimate.sum(), np.abs(f[order]))
        assert spectrum.bandwidth(share) == pytest.approx(2 * edge / plain.bits_per_symbol(name), rel=0.02)


def test_spectral_lines_of_a_whole_index_keep_their_power():
    spectrum = cpmodem.spectrum("binary:1REC:1/1")  # Sunde's FSK has half its power in two lines
    near_line = np.abs(spectrum.frequencies - 0.5) < 0.002
    assert 2 * spectrum.density[near_line].sum() * spectrum.frequencies[1] == pytest.approx(0.5, abs=0.01)
