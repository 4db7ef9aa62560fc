"""The five papers' studies, and the R packages' results, beside our figures."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from sklearn_robust_mbc import (
    OCLUST,
    ClusterMahalanobisOutlier,
    EigenvalueOutlier,
    ImproperEM,
    OutlierMBC,
)
from tests.common import BUNDLED, ari_and_f1, load, misplaced, outlier_f1, quiet_fit, reference

from . import designs
from .common import DATA_HELP, SIPU, header, row

COLUMNS = "study", "measure", "paper", "published call", "defaults"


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
    header("OCLUST", *COLUMNS)
    X, y = load("crabs_blue")
    cells = []
    for model in (OCLUST.published(2, max_outliers=10), OCLUST(2)):
        fits = []
        for X[24, 1] in range(-15, 21, 5):
            fits.append(quiet_fit(model.set_params(covariance_type="EEV"), X).labels_)
        cells.append(
            (sum(labels[24] < 0 for labels in fits), max(misplaced(y, labels) for labels in fits))
        )
    row("crabs, 8 values", "altered crab found / most misplaced", (8, 12), *cells)
    X, y = load("wine_noise")
    fits = [
        quiet_fit(model, X)
        for model in (OCLUST.published(3, covariance_type="VVI", max_outliers=100), OCLUST(3))
    ]
    row(
        "wine",
        "planted rows found / flagged",
        "12 / 76 (Kuiper: 35)",
        *((m.outlier_mask_[y < 0].sum(), m.n_outliers_) for m in fits),
    )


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
    for situation, k, paper in (
        (1, 1, "0.91 / 0.92"),
        (3, 1, "0.91 / 0.95"),
        (6, 4, "0.99 / 0.99"),
        (8, 4, "0.99 / 1.00"),
    ):
        sets = [designs.mahalanobis_situation(situation, seed) for seed in range(args.draws)]

        def success(model, sets=sets, k=k):
            masks = [(quiet_fit(model, X).outlier_mask_, y) for X, y in sets]
            return np.mean([mask[y < 0].all() if k > 1 else not mask.any() for mask, y in masks])

        with_mcd = ClusterMahalanobisOutlier.published(k, disconnected_ratio=0.25)
        classical = clone(with_mcd).set_params(scatter="classical", limits="chi2")
        published = success(classical), success(with_mcd)
        row(
            f"situation {situation}, classical / MCD",
            "all found" if k > 1 else "no false alarm",
            paper,
            published,
            success(ClusterMahalanobisOutlier(k)),
        )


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
