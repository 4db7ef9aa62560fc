"""Real tables of over 100,000 rows: time beside GaussianMixture, and what the samples cost."""

import argparse
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc._engine.em import _sample
from tests.common import FIVE

from .common import DATA_HELP, forest_cover, header, row


def timed(model, X):
    start = time.process_time()
    model.set_params(random_state=0).fit(X)
    return time.process_time() - start


def five(folder):
    names = [method.__name__ for method in FIVE]
    header("Seconds", "table", "GaussianMixture(10)", *names)
    for path in sorted(folder.glob("large/*.npz")):
        X = np.load(path)["X"].astype(float)
        seconds = [timed(model, X) for model in (GaussianMixture(10), *(each() for each in FIVE))]
        row("{}, {:,} × {}".format(path.stem, *X.shape), *(f"{each:.1f}" for each in seconds))


def samples(folder):
    columns = "GaussianMixture(10)", "OutlierMBC", "all steps on all rows", "held-out score lost"
    header("Seconds on 70% of forest cover", "sample", *columns)
    X = forest_cover(folder)
    for seed in range(10):
        rows, new = np.split(np.random.default_rng(seed).permutation(X), [int(0.7 * len(X))])
        ours, plain = OutlierMBC(), OutlierMBC()
        seconds = [timed(GaussianMixture(10), rows), timed(ours, rows)]
        with patch.object(_sample, "_LEAST_RATIO", np.inf):
            seconds.append(timed(plain, rows))
        lost = plain.score(new) - ours.score(new)
        row(seed, *(f"{each:.1f}" for each in seconds), f"{lost:.4f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (five, samples)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", type=Path, required=True, help=DATA_HELP)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for part in arguments.only:
            parts[part](arguments.data)
