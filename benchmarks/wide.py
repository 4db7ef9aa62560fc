"""The cost of wide tables and of warm refits, on generated data."""

import time
import tracemalloc

import numpy as np
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from sklearn_robust_mbc import OutlierMBC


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


def main():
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


if __name__ == "__main__":
    main()
