"""Novi Inverardi and Taufer (2020)."""

import numpy as np
from sklearn.metrics import roc_auc_score

from sklearn_robust_mbc import ImproperEM
from tests import designs
from tests.common import load, outlier_f1, quiet_fit

from ..common import header, in_parallel, row


def _examples():
    X = np.r_[np.random.RandomState(0).standard_normal(35), -15, -30, 31, 40, 6][:, None]
    header(
        "Improper EM, tables 1 and 2: mean / variance / share of inliers", "fit", "paper", "ours"
    )
    row("the 35 clean rows", "", (X[:35].mean(), X[:35].var(), 35 / 40))
    for name, paper, model in (
        ("I-EM1", (-0.036, 0.949, 0.875), ImproperEM.published(1, contamination=0.125)),
        ("I-EM2", (-0.035, 0.950, 0.880), ImproperEM.published(1, contamination="min_density")),
        ("defaults", "", ImproperEM(1)),
    ):
        model.fit(X)
        row(name, paper, (model.means_.item(), model.covariances_.item(), 1 - model.contamination_))


def _areas(model, X, is_outlier, n_groups):
    """Return the ROC AUC of each of the equal groups of outliers, and of all of them."""
    scores, outliers = -model.fit(X).score_samples(X), np.flatnonzero(is_outlier)
    groups = [*np.split(outliers, n_groups), outliers] if n_groups > 1 else [outliers]
    with_inliers = (np.r_[np.flatnonzero(~is_outlier), group] for group in groups)
    return [roc_auc_score(is_outlier[rows], scores[rows]) for rows in with_inliers]


def _rankings(args):
    header("Improper EM, tables 3 and 4: ROC AUC", "study", "paper", "published call", "defaults")
    seeds = range(max(args.draws // 2, 1))
    mixtures = [(X, y < 0, 3) for X, y in map(designs.improper_section311, seeds)]
    banknotes = [(X, y > 0, 1) for X, y in map(designs.improper_section312, seeds)]
    for name, paper, k, sets in (
        ("mixture: groups 1, 2 and 3, and all", (0.965, 0.991, 0.984, 0.981), 2, mixtures),
        ("banknotes", 0.978, 1, banknotes),
    ):
        means = (
            in_parallel(_areas, [(model, *each) for each in sets]).mean(axis=0)
            for model in (ImproperEM.published(k), ImproperEM(k))
        )
        row(name, paper, *means)


def _verdicts():
    header("Improper EM, not in the paper: F1", "data", "I-EM2", "defaults")
    for name, k in ("hbk", 1), ("tclust_p2", 3), ("tclust_p6", 3):
        X, y = load(name)
        models = ImproperEM.published(k, contamination="min_density"), ImproperEM(k)
        row(name, *(outlier_f1(y, quiet_fit(model, X).labels_) for model in models))


def improper_em(args):
    _examples()
    _rankings(args)
    _verdicts()
