"""OutlierMBC on every table of each folder, with nothing given, beside the simple peers.

    python -m benchmarks.real --data DIR

`--only methods` runs all nine clusterers and mclust on the numeric tables.
UMAP is run on the wide tables if umap-learn is installed.
"""

import argparse
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.metrics import adjusted_rand_score, roc_auc_score, silhouette_score
from sklearn.preprocessing import scale

from sklearn_robust_mbc import OutlierMBC

from . import mclust
from .accuracy import hdbscan, then_mixture
from .common import (
    DATA_HELP,
    add_methods_option,
    anomaly_sets,
    frames,
    header,
    in_parallel,
    real_tables,
    row,
)


def k_means(Z):
    """Return k-means's labels at the count, from 2 to 15, with the best silhouette."""
    fits = (KMeans(k, n_init=3, random_state=0).fit_predict(Z) for k in range(2, 16))
    return max(
        fits, key=lambda labels: silhouette_score(Z, labels, sample_size=1000, random_state=0)
    )


def clusters(X, y, kind):
    warnings.simplefilter("ignore")
    dummies = pd.get_dummies(pd.DataFrame(X)).astype(float)
    Z = dummies.to_numpy() if kind == "shapes" else scale(dummies.fillna(dummies.mean()))
    reduced = PCA(20, random_state=0).fit_transform(Z) if kind == "wide" else Z
    labels = {
        "OutlierMBC": OutlierMBC().fit_predict(X),
        "k-means": k_means(Z),
        "HDBSCAN": HDBSCAN().fit_predict(reduced),
    }
    if kind == "wide" and find_spec("umap"):
        from umap import UMAP

        labels["UMAP, HDBSCAN"] = HDBSCAN(10).fit_predict(
            UMAP(n_components=5, random_state=0).fit_transform(Z)
        )
    return {name: adjusted_rand_score(y[y >= 0], each[y >= 0]) for name, each in labels.items()}


def ranking(X, y, _):
    warnings.simplefilter("ignore")
    models = {"OutlierMBC": OutlierMBC(), "IsolationForest": IsolationForest(random_state=0)}
    return {
        name: roc_auc_score(y, -model.fit(X).score_samples(X)) for name, model in models.items()
    }


def tables(folder, kind):
    if kind == "anomaly":
        return anomaly_sets(folder)
    if kind == "wide":
        files = {path.stem: np.load(path) for path in sorted(folder.glob("wide/*.npz"))}
        return {
            name: (data["X"].astype(float), data["y"].astype(int)) for name, data in files.items()
        }
    return {
        name: (
            table.drop(columns="label"),
            table.label.to_numpy() if kind == "shapes" else pd.factorize(table.label)[0],
        )
        for name, table in frames(folder, kind).items()
    }


def _ari(run, X, y, k):
    return np.nan if (labels := run(X, k)) is None else adjusted_rand_score(y, labels)


def all_methods(args):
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


def main():
    kinds = ["real", "mixed", "groups", "fresh", "shapes", "wide", "anomaly"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help=DATA_HELP)
    parser.add_argument("--only", nargs="+", choices=[*kinds, "methods"], default=kinds)
    parser.add_argument("--no-peers", dest="peers", action="store_false", help="of `methods`")
    add_methods_option(parser)
    args = parser.parse_args()
    for kind in args.only:
        if kind == "methods":
            all_methods(args)
            continue
        found, measure = tables(args.data, kind), ranking if kind == "anomaly" else clusters
        results = pd.DataFrame(
            Parallel(-1)(delayed(measure)(*table, kind) for table in found.values()), found
        )
        lost = results.index[results.max(axis=1) > results.OutlierMBC + 0.1]
        print(f"{kind}, {len(results)} tables: {results.mean().round(3).to_dict()}")
        errors = results.sub(results.OutlierMBC, axis=0).sem().iloc[1:].round(3)
        print(f"  the standard errors of the differences from ours: {errors.to_dict()}")
        print(f"  a peer is ahead by over 0.1 on: {', '.join(lost)}", flush=True)


if __name__ == "__main__":
    main()
