"""The clusterers, the bundled data and the scores, which the benchmarks use too."""

import json
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, f1_score
from sklearn.metrics.cluster import contingency_matrix

from sklearn_robust_mbc import (
    OCLUST,
    OTRIMLE,
    TCLUST,
    ClusterMahalanobisOutlier,
    ContaminatedMixture,
    EigenvalueOutlier,
    ImproperEM,
    OutlierMBC,
    OutlierMBCRegressor,
    StudentMixture,
)
from sklearn_robust_mbc.datasets import load_banknote

FIVE = [OutlierMBC, OCLUST, EigenvalueOutlier, ImproperEM, ClusterMahalanobisOutlier]
RIVALS = [TCLUST, OTRIMLE, StudentMixture, ContaminatedMixture]
CLUSTERERS = FIVE + RIVALS
BUNDLED = Path(__file__).parent / "data"


def load(name, folder=None):
    """Return a bundled data set, or one from a subfolder of ``folder``; None if absent."""
    if name == "banknote":
        return load_banknote(return_X_y=True)
    places = [BUNDLED, *(Path(folder).glob("*/") if folder else [])]
    for place in places:
        if (place / f"{name}.csv").exists():
            table = np.loadtxt(place / f"{name}.csv", delimiter=",", skiprows=1)
            return table[:, :-1], table[:, -1].astype(int)
    return None


def reference(name, folder=BUNDLED):
    return json.loads((Path(folder) / f"{name}.json").read_text())


def standardized(X):
    return (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)


def outlier_f1(y, labels):
    return f1_score(y < 0, labels < 0, zero_division=0)


def ari_and_f1(y, labels):
    """ARI counts the outliers as one more class; F1 is that of the outlier class."""
    return adjusted_rand_score(y, labels), outlier_f1(y, labels)


def misplaced(y, labels):
    """Return how many inliers are in the wrong cluster, under the best matching."""
    counts = contingency_matrix(y[labels >= 0], labels[labels >= 0])
    return int(counts.sum() - counts[linear_sum_assignment(counts, maximize=True)].sum())


def quiet_fit(model, X):
    """Fit without warnings: a benchmark reports a bound that binds through its scores."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(X)


def published_regressor(expected):
    """Return the published call for one of R's recorded fits."""
    n_lines = max(expected["init_labels"]) + 1
    return OutlierMBCRegressor.published(n_lines, max_outliers=expected["max_outliers"])
