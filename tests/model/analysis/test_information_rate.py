import numpy as np
import plain
import pytest

import cpmodem
from cpmodem import Format, information_rate
from cpmodem.model.analysis.efficiency import efficiency_at


@pytest.mark.parametrize(
    "row", plain.reference("information_rate"), ids=lambda row: f"{row['format']} {row['esn0_db']} {row['spacing']}"
)
def test_within_0_02_bit_of_the_reference(row):
    found = information_rate(row["format"], row["esn0_db"], row["spacing"], row["neighbours_per_side"])
    assert found.standard_error < 0.005
    assert found.rate == pytest.approx(row["rate"], abs=0.02)


@pytest.mark.slow
def test_the_resonant_spacing_agrees_with_the_plain_version():
    """At this spacing the neighbours' phases decide the rate. The reference has its mean too."""
    draws = plain.information_rate("precoded:1REC:1/4", 5, 0.5, 4, draws=900, length=300)
    assert draws.min() < 0.5 and draws.max() > 0.9
    assert information_rate("precoded:1REC:1/4", 5, 0.5, 4).rate == pytest.approx(draws.mean(), abs=0.015)


def test_standard_error_is_the_spread_among_seeds():
    results = [information_rate("binary:1REC:1/4", 3, 0.6, seed=seed, symbols=10_000) for seed in range(40)]
    assert np.std([r.rate for r in results]) == pytest.approx(np.mean([r.standard_error for r in results]), rel=0.3)


def test_optimising_the_variance_helps_only_among_neighbours():
    def gain(spacing):
        rates = [
            information_rate("binary:1REC:1/4", 12, spacing, symbols=20_000, optimise_variance=o).rate for o in (0, 1)
        ]
        return rates[1] - rates[0]

    assert abs(gain(None)) < 0.003 and gain(0.5) > 0.2


@pytest.mark.parametrize(
    ("name", "ebn0_db", "optimise", "symbols"),
    [
        ("precoded:1REC:1/4", 8, False, 100_000),
        pytest.param("binary:1REC:1/5", 12, True, 400_000, marks=pytest.mark.slow),  # a low rate is noisier
        pytest.param("quaternary:1REC:1/4", 4, False, 100_000, marks=pytest.mark.slow),
    ],
)
def test_efficiency_is_consistent_best_and_converged(name, ebn0_db, optimise, symbols):
    point = efficiency_at(Format.parse(name), ebn0_db, optimise, symbols, 0)
    esn0_db = ebn0_db + 10 * np.log10(point.rate)

    def rate(factor=1, **options):
        """At the same efficiency, a spacing wider by some factor carries that much more rate, and so has more Es."""
        scaled = esn0_db + 10 * np.log10(factor), factor * point.spacing
        return information_rate(name, *scaled, seed=9, symbols=4 * symbols, optimise_variance=optimise, **options).rate

    usual = rate()
    assert not point.at_limit and point.efficiency == pytest.approx(point.rate / point.spacing)
    assert usual == pytest.approx(point.rate, rel=0.015)
    assert all(rate(factor) / factor < 1.01 * usual for factor in (0.8, 1.25))
    assert rate(sps=2 * point.sps) == pytest.approx(usual, rel=0.01)
    assert rate(neighbours=2 * point.neighbours) == pytest.approx(usual, rel=0.01)


def test_nothing_gets_through_below_the_shannon_limit():
    assert efficiency_at(Format.parse("binary:1REC:1/4"), -3, False, 40_000, 0).efficiency < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"neighbours": 2}, "need a spacing"),
        ({"spacing": 0}, "spacing must be"),
        ({"spacing": 0.002}, "limits"),
        ({"spacing": 2, "sps": 4}, "alias"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(cpmodem.InputError, match=words):
        information_rate("binary:1REC:1/4", 5, **options)
