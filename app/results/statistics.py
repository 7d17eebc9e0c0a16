"""Confidence intervals for errors that come in bursts, and losses in dB."""

import math

from cpmodem.model.analysis.distance import inverse_q
from cpmodem.model.fixed.tester.error_counter import BLOCK_BITS, Counts


def confidence_interval(counts: Counts, burst: float) -> tuple[float, float]:
    """95%, for the BER. `burst` is the mean number of errors in the format's likeliest error event.

    Bursts make the count vary more than independent errors would, by the ratio of variance to mean
    among blocks. This is the exact binomial interval for that many times fewer errors and bits.
    """
    from scipy.special import betaincinv

    blocks = math.ceil(counts.bits / BLOCK_BITS)
    dispersion = counts.squares / counts.errors - counts.errors / blocks if counts.errors else 0
    bits, errors = (count / max(dispersion, burst) for count in (counts.bits, counts.errors))
    low = betaincinv(errors, bits - errors + 1, 0.025) if errors else 0.0
    high = betaincinv(errors + 1, bits - errors, 0.975) if errors < bits else 1.0
    return float(low), float(high)


def loss_db(counts: Counts, reference: Counts, products: int | None, burst: float) -> tuple[float, float] | None:
    """The Eb/N0 that a detector needs beyond the reference, and the half width of its 95% interval.

    Both rates are read as points on a curve Q(√(k·Eb/N0)). On the same noise, `products` is the sum
    over blocks of the two error counts multiplied, and most of their randomness cancels.
    """
    rates = [part.errors / part.bits for part in (counts, reference)]
    if not all(0 < rate < 0.25 for rate in rates):
        return None
    x, x_reference = map(inverse_q, rates)
    # Variance of the log of their ratio. One burst more allows for differences not yet seen.
    variance = counts.squares / counts.errors**2 + reference.squares / reference.errors**2
    variance += (burst / counts.errors) ** 2 - 2 * (products or 0) / (counts.errors * reference.errors)
    db_per_log_ratio = 20 / math.log(10) * rates[0] * math.sqrt(2 * math.pi) * math.exp(x * x / 2) / x
    return 20 * math.log10(x_reference / x), 1.96 * math.sqrt(max(variance, 0)) * db_per_log_ratio
