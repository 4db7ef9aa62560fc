"""Both sides of each size limit, each in a process of its own under a memory cap."""

import argparse
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from sklearn_robust_mbc import OCLUST, ClusterMahalanobisOutlier, OutlierMBC
from tests.common import quiet_fit

from .common import header, row

# By default, so few rows per feature would get factors.
FULL = {"n_factors": None, "prior": "mclust", "init": "ward", "max_outliers": 2}
# From 0 (just under) or 1 (just over) to a model, and its rows, features and clusters.
CASES = {
    "columns": lambda over: (OutlierMBC(), 500, 50_000 + over, 2),
    "features": lambda over: (OutlierMBC(2, **FULL), 4000, 1000 + over, 2),
    "entries": lambda over: (OutlierMBC(20 + over, **FULL), 4000, 1000, 20),
    "components": lambda over: (OutlierMBC(500 + over, max_outliers=10), 10_000, 2, 500),
    "memberships": lambda over: (OutlierMBC(50), 1_000_000 + over, 2, 50),
    "step": lambda over: (OutlierMBC(5, step=1, max_outliers=9614 + over), 100_000, 2, 5),
    "reinit": lambda over: (
        OutlierMBC(5, step=1, max_outliers=554 + over, init_scheme="reinit"),
        5000,
        2,
        5,
    ),
    "refit": lambda over: (
        OCLUST(2, step=1, max_outliers=226 + over, subset_likelihood="refit"),
        1000,
        2,
        2,
    ),
    "kuiper": lambda over: (
        OCLUST(2, max_outliers=1, selection="kuiper", n_simulations=10**6 + over),
        1000,
        2,
        2,
    ),
    "missing": lambda over: (OutlierMBC(2), 125_000 + over, 40, 2),
    "mcd": lambda over: (ClusterMahalanobisOutlier(1, scatter="mcd"), 1000, 200 + over, 1),
}


def separated(n, p, k):
    """Return unit Gaussians on a square grid, which the columns repeat in turn."""
    rng, side = np.random.RandomState(0), int(np.ceil(np.sqrt(k)))
    places = np.c_[np.divmod(np.arange(n) % k, side)]
    return 12.0 * places[:, np.arange(p) % 2] + rng.standard_normal((n, p))


def attempt(name, over, gibibytes):
    resource.setrlimit(resource.RLIMIT_AS, (gibibytes * 2**30,) * 2)
    model, *shape = CASES[name](over)
    X, start = separated(*shape), time.perf_counter()
    if name == "missing":  # every row lacks 20 cells, in one of 40 patterns
        X[np.add.outer(np.arange(len(X)) // 2, np.arange(40)) % 40 < 20] = np.nan
        start = time.perf_counter()
    try:
        outcome = f"{quiet_fit(model, X).n_components_} clusters"
    except (ValueError, MemoryError) as error:
        outcome = "refused" if isinstance(error, ValueError) else "out of memory"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return " × ".join(f"{size:,}" for size in X.shape), outcome, time.perf_counter() - start, peak


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--cap", type=int, default=8, help="the memory cap in GiB")
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    header("Limits", "limit", "table", "just under", "seconds", "peak GiB", "just over")
    for case in arguments.only:
        sides = []
        for side in (0, 1):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                sides.append(pool.submit(attempt, case, side, arguments.cap).result())
        (table, result, seconds, peak), (_, verdict, wait, _) = sides
        row(case, table, result, round(seconds), f"{peak:.1f}", f"{verdict} in {wait:.2f} s")
