"""Generated clusters that are not Gaussian: skewed, flat and curved ones."""

import argparse

from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import OutlierMBC
from tests import designs
from tests.common import quiet_fit

from .common import header, in_parallel, row


def _shape(name, n, seed):
    X, y = designs.shaped_clusters(name, n, seed)
    model = quiet_fit(OutlierMBC(), X)
    return adjusted_rand_score(y, model.labels_), model.n_components_ == y.max() + 1


def _curve(name, noise, n_clusters, seed):
    X, y = designs.curves(name, noise, seed)
    labels = quiet_fit(OutlierMBC(n_clusters=n_clusters), X).labels_
    return adjusted_rand_score(y[y >= 0], labels[y >= 0])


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=6, help="draws per design")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    shapes(parser.parse_args())
