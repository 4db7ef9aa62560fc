"""The reweighted minimum covariance determinant estimator, with 25% breakdown.

``MinCovDet`` is too slow to run on the thousand samples behind each simulated limit, and
the limits must come from the very estimator that they are used with. This one takes a
batch of samples, and concentrates from two fixed starts rather than many random ones.
"""

import numpy as np
from scipy.special import chdtri

from .._engine import apply_floor, inverse_roots
from .._robust import trimming_factor
from .._support import Array

_SUPPORT = 0.75
_REWEIGHT_TAIL = 0.025
_MAX_STEPS = 30
_MAX_RAW_ROWS = 5000


def reweighted_mcd(samples: Array, floor: Array) -> tuple[Array, Array]:
    """Return the means (b, p) and covariances (b, p, p) of ``samples``, shape (b, n, p)."""
    n, p = samples.shape[1:]
    subset = samples[:, :: n // _MAX_RAW_ROWS + 1]
    size = min(int(_SUPPORT * subset.shape[1] + (1 - _SUPPORT) * (p + 1)), subset.shape[1])
    centered = np.abs(subset - np.median(subset, axis=1, keepdims=True))
    spread = np.maximum(np.median(centered, axis=1, keepdims=True), np.sqrt(floor))
    starts = (
        np.ones(subset.shape[:2], dtype=bool),
        _nearest(((centered / spread) ** 2).sum(axis=2), size),
    )
    fits = [_concentrate(subset, start, size, floor) for start in starts]
    means, covariances = (np.stack(parts) for parts in zip(*fits, strict=True))
    best = np.linalg.slogdet(covariances)[1].argmin(axis=0), np.arange(len(samples))

    distances = squared_distances(samples, means[best], covariances[best])
    distances *= trimming_factor(1 - size / subset.shape[1], p)
    inside = distances <= chdtri(p, _REWEIGHT_TAIL)
    means, covariances = _estimate(samples, inside, floor)
    return means, covariances / trimming_factor(_REWEIGHT_TAIL, p)


def squared_distances(samples: Array, means: Array, covariances: Array) -> Array:
    """Return each row's squared distance within its own sample, shape (b, n)."""
    whiteners = inverse_roots(covariances)
    whitened = (samples - means[:, None]) @ whiteners.swapaxes(1, 2)
    return np.einsum("bnp,bnp->bn", whitened, whitened)


def _nearest(distances: Array, size: int) -> Array:
    return distances <= np.partition(distances, size - 1)[:, size - 1 : size]


def _estimate(samples: Array, chosen: Array, floor: Array) -> tuple[Array, Array]:
    weights = (chosen / chosen.sum(axis=1, keepdims=True))[:, None, :]
    means = weights @ samples
    centered = samples - means
    return means[:, 0], apply_floor(centered.swapaxes(1, 2) * weights @ centered, floor, False)


def _concentrate(samples: Array, chosen: Array, size: int, floor: Array) -> tuple[Array, Array]:
    """Refit to the ``size`` nearest rows until they stop changing."""
    chosen = chosen.copy()
    moving = np.arange(len(samples))
    for _ in range(_MAX_STEPS):
        active = samples[moving]
        distances = squared_distances(active, *_estimate(active, chosen[moving], floor))
        nearest = _nearest(distances, size)
        changed = (nearest != chosen[moving]).any(axis=1)
        chosen[moving] = nearest
        moving = moving[changed]
        if not len(moving):
            break
    return _estimate(samples, chosen, floor)
