"""What each way to condition a Gaussian on some cells is kept for.

python -m benchmarks.conditioning
"""

from timeit import repeat

import numpy as np
from threadpoolctl import threadpool_limits

from sklearn_robust_mbc._engine._conditioning import Full, LowRank
from sklearn_robust_mbc._engine.em._gaussians import Gaussians
from sklearn_robust_mbc._engine.em._missing import IncompleteRows, Missing
from sklearn_robust_mbc._engine.em._shared_patterns import working_rows

from .common import header, row

N_GAUSSIANS = 5


def milliseconds(function):
    return 1000 * min(repeat(function, number=1, repeat=5))


def random_gaussians(rng, p):
    roots = rng.normal(size=(N_GAUSSIANS, p, 2 * p)) / np.sqrt(2 * p)
    proportions = np.full(N_GAUSSIANS, 1 / N_GAUSSIANS)
    return proportions, rng.normal(size=(N_GAUSSIANS, p)), roots @ roots.swapaxes(1, 2)


def as_missing(mask):
    return Missing(mask.T.copy(), *np.zeros((2, mask.shape[1])))


def one_step(rows, parameters):
    gaussians = Gaussians.build(*parameters)
    return rows.moments(rows.posterior(gaussians)[0], near=gaussians)


def by_projection(X, mask, parameters):
    counts, components = mask.sum(axis=1), Full(*parameters[1:])
    for count in np.unique(counts):
        components.condition(np.where(mask, np.nan, X)[counts == count])


def speed(rng, n=10_000, p=10):
    title = f"Milliseconds for {n:,} rows, {p} columns and {N_GAUSSIANS} Gaussians"
    header(title, "missing cells", "row by row", "by shared pattern", "by projection")
    X, parameters = rng.normal(size=(n, p)), random_gaussians(rng, p)
    masks = {
        "15%, at random": rng.random((n, p)) < 0.15,
        "three spiked columns": rng.random((n, p)) < np.where(np.arange(p) < 3, 0.6, 0),
    }
    for name, mask in masks.items():
        Z, missing = np.where(mask, 0.0, X).T.copy(), as_missing(mask)
        each, shared = IncompleteRows(Z, False, missing), working_rows(Z, False, 0.0, missing)
        calls = (one_step, each), (one_step, shared)
        times = [milliseconds(lambda c=call: c[0](c[1], parameters)) for call in calls]
        row(name, *times, milliseconds(lambda m=mask: by_projection(X, m, parameters)))


def exactness(rng, n=1000):
    header("Error of a squared distance beside a total", "row by row", "by projection")
    parts = np.r_[np.eye(3), np.ones((1, 3))]
    covariance = (parts @ parts.T + np.diag([0, 0, 0, 1e-14]))[None]
    X = rng.normal(size=(n, 3)) @ parts.T
    mask = np.tile([True, False, False, True], (n, 1))  # a part and the total
    truth, mean = (X[:, 1:3] ** 2).sum(axis=1), np.zeros((1, 4))
    rows = IncompleteRows(np.where(mask, 0.0, X).T.copy(), False, as_missing(mask))
    each = rows.observed_distances(Gaussians.build(np.ones(1), mean, covariance))
    projected = Full(mean, covariance).condition(np.where(mask, np.nan, X)).distances
    row(*(f"{np.abs(found - truth).max():.0e}" for found in (each, projected)))


def wide(rng, n=20, p=600, d=10):
    header(
        f"Milliseconds for {n} rows of {p} columns with {d} factors", "low rank", "by projection"
    )
    directions, signals = np.linalg.qr(rng.normal(size=(p, d)))[0], random_gaussians(rng, d)[2]
    means, X = rng.normal(size=(N_GAUSSIANS, p)), rng.normal(size=(n, p))
    X[np.arange(n), np.arange(n)] = np.nan
    low_rank = LowRank(means, np.ones(p), directions, signals)
    full = Full(means, np.eye(p) + directions @ signals @ directions.T)
    row(milliseconds(lambda: low_rank.condition(X)), milliseconds(lambda: full.condition(X)))


if __name__ == "__main__":
    with threadpool_limits(1):
        for measure in (speed, exactness, wide):
            measure(np.random.default_rng(0))
