import numpy as np
import pytest
from scipy import stats

from cpmodem import Design, InputError
from cpmodem.model.fixed.tester import gaussian
from cpmodem.model.fixed.tester.noise_source import NoiseSource, _step, noise_scale


def exact_distribution():
    """Every magnitude that the table can give, in sigmas, with its probability."""
    table, places = gaussian.segments(), np.arange(256)
    magnitudes = table[:, :1] - (table[:, 1:] * places >> 8)
    octaves = np.minimum(np.arange(len(table)) // 8 + 1, 40)
    return magnitudes.ravel(), np.repeat(2.0**-octaves / 8 / 256, 256)


def test_tail_probabilities_are_gaussian_to_6_sigma_and_beyond():
    magnitudes, probabilities = exact_distribution()
    assert probabilities.sum() == pytest.approx(1) and magnitudes.min() >= 0 and magnitudes.max() < 2**15
    for sigmas in np.arange(0.05, 6.6, 0.05):
        assert probabilities[magnitudes > sigmas * 4096].sum() == pytest.approx(2 * stats.norm.sf(sigmas), rel=0.003)


@pytest.mark.parametrize("ebn0_db", [-10, 0, 9.8, 20, 31.2])
def test_level_is_within_0_02_db(ebn0_db):
    design, (magnitudes, probabilities) = Design("precoded:2REC:1/4"), exact_distribution()
    variance = 2 * probabilities @ (magnitudes * noise_scale(design, ebn0_db) >> 12) ** 2.0 / design.amplitude**2
    assert 10 * np.log10(4 / variance) == pytest.approx(ebn0_db, abs=0.02)


def test_a_level_out_of_range_is_refused():
    with pytest.raises(InputError, match="from -10 to 31 dB"):
        noise_scale(Design("precoded:2REC:1/4"), 40)


def test_samples_are_gaussian_and_uncorrelated_in_time_lane_part_and_seed():
    values = NoiseSource(4, 1, 4096).take(2_000_000).ravel() / 4096
    limit = 4.8 / np.sqrt(len(values))
    assert stats.kstest(values[:500_000], "norm").pvalue > 0.001
    for series in (values, (values**2 - 1) / np.sqrt(2)):
        assert max(abs(series[lag:] @ series[:-lag]) / len(series) for lag in range(1, 140)) < limit
    assert np.abs(np.corrcoef(values.reshape(-1, 8).T) - np.eye(8)).max() < limit * np.sqrt(8)
    assert abs(np.mean(values * NoiseSource(4, 0, 4096).take(2_000_000).ravel() / 4096)) < limit


def test_period_is_2_to_the_128_less_one():
    """The step is linear over GF(2), so its matrix must have exactly that order."""
    primes = [3, 5, 17, 257, 641, 65537, 274177, 6700417, 67280421310721]
    assert np.prod(np.array(primes, object)) == 2**128 - 1

    def row(bit):
        a, b = map(int, _step(np.uint64(1 << bit & 2**64 - 1), np.uint64(1 << bit >> 64)))
        return [(b << 64 | a) >> k & 1 for k in range(128)]

    squares = [np.array([row(bit) for bit in range(128)], np.float32)]
    for _ in range(127):
        squares.append(squares[-1] @ squares[-1] % 2)

    def returns_after(steps):
        state = np.eye(128, dtype=np.float32)[0]
        for bit in range(128):
            state = state @ squares[bit] % 2 if steps >> bit & 1 else state
        return state[0] == 1 == state.sum()

    assert returns_after(2**128 - 1) and not any(returns_after((2**128 - 1) // prime) for prime in primes)
