"""Each of the five beside itself: by default, without the safeguards, and as published."""

import argparse

import numpy as np
from sklearn.metrics import f1_score

from sklearn_robust_mbc import OCLUST, ClusterMahalanobisOutlier, OutlierMBC
from tests import designs
from tests.common import FIVE

from .common import DATA_HELP, anomaly_sets, frames, header, in_parallel, row

FORMS = "default", "`safeguards=False`", "published"
# The published calls refit after every row, so the real tables are cut to this many.
MOST_ROWS = 400


def flagged(X, y):
    """Return, for each method and form, the F1 and the share of the ordinary rows flagged.

    A published call is given as many Gaussians as the default finds.
    """
    k = OutlierMBC().fit(X).mixture_.n_components_
    figures = np.full((len(FIVE), len(FORMS), 2), np.nan)
    for method, lines in zip(FIVE, figures, strict=True):
        # Starting afresh after every row, or simulating limits, would take hours in all.
        cheaper = {OCLUST: {"init_scheme": "update"}}.get(method, {})
        if method is ClusterMahalanobisOutlier:
            cheaper = {"limits": "chi2"}
        models = method(), method(safeguards=False), method.published(k, **cheaper)
        for model, line in zip(models, lines, strict=True):
            if method is FIVE[2] and model.covariance_type == "auto":
                model.set_params(covariance_type=["EEI", "VVI", "EEE", "VVV"])
            mask = model.set_params(random_state=0).fit_predict(X) < 0
            line[:] = f1_score(y, mask, zero_division=0), mask[~y].mean()
    return figures


def sampled(X, y, seed):
    rows = np.sort(np.random.default_rng(seed).permutation(len(y))[:MOST_ROWS])
    return (X.iloc[rows].dropna(axis=1, how="all") if hasattr(X, "iloc") else X[rows]), y[rows]


def table_sets(args):
    """Yield a name and a list of tables, each with the mask of its true outliers."""
    seeds = range(args.seed, args.seed + args.tables)
    yield "papers' designs", [(X, y < 0) for X, y in designs.section5(1, args.seed)]
    yield "clean mixtures", [(X, y < 0) for X, y in (designs.random_mixture(s, 0) for s in seeds)]
    if not args.data:
        return
    wild = [
        sampled(t, np.zeros(len(t), bool), args.seed) for t in frames(args.data, "wild").values()
    ]
    wild = [(table, y) for table, y in wild if table.shape[1] <= 12][: args.tables]
    spoilt = (designs.with_typing_errors(table, args.seed) for table, _ in wild)
    yield "planted errors", [(table, np.any(mask, axis=1)) for table, mask in spoilt]
    yield "the same, unspoilt", wild
    anomalies = [sampled(X, y, args.seed) for X, y in anomaly_sets(args.data).values()]
    yield "real anomalies", [(X, y) for X, y in anomalies if y.any() and X.shape[1] <= 12]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help=DATA_HELP)
    parser.add_argument("--tables", type=int, default=20, help="of each kind")
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    for name, tables in table_sets(arguments):
        figures = in_parallel(flagged, tables)
        header(f"{name}, {len(tables)} tables: F1 / other rows flagged", "method", *FORMS)
        for method, means in zip(FIVE, figures.mean(axis=0), strict=True):
            row(method.__name__, *(f"{f1:.2f} / {others:.1%}" for f1, others in means))
