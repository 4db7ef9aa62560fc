"""From the moments of (covariates, response) to regression lines."""

from functools import cache, reduce
from itertools import combinations

import numpy as np

from .._engine import Moments
from .._support import Array

# Covariates that repeat each other to within this share their slope.
_COLLINEAR = 1e-13


def fit_line(mean: Array, scatter: Array) -> tuple[Array, float, float]:
    """Return the least-squares slopes, intercept and residual sum of squares."""
    scale = np.sqrt(np.maximum(scatter.diagonal()[:-1], 0.0))
    scale[scale == 0] = np.inf
    gram = scatter[:-1, :-1] / np.outer(scale, scale)
    slopes = np.linalg.pinv(gram, _COLLINEAR, hermitian=True) @ (scatter[:-1, -1] / scale) / scale
    left = max(scatter[-1, -1] - slopes @ scatter[:-1, -1], _COLLINEAR * scatter[-1, -1], 1e-300)
    return slopes, mean[-1] - slopes @ mean[:-1], left


def join_lines(moments: Moments) -> tuple[Array, Moments]:
    """Join components while BIC prefers one line through two; return their lines and moments.

    Covariates that are not Gaussian take several components, which are one cluster.
    """
    parts = [moments.take(np.array([g])) for g in range(len(moments.counts))]
    price = (moments.means.shape[1] + 1) * np.log(moments.counts.sum())

    @cache
    def misfit(group: tuple[int, ...]) -> float:
        (count,), (mean,), (scatter,) = reduce(Moments.pool, (parts[g] for g in group))
        return count * np.log(fit_line(mean, scatter)[2] / count)

    groups: list[tuple[int, ...]] = [(g,) for g in range(len(parts))]
    while len(groups) > 1:
        loss, a, b = min(
            (misfit(a + b) - misfit(a) - misfit(b), a, b) for a, b in combinations(groups, 2)
        )
        if loss > price:
            break
        groups = [group for group in groups if group not in (a, b)] + [a + b]
    groups.sort(key=lambda group: -moments.counts[list(group)].sum())
    lines = np.empty(len(parts), dtype=np.intp)
    for line, group in enumerate(groups):
        lines[list(group)] = line
    unions = (reduce(Moments.pool, (parts[g] for g in group)) for group in groups)
    return lines, reduce(Moments.join, unions)
