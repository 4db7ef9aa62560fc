"""The eigenvalue at or below which a row of each cluster is an outlier."""

import numpy as np
from scipy.special import betaincinv, chdtrc

from .._support import Array
from ._inflation import FittedStructure


def cluster_thresholds(
    structure: FittedStructure,
    eigenvalues: Array,
    groups: Array,
    trim: int,
    n_sigma: float,
    safeguards: bool,
) -> Array:
    """Return each cluster's threshold; ``groups`` labels the rows behind the covariances."""
    sizes = structure.moments.counts.round()
    p = structure.moments.means.shape[1]
    pooled = structure.settings.prior == "pooled"
    # Borrowed rows damp every eigenvalue, and the jumps between thresholds with them.
    supports = structure.totals if pooled else sizes
    thresholds = np.array(
        [_threshold(eigenvalues[groups == g], trim, n_sigma, w) for g, w in enumerate(supports)]
    )
    if safeguards and structure.settings.model in ("EEE", "VVV", "EEI", "VVI"):
        # Trimming a clean cluster understates its spread; a Gaussian's is the least.
        limits = _gaussian_limits(supports, p, structure.moments.diagonal, n_sigma)
        thresholds = np.minimum(
            thresholds, structure.eigenvalues_at(limits, np.arange(len(sizes)), -1)
        )
    return thresholds


def _gaussian_limits(totals: Array, p: int, diagonal: bool, n_sigma: float) -> Array:
    """Return the distances that are as rare in a fit as ``n_sigma`` deviations are for χ²."""
    q = max(p, 2)  # one column's χ² is so skewed that it would be too strict
    tail = chdtrc(q, q + n_sigma * np.sqrt(2 * q))
    # A diagonal is stretched by the row's most extreme cell.
    tail, p = (tail / p, 1) if diagonal else (tail, p)
    return (totals - 1) * (1 - betaincinv(np.maximum(totals - p - 1, 1) / 2, p / 2, tail))


def _threshold(eigenvalues: Array, trim: int, n_sigma: float, support: float) -> float:
    """Return one cluster's cut-off, from five ever more trimmed sets of eigenvalues."""
    ordered = np.sort(eigenvalues)
    size = len(eigenvalues)
    if size < 3:
        return 0.0
    starts = np.linspace(1, min(trim, size - 2), 5).round().astype(int) - 1
    cuts = np.array([ordered[t:].mean() - n_sigma * ordered[t:].std(ddof=1) for t in starts])
    # A jump means that the step trimmed an outlier. A ratio would fail for cuts below 0.
    (jumps,) = np.nonzero(np.diff(cuts) > np.abs(cuts[:-1]) / support)
    cut = cuts[jumps[-1] + 1] if len(jumps) else cuts[0]
    # Identical rows have no spread, and must not all sit on the threshold.
    return float(min(cut, ordered[size // 2] * (1 - 1e-3 / support)))
