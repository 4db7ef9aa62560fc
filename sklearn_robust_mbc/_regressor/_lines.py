"""From the moments of (covariates, response) to regression lines."""

from collections.abc import Callable
from functools import cache, reduce

import numpy as np
from scipy.linalg import null_space

from .._engine import EM, Gaussians, Moments, apply_floor
from .._robust import Group, group_numbers, merge_groups
from .._support import TINY, Array

# Covariates that repeat each other to within this share their slope.
_COLLINEAR = 1e-13


def fit_line(mean: Array, scatter: Array) -> tuple[Array, float, float]:
    """Return the least-squares slopes, intercept and residual sum of squares."""
    scale = np.sqrt(np.maximum(scatter.diagonal()[:-1], 0.0))
    scale[scale == 0] = np.inf
    gram = scatter[:-1, :-1] / np.outer(scale, scale)
    slopes = np.linalg.pinv(gram, _COLLINEAR, hermitian=True) @ (scatter[:-1, -1] / scale) / scale
    left = max(scatter[-1, -1] - slopes @ scatter[:-1, -1], _COLLINEAR * scatter[-1, -1], TINY)
    return slopes, mean[-1] - slopes @ mean[:-1], left


def join_lines(
    moments: Moments, deviance: Callable[[list[Group]], float] | None
) -> tuple[Array, Moments]:
    """Join components while BIC prefers one line through two; return their lines and moments.

    Covariates that are not Gaussian take several components, which are one cluster.
    """
    price = (moments.means.shape[1] + 1) * np.log(moments.counts.sum())

    @cache
    def misfit(group: Group) -> float:
        (count,), (mean,), (scatter,), _ = moments.union(group)
        return count * np.log(fit_line(mean, scatter)[2] / count)

    def accepts(loss: float, before: list[Group], after: list[Group]) -> bool:
        # That loss is only a bound: rows chose their component partly by their response.
        if loss <= price or deviance is None:
            return bool(loss <= price)
        return bool(deviance(after) - deviance(before) <= price)

    k = len(moments.counts)
    groups = merge_groups(k, lambda a, b: misfit(a + b) - misfit(a) - misfit(b), accepts)
    groups.sort(key=lambda group: -moments.counts[list(group)].sum())
    return group_numbers(groups), reduce(Moments.join, map(moments.union, groups))


def tied_deviance(em: EM, moments: Moments, direction: Array, groups: list[Group]) -> float:
    """Return -2 log-likelihood of the inliers if each group of components shares one line.

    ``moments`` are in working coordinates, where the response moves rows along ``direction``.
    """
    axes = np.c_[null_space(direction[None]), direction / np.linalg.norm(direction)]
    turned = Moments(moments.counts, moments.means @ axes, axes.T @ moments.scatters @ axes)
    # The floor goes on first, as it would tilt a line through rounded covariates.
    floor = em.settings.floor
    means = turned.means.copy()
    covariances = apply_floor(moments.scatters / moments.counts[:, None, None], floor, False)
    covariances = axes.T @ covariances @ axes
    for parts in map(list, groups):
        (count,), (mean,), (scatter,), _ = turned.union(parts)
        slopes, intercept, left = fit_line(mean, scatter)
        onto_line = np.vstack([np.eye(len(slopes)), slopes])
        means[parts, -1] = means[parts, :-1] @ slopes + intercept
        covariances[parts] = onto_line @ covariances[parts, :-1, :-1] @ onto_line.T
        covariances[parts, -1, -1] += max(left / count, floor @ axes[:, -1] ** 2)
    covariances = apply_floor(axes @ covariances @ axes.T, 1e-6 * floor, diagonal=False)
    tied = Gaussians.build(moments.counts / moments.counts.sum(), means @ axes.T, covariances)
    return -2 * float(em.rows.posterior(tied)[1][em.kept] @ em.rows.mass[em.kept])
