"""Clark and McNicholas (2024)."""

import numpy as np
from sklearn.metrics import (
    adjusted_rand_score,
    normalized_mutual_info_score,
    pairwise_distances_argmin,
)
from sklearn.preprocessing import scale

from sklearn_robust_mbc import OCLUST
from tests.common import load, misplaced, quiet_fit

from ..common import SIPU, header, in_parallel, row

TABLE_2 = {
    "a1": "0.96 / 0.97 / 0 / 0.87 / 0.00",
    "a2": "0.95 / 0.97 / 0 / 0.82 / 0.00",
    "a3": "0.94 / 0.97 / 0 / 0.83 / 0.00",
    "s1": "0.96 / 0.96 / 0 / 0.89 / 0.01",
    "s2": "0.91 / 0.92 / 0 / 0.81 / 0.00",
    "s3": "0.72 / 0.79 / 0 / 0.85 / 0.01",
    "s4": "0.42 / 0.65 / 1 / 0.91 / 0.02",
    "unbalance": "1.00 / 0.99 / 0 / 0.96 / 0.00",
}


def _centroid_index(first, second):
    """Count the centres to which none of the other set is nearest, the worse way round."""
    pairs = (first, second), (second, first)
    return max(len(b) - len(set(pairwise_distances_argmin(a, b))) for a, b in pairs)


def _scores(model, X, y):
    labels, centers = model.fit(X).labels_, [X[y == g].mean(axis=0) for g in range(y.max() + 1)]
    agreements = adjusted_rand_score(y, labels), normalized_mutual_info_score(y, labels)
    rates = np.mean(labels[y < 0] < 0), np.mean(labels[y >= 0] < 0)
    return *agreements, _centroid_index(model.means_, centers), *rates


def _sipu(args):
    title = "OCLUST, table 2: ARI / NMI / centroid index / outliers found / other rows flagged"
    header(title, "set", "paper", "published call", "defaults")
    for name, paper in TABLE_2.items():
        if (data := load(name, args.data)) is None:
            continue
        (X, y), (k, bound) = data, SIPU[name]
        # So many fresh starts are over our size limit, and the paper's gross rule is set by eye.
        published = OCLUST.published(k, max_outliers=bound, gross="knn", init_scheme="update")
        cases = (published, scale(X), y), (OCLUST(k), X, y)
        scores = in_parallel(_scores, cases)
        row(name, paper, *("{:.2f} / {:.2f} / {:.0f} / {:.2f} / {:.2f}".format(*s) for s in scores))


def _crabs():
    values = range(-15, 21, 5)
    header("OCLUST, table 3: misplaced / flagged crabs", "the altered length", *values)
    row("paper", *zip((11, 11, 11, 11, 12, 11, 11, 11), (8, 6, 7, 4, 5, 4, 5, 5), strict=True))
    X, y = load("crabs_blue")
    published = OCLUST.published(2, max_outliers=10, covariance_type="EEV")
    for name, model, prepare in (
        ("published call, standardised", published, scale),
        ("published call, as given", published, np.array),
        ("defaults", OCLUST(2, covariance_type="EEV"), np.array),
    ):
        fits = []
        for X[24, 1] in values:
            fits.append(quiet_fit(model, prepare(X)).labels_)
        row(name, *((misplaced(y, labels), np.sum(labels < 0)) for labels in fits))


def _wines():
    columns = "paper", "published call, standardised", "published call, as given", "defaults"
    header("OCLUST, table 4: planted rows found / all flagged / misplaced wines", "stop", *columns)
    X, y = load("wine_noise")
    for selection, paper in ("minimum", (12, 76, 0)), ("kuiper", (12, 35, 2)):
        published = OCLUST.published(
            3, covariance_type="VVI", max_outliers=100, selection=selection, random_state=0
        )
        default = (
            OCLUST(3) if selection == "minimum" else OCLUST(3, selection=selection, random_state=0)
        )
        cases = (published, scale(X)), (published, X), (default, X)
        fits = (quiet_fit(model, rows).labels_ for model, rows in cases)
        cells = [
            (np.sum(each[y < 0] < 0), np.sum(each < 0), misplaced(y[y >= 0], each[y >= 0]))
            for each in fits
        ]
        row(selection, paper, *cells)


def oclust(args):
    _sipu(args)
    _crabs()
    _wines()
