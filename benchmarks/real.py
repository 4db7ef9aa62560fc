"""Real tables, clusters that are not Gaussian, and groups of anomalies."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.ensemble import IsolationForest
from sklearn.metrics import adjusted_rand_score, f1_score
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import scale

from sklearn_robust_mbc import OutlierMBC
from tests.common import quiet_fit

from . import designs, mclust
from .accuracy import hdbscan, then_mixture
from .common import (
    DATA_HELP,
    add_methods_option,
    anomaly_sets,
    header,
    in_parallel,
    real_tables,
    row,
)


def _ari(run, X, y, k):
    return np.nan if (labels := run(X, k)) is None else adjusted_rand_score(y, labels)


def tables(args):
    # Each maps (X, number of clusters or None) to labels.
    methods = {m.__name__: lambda X, k, m=m: m(k or "auto").fit_predict(X) for m in args.methods}
    if args.peers:
        methods["GaussianMixture"] = lambda X, k: then_mixture(scale(X), k, np.ones(len(X), bool))
        methods["HDBSCAN"] = lambda X, k: hdbscan(X, k)[0]
        methods["k-means"] = lambda X, k: KMeans(k, n_init=10, random_state=0).fit_predict(scale(X))
        if mclust.available():
            methods["mclust"] = mclust.plain
    data = real_tables(args.data)
    for given, title in enumerate(("nothing given", "n_components given")):
        header(f"Real tables, ARI, {title}", "method", *data, "mean")
        for name, run in methods.items():
            if name != ("k-means", "HDBSCAN")[given]:
                cases = [(X, y, len(set(y)) if given else None) for X, y in data.values()]
                aris = in_parallel(partial(_ari, run), cases)
                row(name, *(f"{ari:.2f}" for ari in aris), np.nanmean(aris))


def _detectors(args, **parameters):
    """Return functions from a table to the mask of its flagged rows."""
    found = {m.__name__: lambda X, m=m: m(**parameters).fit(X).outlier_mask_ for m in args.methods}
    if args.peers:
        found["IsolationForest"] = lambda X: IsolationForest(random_state=0).fit_predict(X) < 0
        found["LocalOutlierFactor"] = lambda X: LocalOutlierFactor().fit_predict(scale(X)) < 0
    return found


def slips(args):
    columns = ("found", "other rows flagged", "found, worst draw", "others, worst draw")
    header("Real tables with 2% planted slips", "method", *columns)
    data, seeds = real_tables(args.data).values(), range(args.seed, args.seed + args.draws)
    cases = [designs.with_slips(X, seed) for seed in seeds for X, _ in data]
    for name, detect in _detectors(args).items():

        def shares(X, spoilt, detect=detect):
            flagged, spoilt = detect(X), spoilt.any(axis=1)
            return flagged[spoilt].mean(), flagged[~spoilt].mean()

        found, others = in_parallel(shares, cases).reshape(len(seeds), -1, 2).mean(axis=1).T
        row(name, found.mean(), f"{others.mean():.1%}", found.min(), f"{others.max():.1%}")


def anomalies(args):
    data = anomaly_sets(args.data)
    header("Real anomalies, F1 with min_cluster_size=0.05", "method", "mean", *data)
    for name, detect in _detectors(args, min_cluster_size=0.05).items():
        scores = in_parallel(lambda X, y, detect=detect: f1_score(y, detect(X)), data.values())
        row(name, scores.mean(), *(f"{score:.2f}" for score in scores))


def _shape(name, n, seed):
    X, y = designs.shaped_clusters(name, n, seed)
    model = quiet_fit(OutlierMBC(), X)
    return adjusted_rand_score(y, model.labels_), model.n_components_ == y.max() + 1


def _curve(name, noise, n_clusters, seed):
    X, y = designs.curves(name, noise, seed)
    labels = quiet_fit(OutlierMBC(n_clusters=n_clusters), X).labels_
    return adjusted_rand_score(y[y >= 0], labels[y >= 0])


def _inlier_ari(run, X, y):
    return adjusted_rand_score(y[y >= 0], run(X, y.max() + 1)[y >= 0])


def outlines(args):
    methods = {
        "OutlierMBC": lambda X, k: OutlierMBC().fit_predict(X),
        "OutlierMBC, n_clusters given": lambda X, k: OutlierMBC(n_clusters=k).fit_predict(X),
        "HDBSCAN": lambda X, k: HDBSCAN(copy=True).fit_predict(X),
    }
    data = real_tables(args.data, "shapes")
    header("Rings, bands and blobs, ARI without the noise rows", "method", "mean", *data)
    for name, run in methods.items():
        aris = in_parallel(partial(_inlier_ari, run), data.values())
        row(name, aris.mean(), *(f"{ari:.2f}" for ari in aris))


def shapes(args):
    seeds, sizes = range(args.seed, args.seed + args.draws), (2000, 20_000)
    columns = (f"{n:,} rows: ARI / count right" for n in sizes)
    header("Separated clusters, OutlierMBC, nothing given", "law", *columns)
    for name in designs.LAWS:
        row(name, *(in_parallel(_shape, [(name, n, s) for s in seeds]).mean(axis=0) for n in sizes))
    header("Curves, ARI on the inliers", "data", "noise", "n_clusters=2", "nothing given")
    for name in ("moons", "circles"):
        for noise in (0, 0.05):
            cases = ([(name, noise, k, seed) for seed in seeds] for k in (2, "auto"))
            row(name, f"{noise:.0%}", *(in_parallel(_curve, each).mean() for each in cases))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tables, slips, anomalies, outlines, shapes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    add_methods_option(parser)
    parser.add_argument("--data", type=Path, help=DATA_HELP)
    parser.add_argument("--draws", type=int, default=6, help="draws per design")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    arguments = parser.parse_args()
    for part in arguments.only:
        if arguments.data or part == "shapes":
            parts[part](arguments)
