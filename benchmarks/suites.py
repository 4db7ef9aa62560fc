"""OutlierMBC on every table of each folder, with nothing given, beside the simple peers.

    python -m benchmarks.suites --data DIR [--only real mixed fresh shapes wide anomaly cost]

UMAP is run on the wide tables if umap-learn is installed.
"""

import argparse
import time
import tracemalloc
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.metrics import adjusted_rand_score, roc_auc_score, silhouette_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from sklearn_robust_mbc import OutlierMBC

from .common import DATA_HELP, anomaly_sets, frames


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


def seconds(model, X):
    start = time.perf_counter()
    model.fit(X)
    return time.perf_counter() - start


def embeddings(n, p):
    """Return unit vectors on 20 topics, in single precision."""
    rng = np.random.default_rng(0)
    X = (
        rng.standard_normal((n, p), "f4")
        + 0.5 * rng.standard_normal((20, p), "f4")[np.arange(n) % 20]
    )
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def customers(seed, n):
    """Return six segments in five measurements and three amounts, with 2% outliers."""
    rng, centers = np.random.default_rng(seed), np.random.default_rng(0).normal(0, 4, (6, 8))
    X = centers[rng.integers(6, size=n)] + rng.normal(size=(n, 8))
    X[: n // 50] = rng.uniform(-15, 15, (n // 50, 8))
    return np.c_[X[:, :5], np.exp(X[:, 5:] / 2)]


def cost():
    for n, p in (1000, 1536), (10_000, 1536), (1000, 15_360):
        X = embeddings(n, p)
        ours, peer = seconds(OutlierMBC(), X), seconds(make_pipeline(PCA(20), OutlierMBC()), X)
        print(f"{n} x {p}: {ours:.1f} s; after PCA(20): {peer:.1f} s")
    X = embeddings(10_000, 1536)
    tracemalloc.start()
    OutlierMBC().fit(X)
    print(f"10000 x 1536: {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB allocated")
    tracemalloc.stop()
    for n in 1000, 5000, 20_000:
        model, X = OutlierMBC(warm_start=True).fit(customers(1, n)), customers(2, n)
        print(
            f"{n} customers: warm {seconds(model, X):.2f} s, cold {seconds(OutlierMBC(), X):.2f} s"
        )


def main():
    kinds = ["real", "mixed", "fresh", "shapes", "wide", "anomaly", "cost"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=DATA_HELP)
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    args = parser.parse_args()
    for kind in args.only:
        if kind == "cost":
            cost()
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
