"""Time and memory, as ratios to a peer in the same run, on one thread."""

import argparse
import os
import resource
import runpy
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from sklearn_robust_mbc import OCLUST, OutlierMBC
from sklearn_robust_mbc.datasets import make_contaminated_mixture
from sklearn_robust_mbc.mixture import ParsimoniousMixture
from tests.common import BUNDLED, load, outlier_f1, quiet_fit, reference, standardized

from . import mclust
from .common import (
    DATA_HELP,
    SIPU,
    add_methods_option,
    contaminated,
    header,
    row,
    time_and_memory,
)


def seconds(function, *args, repeat=3):
    """Return the best of a few timings, or the only one if it is long."""
    times = []
    while len(times) < repeat and sum(times) < 5:
        start = time.perf_counter()
        function(*args)
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(ours, theirs):
    """Return the median seconds of two functions, run in turns so that both feel any load."""
    times = []
    while len(times) < 9 and np.nansum(times) < 15:
        times.append([seconds(f, repeat=1) if f else np.nan for f in (ours, theirs)])
    return np.median(times, axis=0)


def paths(args):
    yardstick = runpy.run_path(args.yardstick)["outlier_mbc"] if args.yardstick else None
    header("Published calls", "data", "estimator", "seconds", "× yardstick", "R (recorded) ÷ ours")
    cases = {"tclust_p2": (3, 150), "tclust_p6": (3, 150)} | {
        n: SIPU[n] for n in ("a1", "s1", "a3")
    }
    for name, (k, bound) in cases.items():
        if (data := load(name, args.data)) is None:
            continue
        X, recorded = data[0], (BUNDLED / f"outliermbc_{name}.json").exists()
        models = {"OutlierMBC": OutlierMBC.published(k, max_outliers=bound)}
        if name == "tclust_p6":
            models |= {f"{m.__name__}, all defaults": m() for m in args.methods}
        for label, model in models.items():
            ours, unit = side_by_side(
                partial(quiet_fit, model, X), yardstick and partial(yardstick, X, k, bound)
            )
            in_r = recorded and label == "OutlierMBC" and reference(f"outliermbc_{name}")["seconds"]
            row(name, label, ours, ours / unit, round(in_r / ours) if in_r else "")
    X = standardized(load("banknote")[0])
    for mode in ("downdate", "refit"):
        ours = seconds(quiet_fit, OCLUST.published(2, max_outliers=40, subset_likelihood=mode), X)
        row(
            "banknote",
            f"OCLUST, {mode}",
            ours,
            "",
            round(reference("oclust_banknote")["seconds"] / ours),
        )


def backend(args):
    header("20 EM iterations on 100,000 rows", "features", "model", "seconds", "× GaussianMixture")
    for p in (2, 8, 50):
        X, y = make_contaminated_mixture(
            100_000, p, n_components=5, n_outliers=0, separation=2, random_state=0
        )
        means = np.array([X[y == g].mean(axis=0) for g in range(5)])
        for model in ("full", "diag"):
            shared = {"covariance_type": model, "max_iter": 20, "tol": 0}
            peer = GaussianMixture(5, means_init=means, init_params="random_from_data", **shared)
            ours = seconds(quiet_fit, ParsimoniousMixture(5, init=y, **shared), X)
            row(p, model, ours, ours / seconds(quiet_fit, peer, X))


def search(args):
    header(
        "BIC over 14 models and 1 to 9 components",
        "rows",
        "features",
        "outliers",
        "seconds",
        "× mclust",
        "BIC − mclust's",
        "n_jobs=2 ÷ n_jobs=1",
    )
    for n, p, share in (
        (1000, 2, 0),
        (1000, 6, 0),
        (1000, 6, 0.1),
        (10_000, 6, 0),
        (10_000, 6, 0.1),
    ):
        X, _ = contaminated(n, p, 3, share)
        model = ParsimoniousMixture(range(1, 10), covariance_type="auto")
        ours = seconds(quiet_fit, model, X, repeat=1)
        theirs, bic = mclust.bic_search(X) if mclust.available() else (np.nan, np.nan)
        parallel = seconds(quiet_fit, model.set_params(n_jobs=2), X, repeat=2)
        row(n, p, f"{share:.0%}", ours, ours / theirs, f"{model.bic(X) - bic:.1f}", parallel / ours)


def _fit_a_million(model):
    X, y = contaminated(1_000_000)
    with threadpool_limits(1):
        fit, predict = seconds(quiet_fit, model, X, repeat=1), seconds(model.predict, X)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    labels = getattr(model, "labels_", y)
    return fit, predict, peak, outlier_f1(y, labels), adjusted_rand_score(y[y >= 0], labels[y >= 0])


def million(args):
    header(
        "1,000,000 × 8, 5% outliers",
        "estimator",
        "seconds",
        "× GaussianMixture",
        "predict, likewise",
        "peak GiB",
        "F1",
        "inlier ARI",
    )
    models = [GaussianMixture(5, random_state=0), *(m() for m in args.methods)]
    peer = None
    for model in models:  # a process each, so that each has its own peak
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            fit, predict, peak, *scores = pool.submit(_fit_a_million, model).result()
        name, peer = f"{type(model).__name__}({model.n_components})", peer or (fit, predict)
        row(
            name,
            fit,
            fit / peer[0],
            predict / peer[1],
            peak,
            *(scores if model is not models[0] else ("", "")),
        )


def repeats(args):
    header("1,000,000 rows, few of them distinct", "table", "distinct", "seconds", "np.unique")
    rng, n = np.random.RandomState(0), 1_000_000
    blobs = rng.standard_normal((n, 2)) + 8 * rng.randint(2, size=(n, 1))
    tables = {
        "copies": contaminated(1000)[0][rng.randint(1000, size=n)],
        "rounded": (3 * blobs).round(),
    }
    for name, X in tables.items():
        finding = seconds(lambda X=X: np.unique(X, axis=0))
        row(name, len(np.unique(X, axis=0)), seconds(OutlierMBC().fit, X), finding)


def scaling(args):
    sizes = 10_000, 100_000, 1_000_000
    header("Seconds / MiB allocated, 5 components", "estimator", *(f"{n:,} rows" for n in sizes))
    tables = [contaminated(n)[0] for n in sizes]
    for method in args.methods:
        row(
            method.__name__,
            *("{:.2f} / {:.0f}".format(*time_and_memory(method(5), X)) for X in tables),
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paths, backend, search, million, repeats, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", help=DATA_HELP)
    parser.add_argument(
        "--yardstick", help="a Python file whose outlier_mbc(X, k, bound) is timed beside ours"
    )
    add_methods_option(parser)
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for R and the workers
    with threadpool_limits(1):
        for name in arguments.only:
            parts[name](arguments)
