"""The eigenvalue at or below which a row of each cluster is an outlier."""

import numpy as np

from .._support import Array
from ._inflation import FittedStructure


def cluster_thresholds(
    structure: FittedStructure, eigenvalues: Array, groups: Array, trim: int, n_sigma: float
) -> Array:
    """Return each cluster's threshold; ``groups`` labels the rows behind the covariances."""
    sizes, p = structure.moments.counts.round(), structure.moments.means.shape[1]
    pooled = structure.settings.prior == "pooled"
    # Borrowed rows damp every eigenvalue, and the jumps between thresholds with them.
    weights = structure.totals if pooled else sizes
    thresholds = np.array(
        [_threshold(eigenvalues[groups == g], trim, n_sigma, w) for g, w in enumerate(weights)]
    )
    if pooled and structure.settings.model in ("EEE", "VVV"):
        # Trimming a clean cluster understates its spread; a Gaussian's is the least.
        variances = 2 * p * np.maximum(1 - (p + 2) / weights, 0.0)
        least = structure.eigenvalues_at(
            p + n_sigma * np.sqrt(variances), np.arange(len(sizes)), -1
        )
        thresholds = np.minimum(thresholds, least)
    return thresholds


def _threshold(eigenvalues: Array, trim: int, n_sigma: float, weight: float) -> float:
    """Return one cluster's cut-off, from five ever more trimmed sets of eigenvalues."""
    ordered, size = np.sort(eigenvalues), len(eigenvalues)
    if size < 3:
        return 0.0
    starts = np.linspace(1, min(trim, size - 2), 5).round().astype(int) - 1
    cuts = np.array([ordered[t:].mean() - n_sigma * ordered[t:].std(ddof=1) for t in starts])
    # A jump means that the step trimmed an outlier; as a difference, it allows cuts below 0.
    (jumps,) = np.nonzero(np.diff(cuts) > np.abs(cuts[:-1]) / weight)
    cut = cuts[jumps[-1] + 1] if len(jumps) else cuts[0]
    # Identical rows have no spread, and must not all sit on the threshold.
    return float(min(cut, ordered[size // 2] * (1 - 1e-3 / weight)))
