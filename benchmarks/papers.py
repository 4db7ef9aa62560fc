"""The five papers' studies, and the R packages' results, beside our figures."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import scale

from sklearn_robust_mbc import (
    OCLUST,
    ClusterMahalanobisOutlier,
    EigenvalueOutlier,
    ImproperEM,
    OutlierMBC,
)
from tests import designs
from tests.common import BUNDLED, ari_and_f1, load, misplaced, outlier_f1, quiet_fit, reference

from .common import DATA_HELP, SIPU, header, in_parallel, row

COLUMNS = "study", "measure", "paper", "published call", "defaults"
# Situation, k, and the paper's p1, p3 and p4 with mclust: for the MCD, and for classical estimates.
SITUATIONS = (
    (1, 1, "0.001 / 0.92", "0.001 / 0.91"),
    (1, 3, "0.000 / 1.00", "0.001 / 0.93"),
    (1, 4, "0.003 / 0.75", "0.000 / 0.95"),
    (1, 5, "0.002 / 0.78", "0.001 / 0.92"),
    (2, 1, "1.00 / 0.001 / 0.88", "0.84 / 0.001 / 0.93"),
    (2, 3, "1.00 / 0.000 / 1.00", "1.00 / 0.001 / 0.85"),
    (2, 4, "1.00 / 0.003 / 0.72", "1.00 / 0.001 / 0.82"),
    (2, 5, "1.00 / 0.003 / 0.72", "1.00 / 0.001 / 0.93"),
    (3, 1, "0.000 / 0.95", "0.001 / 0.91"),
    (3, 3, "0.000 / 1.00", "0.000 / 0.98"),
    (3, 4, "0.001 / 0.91", "0.000 / 1.00"),
    (3, 5, "0.001 / 0.94", "0.001 / 0.98"),
    (4, 1, "1.00 / 0.001 / 0.84", "0.60 / 0.004 / 0.94"),
    (4, 3, "1.00 / 0.000 / 1.00", "1.00 / 0.002 / 0.80"),
    (4, 4, "1.00 / 0.005 / 0.64", "1.00 / 0.001 / 0.87"),
    (4, 5, "0.99 / 0.003 / 0.71", "1.00 / 0.001 / 0.89"),
    (5, 1, "0.001 / 0.90", "0.000 / 0.99"),
    (5, 3, "0.046 / 0.81", "0.041 / 0.73"),
    (5, 4, "0.018 / 0.71", "0.044 / 0.75"),
    (5, 5, "0.001 / 0.83", "0.024 / 0.84"),
    (6, 1, "0.00 / 0.000 / 0.96", "0.00 / 0.000 / 1.00"),
    (6, 3, "0.21 / 0.054 / 0.78", "0.17 / 0.047 / 0.75"),
    (6, 4, "0.99 / 0.026 / 0.80", "0.99 / 0.043 / 0.73"),
    (6, 5, "0.94 / 0.009 / 0.80", "1.00 / 0.014 / 0.85"),
    (7, 1, "0.001 / 0.90", "0.000 / 0.97"),
    (7, 3, "0.034 / 0.86", "0.006 / 0.90"),
    (7, 4, "0.007 / 0.88", "0.012 / 0.85"),
    (7, 5, "0.002 / 0.91", "0.013 / 0.89"),
    (8, 1, "0.00 / 0.001 / 0.90", "0.00 / 0.000 / 0.96"),
    (8, 3, "0.23 / 0.291 / 0.53", "0.18 / 0.171 / 0.64"),
    (8, 4, "1.00 / 0.013 / 0.84", "0.99 / 0.009 / 0.88"),
    (8, 5, "0.94 / 0.007 / 0.92", "0.98 / 0.015 / 0.90"),
)


def references(args):
    header(
        "R outlierMBC",
        "data",
        "same gross rows",
        "median curve error",
        "minimum: R / ours",
        "backtrack: R / ours",
    )
    for path in sorted(Path(args.references).glob("outliermbc_*.json")):
        name, expected = path.stem.split("_", 1)[1], reference(path.stem, path.parent)
        if (data := load(name, args.data)) is None:
            continue
        model = OutlierMBC.published(
            expected["n_components"], max_outliers=expected["max_outliers"]
        )
        curve = quiet_fit(model, data[0]).path_["criterion"]
        row(
            name,
            set(model.removal_order_[: model.n_gross_]) == set(expected["gross"]),
            f"{np.median(np.abs(curve / expected['dissimilarity'] - 1)):.2%}",
            (expected["n_outliers_minimum"], model.n_gross_ + curve.argmin()),
            (expected["n_outliers_backtrack"], model.n_outliers_),
        )


def outlier_mbc(args):
    header("outlierMBC", *COLUMNS)
    X, y = load("banknote")
    fits = OutlierMBC.published(2, max_outliers=40).fit(X), OutlierMBC(2).fit(X)
    row(
        "banknotes",
        "genuine / counterfeit outliers",
        (5, 15),
        *(np.bincount(y[m.outlier_mask_]) for m in fits),
    )

    def scores(sets, selection):
        published = [
            (y, quiet_fit(OutlierMBC.published(k, max_outliers=m, selection=selection), X))
            for X, y, k, m in sets
        ]
        default = [(y, quiet_fit(OutlierMBC(k, selection=selection), X)) for X, y, k, _ in sets]
        return [
            np.mean([ari_and_f1(y, m.labels_) for y, m in fits], axis=0)
            for fits in (published, default)
        ]

    sets = [(X, y, 3, 150) for X, y in designs.section5(max(args.draws // 20, 1))]
    row("section 5, backtrack", "ARI / F1", "0.96 / 0.92", *scores(sets, "backtrack"))
    row("section 5, minimum", "ARI / F1", "0.96 / 0.94", *scores(sets, "minimum"))
    if sets := [(*data, *SIPU[name]) for name in SIPU if (data := load(name, args.data))]:
        row("SIPU, backtrack", "ARI / F1", "0.87 / 0.89", *scores(sets, "backtrack"))


def oclust(args):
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


def eigenvalue(args):
    header("Eigenvalue method, table 1, N = 500, outlier at 4 SD", *COLUMNS)
    models = ["EII", "VII", "EEI", "VVI", "EEE", "VVV"]
    published = EigenvalueOutlier.published(range(1, 5), covariance_type=models)
    for name, correlation, direction, paper in (
        ("spherical, on axis", 0, (1, 0), "0.98 to 0.99"),
        ("spherical, off axis", 0, (1, 1), "0.98 to 0.99"),
        ("ellipsoidal", -0.8, (1, 0), "1.00"),
    ):
        sets = [
            designs.eigenvalue_table1(seed, correlation, 4, direction)
            for seed in range(args.draws // 2)
        ]
        found = (
            np.mean([quiet_fit(model, X).outlier_mask_[-1] for X in sets])
            for model in (published, EigenvalueOutlier())
        )
        row(name, "outlier found", paper, *found)


def improper_em(args):
    header("Improper EM", *COLUMNS)
    X = np.r_[np.random.RandomState(0).standard_normal(35), -15, -30, 31, 40, 6][:, None]
    fits = [ImproperEM.published(1, contamination=c).fit(X) for c in (0.125, "min_density")] + [
        ImproperEM(1).fit(X)
    ]
    row(
        "example 1",
        "mean / variance",
        f"clean rows: {X[:35].mean():.3f} / {X[:35].var():.3f}",
        *((m.means_.item(), m.covariances_.item()) for m in fits[::2]),
    )
    row("example 2", "inlier share", 0.88, *(1 - m.contamination_ for m in fits[1:]))

    def auc(sets, k):
        models = ImproperEM.published(k), ImproperEM(k)
        return [
            np.mean([roc_auc_score(y, -quiet_fit(m, X).score_samples(X)) for X, y in sets])
            for m in models
        ]

    sets = [
        (X, y < 0) for X, y in map(designs.improper_section311, range(max(args.draws // 40, 1)))
    ]
    row("section 3.1.1", "AUC", 0.981, *auc(sets, 2))
    row(
        "section 3.1.2",
        "AUC",
        0.978,
        *auc([designs.improper_section312(seed) for seed in range(50)], 1),
    )
    for name, k in (("hbk", 1), ("tclust_p2", 3), ("tclust_p6", 3)):
        X, y = load(name)
        models = ImproperEM.published(k, contamination="min_density"), ImproperEM(k)
        row(name, "F1", "", *(outlier_f1(y, quiet_fit(m, X).labels_) for m in models))


def cluster_mahalanobis(args):
    header("Cluster-wise Mahalanobis", *COLUMNS)
    X, y = load("hbk")
    variants = [
        ClusterMahalanobisOutlier.published(k, clusterer=clusterer, scatter=scatter, random_state=0)
        for k in (3, 4, 5)
        for clusterer in ("gmm", "k-means", "pam")
        for scatter in ("classical", "mcd")
    ]
    exact = [
        np.array_equal(m.fit(X).outlier_mask_, y < 0)
        for m in (*variants, ClusterMahalanobisOutlier())
    ]
    row(
        "hbk",
        "variants with exactly the 14",
        "all",
        f"{sum(exact[:-1])} of 18",
        f"{exact[-1]:d} of 1",
    )
    columns = "situation", "k", "estimator", "paper", "published call", "defaults"
    header("Tables 1 and 2: all found / share swamped / no swamping", *columns)
    for situation, k, *papers in SITUATIONS:
        sets = [designs.mahalanobis_situation(situation, seed) for seed in range(args.draws // 2)]
        # The three true clusters of the later situations are isolated too.
        ratio = 1 if situation < 5 else 0.25
        with_mcd = ClusterMahalanobisOutlier.published(k, disconnected_ratio=ratio)
        classical = clone(with_mcd).set_params(scatter="classical", limits="chi2")
        *published, default = (
            in_parallel(_swamping, [(model, *each) for each in sets]).mean(axis=0)
            for model in (with_mcd, classical, ClusterMahalanobisOutlier(k))
        )
        row(situation, k, "MCD", papers[0], published[0], "")
        row(situation, k, "classical", papers[1], published[1], default)


def _swamping(model, X, y):
    flagged = model.fit(X).outlier_mask_
    found = [flagged[y < 0].all()] if (y < 0).any() else []
    return [*found, flagged[y >= 0].mean(), not flagged[y >= 0].any()]


if __name__ == "__main__":
    parts = {
        p.__name__: p
        for p in (references, outlier_mbc, oclust, eigenvalue, improper_em, cluster_mahalanobis)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", help=DATA_HELP)
    parser.add_argument(
        "--references", default=BUNDLED, help="a folder of R results, laid out as tests/data"
    )
    parser.add_argument("--draws", type=int, default=200, help="draws in the longest studies")
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments)
