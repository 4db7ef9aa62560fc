"""Accuracy of the defaults, beside what a Python or R user would otherwise pick."""

import argparse
import warnings

import numpy as np
from scipy.stats import chi2
from sklearn.cluster import HDBSCAN
from sklearn.covariance import MinCovDet
from sklearn.ensemble import IsolationForest
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import scale
from sklearn.utils.parallel import Parallel, delayed

from sklearn_robust_mbc import OutlierMBC
from tests import designs
from tests.common import CLUSTERERS, ari_and_f1, load, quiet_fit

from . import mclust
from .common import DATA_HELP, SIPU, add_methods_option, anomaly_sets, header, row

# Each method maps (X, number of clusters or None) to labels and to normality scores.


def ours(method):
    def run(X, k):
        model = quiet_fit(method(k or "auto"), X)
        return model.labels_, model.score_samples(X)

    return run


def then_mixture(X, k, inliers):
    """Cluster the inliers with GaussianMixture, choosing from 1 to 9 by BIC if need be."""
    fits = [
        GaussianMixture(g, random_state=0).fit(X[inliers]) for g in ([k] if k else range(1, 10))
    ]
    return np.where(inliers, min(fits, key=lambda fit: fit.bic(X[inliers])).predict(X), -1)


def isolation_forest(X, k):
    forest = IsolationForest(random_state=0).fit(X)
    return then_mixture(scale(X), k, forest.predict(X) > 0), forest.score_samples(X)


def local_outlier_factor(X, k):
    factor = LocalOutlierFactor()
    inliers = factor.fit_predict(scale(X)) > 0
    return then_mixture(scale(X), k, inliers), factor.negative_outlier_factor_


def min_cov_det(X, k):
    distances = MinCovDet(random_state=0).fit(scale(X)).mahalanobis(scale(X))
    return then_mixture(scale(X), k, distances < chi2.ppf(0.975, X.shape[1])), -distances


def hdbscan(X, k):
    model = HDBSCAN(min_cluster_size=15, copy=True).fit(scale(X))
    return model.labels_, model.probabilities_


def methods(args):
    table = {method.__name__: ours(method) for method in args.methods}
    if args.peers:
        table["IsolationForest, GaussianMixture"] = isolation_forest
        table["LocalOutlierFactor, GaussianMixture"] = local_outlier_factor
        table["MinCovDet, GaussianMixture"] = min_cov_det
        table["HDBSCAN"] = hdbscan
        if mclust.available():
            table["mclust with noise"] = lambda X, k: (mclust.with_noise(X, k), None)
    return table


