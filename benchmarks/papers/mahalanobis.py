"""Santos-Pereira and Pires (2002)."""

from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_robust_mbc import ClusterMahalanobisOutlier
from tests import designs
from tests.common import load

from ..common import header, in_parallel, row

# The paper's p1, where there are outliers, p3 and p4. Its p2 is 1 - p1 on every line.
TABLES = pd.read_csv(Path(__file__).with_name("mahalanobis_tables.csv"))
ESTIMATES = {"scatter": "mcd"}, {"scatter": "classical", "limits": "chi2"}


def _hbk():
    X, y = load("hbk")
    variants = [
        ClusterMahalanobisOutlier.published(k, clusterer=clusterer, random_state=0, **estimates)
        for k in (3, 4, 5)
        for clusterer in ("k-means", "pam", "gmm")
        for estimates in ESTIMATES
    ]
    *exact, by_default = (
        np.array_equal(model.fit(X).outlier_mask_, y < 0)
        for model in (*variants, ClusterMahalanobisOutlier())
    )
    header("hbk: variants that flag exactly the 14", "paper", "published call", "defaults")
    row("18 of 18", f"{sum(exact)} of 18", f"{by_default:d} of 1")


def _outcome(model, X, y):
    flagged = model.fit(X).outlier_mask_
    return flagged[y < 0].all(), flagged[y >= 0].mean(), not flagged[y >= 0].any()


def _rates(model, situation, n_draws):
    sets = [designs.mahalanobis_situation(situation, seed) for seed in range(n_draws)]
    found, swamped, spotless = in_parallel(_outcome, [(model, *each) for each in sets]).mean(axis=0)
    of_outliers = "" if situation % 2 else f"{found:.2f} / "
    return f"{of_outliers}{swamped:.3f} / {spotless:.2f}"


def cluster_mahalanobis(args):
    _hbk()
    columns = "MCD: paper", "MCD: ours", "classical: paper", "classical: ours", "defaults"
    title = "Tables 1 and 2: all found / share swamped / no swamping"
    header(title, "situation", "clusterer", "k", *columns)
    n_draws = max(args.draws // 2, 1)
    for situation, name, k, *papers in TABLES.itertuples(index=False):
        settings = {"clusterer": "gmm" if name == "none" else name, "random_state": 0}
        models = (ClusterMahalanobisOutlier.published(k, **settings, **e) for e in ESTIMATES)
        mcd, classical = (_rates(model, situation, n_draws) for model in models)
        default = _rates(ClusterMahalanobisOutlier(k), situation, n_draws) if name == "gmm" else ""
        row(situation, name, k, papers[0], mcd, papers[1], classical, default)
