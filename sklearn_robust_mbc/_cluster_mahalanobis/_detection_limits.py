"""The squared distance that no row of a clean Gaussian cluster is likely to pass."""

from functools import lru_cache

import numpy as np
from scipy.special import betaincinv, chdtri, fdtri

from .._support import TINY_COUNT, Array
from ._mcd import reweighted_mcd, squared_distances

# Simulations run at sizes this ratio apart, and are interpolated between.
_KNOT_RATIO = 1.4
_MAX_SIMULATED_ROWS = 1000
_SAMPLES_BEYOND = 10
_SIMULATION_NUMBERS = 4_000_000


def error_rates(alpha: float, sizes: Array) -> Array:
    """Return each cluster's per-row error rate, so that the overall one is ``alpha``."""
    return -np.expm1(np.log1p(-alpha) / (len(sizes) * sizes))


def chi2_limits(alpha: float, sizes: Array, p: int) -> Array:
    """Return the asymptotic limits."""
    return chdtri(p, error_rates(alpha, sizes))


def beta_limits(p_values: Array, support: Array, p: int) -> Array:
    """Return the finite-sample limits of classical estimates from ``support`` rows."""
    support = np.maximum(support, p + 3)
    return (support - 1) * (1 - betaincinv((support - p - 1) / 2, p / 2, p_values))


def simulated_limits(alpha: float, sizes: Array, p: int, robust: bool) -> Array:
    """Return the limits as quantiles of the largest distance in simulated clusters."""
    chance = -np.expm1(np.log1p(-alpha) / len(sizes))
    least = 2 * p + 2

    def log_excess(knot: int) -> float:
        n = round(least * _KNOT_RATIO**knot)
        largest = _largest_distances(n, p, robust)
        # Past the last quantile that the samples resolve, the limit grows as in theory.
        # The MCD leaves far rows out, so their distribution is that of new rows.
        resolved = max(chance, _SAMPLES_BEYOND / len(largest))
        p_values = -np.expm1(np.log1p(-np.array([chance, resolved])) / n)
        theory = 1 / fdtri(n - p, p, p_values) if robust else beta_limits(p_values, np.array(n), p)
        limit = np.quantile(largest, 1 - resolved) * theory[0] / theory[1]
        return float(np.log(limit / chdtri(p, p_values[0])))

    excess = []
    largest = max(_MAX_SIMULATED_ROWS, 2 * least)
    for size in sizes:
        knot, part = divmod(np.log(np.clip(size, least, largest) / least) / np.log(_KNOT_RATIO), 1)
        between = (1 - part) * log_excess(int(knot)) + part * log_excess(int(knot) + 1)
        excess.append(between * min(1, largest / size))  # it fades as 1 / n
    return chi2_limits(alpha, sizes, p) * np.exp(excess)


@lru_cache(maxsize=256)
def _largest_distances(n: int, p: int, robust: bool) -> Array:
    """Return the largest squared distance in each of many clean samples."""
    n_samples = int(np.clip(_SIMULATION_NUMBERS // (n * p), 100, 2000))
    samples = np.random.RandomState([n, p]).standard_normal((n_samples, n, p))
    if robust:
        means, covariances = reweighted_mcd(samples, np.full(p, TINY_COUNT))
    else:
        means = samples.mean(axis=1)
        covariances = (samples - means[:, None]).swapaxes(1, 2) @ samples / n
    return squared_distances(samples, means, covariances).max(axis=1)