def measure(run, X, y, k=None):
    """Return ARI, F1, whether the count of clusters is right, and the share flagged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        labels, _ = run(X, k)
    return *ari_and_f1(y, labels), len(set(labels) - {-1}) == y.max() + 1, (labels < 0).mean()


def mean_measures(run, sets):
    return np.mean(Parallel(-1)(delayed(measure)(run, *data) for data in sets), axis=0)


def generated(args):
    header(
        "Generated data, nothing given",
        "method",
        "section 5: ARI / F1",
        "2–20%: count right / F1",
        "2%: count right / F1",
        "clean: flagged",
        "wine_noise: ARI",
    )
    seeds = range(args.seed, args.seed + 10 * args.draws)
    section5 = list(designs.section5(args.draws, args.seed))
    random = [[designs.random_mixture(seed, share) for seed in seeds] for share in (None, 0.02, 0)]
    for name, run in methods(args).items():
        stride = 5 if name.startswith("mclust") else 1  # it takes seconds per set
        paper, mixed, few, clean = (
            mean_measures(run, sets[::stride]) for sets in (section5, *random)
        )
        row(
            name,
            paper[:2],
            mixed[[2, 1]],
            few[[2, 1]],
            f"{clean[3]:.2%}",
            measure(run, *load("wine_noise"))[0],
        )


def sipu(args):
    sets = {name: data for name in SIPU if (data := load(name, args.data))}
    if not sets:
        return
    header("SIPU, mean ARI / F1", "method", "components given", "nothing given")
    for name, run in methods(args).items():
        given = mean_measures(run, [(*data, SIPU[n][0]) for n, data in sets.items()])
        searches = name in ("HDBSCAN", *(method.__name__ for method in CLUSTERERS))
        row(name, given[:2], mean_measures(run, sets.values())[:2] if searches else "")

    def ari(name, seed=None, **parameters):
        X, y = sets[name]
        order = (
            np.arange(len(X)) if seed is None else np.random.RandomState(seed).permutation(len(X))
        )
        model = quiet_fit(OutlierMBC(SIPU[name][0], random_state=seed, **parameters), X[order])
        return adjusted_rand_score(y[order], model.labels_)

    header("SIPU, ARI of OutlierMBC, components given", "setting", *sets)
    for bound in (0.1, 0.25, 0.4):
        row(f"max_outliers={bound}", *(ari(name, max_outliers=bound) for name in sets))
    shuffled = Parallel(-1)(delayed(ari)(name, seed) for name in sets for seed in range(10))
    row("range over 10 seeds and shuffles", *np.ptp(np.reshape(shuffled, (-1, 10)), axis=1))


def _auc(run, X, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return roc_auc_score(y, -run(X, None)[1])


def anomaly(args):
    if not args.data:
        return
    sets = anomaly_sets(args.data)
    header("Real anomalies, ROC AUC", "method", "mean", *sets)
    for name, run in methods(args).items():
        if not name.startswith("mclust"):
            aucs = Parallel(-1)(delayed(_auc)(run, *data) for data in sets.values())
            row(name.split(",")[0], np.mean(aucs), *(f"{auc:.2f}" for auc in aucs))


def _alarms(method, seed, n, p):
    """Return the shares of clean and of new rows flagged, and whether a far row is found."""
    X, new, far = designs.gaussian_table(seed, n, p, correlated=seed % 2)
    spoilt = quiet_fit(method(), np.vstack([X[1:], far]))
    # One row more or less says nothing about a large table, so one fit serves for both.
    clean, rows = (quiet_fit(method(), X), n) if n < 1000 else (spoilt, n - 1)
    alarms = clean.outlier_mask_[:rows].mean(), (clean.predict(new) < 0).mean()
    return *alarms, spoilt.outlier_mask_[-1]


def calibration(args):
    widths, worst = (1, 2, 5, 20, 100, 500), {}
    header("Clean rows flagged / new rows flagged / far row found, in %", "rows", *widths)
    for n in (10, 20, 50, 100, 1000, 10_000, 100_000):
        cells = []
        for p in widths:
            if p > 10 * n or n * p * p > 3e8:
                cells.append("")
                continue
            draws = int(np.clip(100 * args.draws // n, 2 if n * p < 1e5 else 1, 10 * args.draws))
            seeds = range(args.seed, args.seed + draws)
            runs = Parallel(-1)(delayed(_alarms)(m, s, n, p) for m in args.methods for s in seeds)
            means = 100 * np.reshape(runs, (len(args.methods), draws, 3)).mean(axis=1)
            worst[n, p] = means
            cells.append("{:.2f} / {:.2f} / {:.0f}".format(*means[0]))
        row(f"{n:,}", *cells)

    small = np.mean([means for (n, p), means in worst.items() if n <= 100 and p <= 5], axis=0)
    columns = "up to 100 × 5: the same three", "most clean", "most new", "fewest found"
    header("Each method, in %; a cell is rows × columns", "method", *columns)
    for index, method in enumerate(args.methods):
        extremes = []
        for measured, pick in enumerate((max, max, min)):
            scores = {cell: means[index, measured] for cell, means in worst.items()}
            n, p = pick(scores, key=scores.get)
            extremes.append(f"{scores[n, p]:.2f} at {n:,} × {p}")
        row(method.__name__, "{:.2f} / {:.2f} / {:.1f}".format(*small[index]), *extremes)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (generated, calibration, sipu, anomaly)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    add_methods_option(parser)
    parser.add_argument("--data", help=DATA_HELP)
    parser.add_argument("--draws", type=int, default=10, help="draws per design")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments)
