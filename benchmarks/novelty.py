"""NoveltyDetector beside other detectors: ranking and false alarms on new rows, and its cost."""

import argparse
import pickle
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import IsolationForest
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from threadpoolctl import threadpool_limits

from sklearn_robust_mbc import NoveltyDetector, OutlierMBC
from tests.designs import with_typing_errors

from .common import DATA_HELP, anomaly_sets, contaminated, frames, header, in_parallel, row

METHODS = (
    "NoveltyDetector",
    "OutlierMBC",
    "five neighbours",
    "LocalOutlierFactor",
    "IsolationForest",
)
RATES = np.array([0.01, 0.05])


def _alarms(reference_scores, scores):
    """Return the flags at each rate, by the quantiles of the reference's own scores."""
    return scores[:, None] < np.quantile(reference_scores, RATES)


def _scores_and_alarms(reference, new, seed):
    p_values = NoveltyDetector(random_state=seed).fit(reference).p_values(new)
    yield p_values, p_values[:, None] <= RATES
    model = OutlierMBC(max_outliers=0).fit(reference)
    yield model.score_samples(new), model.explain(new).p_value[:, None] <= RATES

    numbers = [rows.select_dtypes("number").astype(float) for rows in (reference, new)]
    center, scale = numbers[0].mean(), numbers[0].std().replace(0, 1)
    known, unknown = (((rows - center) / scale).fillna(0).to_numpy() for rows in numbers)
    neighbors = NearestNeighbors().fit(known)
    scores = -neighbors.kneighbors(unknown)[0].mean(axis=1)
    yield scores, _alarms(-neighbors.kneighbors()[0].mean(axis=1), scores)
    factor = LocalOutlierFactor(novelty=True).fit(known)
    scores = factor.score_samples(unknown)
    yield scores, _alarms(factor.negative_outlier_factor_, scores)
    forest = IsolationForest(random_state=seed).fit(known)
    scores = forest.score_samples(unknown)
    yield scores, _alarms(forest.score_samples(known), scores)


def _measure(table, is_odd, seed):
    """Fit to half of the ordinary rows, at most 1,500, and judge other rows."""
    ordinary = np.random.default_rng(seed).permutation(np.flatnonzero(~is_odd))
    n = min(len(ordinary) // 2, 1500)
    new = np.r_[ordinary[n : n + 2500], np.flatnonzero(is_odd)[:1000]]
    reference, is_odd = table.iloc[ordinary[:n]].dropna(axis=1, how="all"), is_odd[new]
    return [
        [
            roc_auc_score(is_odd, -scores),
            average_precision_score(is_odd, -scores),
            *alarms[~is_odd].mean(axis=0),
        ]
        for scores, alarms in _scores_and_alarms(
            reference, table.iloc[new][reference.columns], seed
        )
    ]


def _compare(title, cases):
    columns = "ROC AUC", "average precision", "false alarms at 1%", "at 5%"
    header(f"{title}, {len(cases)} tables", "method", *columns)
    for name, means in zip(METHODS, in_parallel(_measure, cases).mean(axis=0), strict=True):
        row(name, *means[:2], *(f"{share:.1%}" for share in means[2:]))


def anomalies(args):
    sets = anomaly_sets(args.data).values()
    _compare("Real anomalies", [(pd.DataFrame(X), is_odd, args.seed) for X, is_odd in sets])


def typing(args):
    spoilt = (with_typing_errors(table, args.seed) for table in frames(args.data, "wild").values())
    _compare("Typing errors", [(table, wrong.any(axis=1), args.seed) for table, wrong in spoilt])


# SKAB's own protocol takes this many rows at the start of each run for its reference.
_FIRST_READINGS = 400


def _alarms_in_series(table, n_known, seed):
    """Return the shares of the later ordinary rows and of the faults that each detector flags."""
    X = table.drop(columns=["datetime", "anomaly", "changepoint"], errors="ignore")
    is_fault = table.get("anomaly", pd.Series(0, table.index))[n_known:] > 0
    models = NoveltyDetector(), IsolationForest(contamination=0.01)
    flags = [
        pd.Series(model.set_params(random_state=seed).fit(X[:n_known]).predict(X[n_known:]) < 0)
        for model in models
    ]
    return [[own[~is_fault.to_numpy()].mean(), own[is_fault.to_numpy()].mean()] for own in flags]


def series(args):
    runs = frames(args.data, "skab")
    if not runs:
        return
    free = runs.pop("anomaly-free-anomaly-free")
    on_free = in_parallel(_alarms_in_series, [(free, len(free) // 2, args.seed)])[0]
    cases = [(table, _FIRST_READINGS, args.seed) for table in runs.values()]
    on_runs = in_parallel(_alarms_in_series, cases).mean(axis=0)
    columns = "fault-free file: false alarms", f"{len(runs)} runs: false alarms", "faults found"
    header("SKAB, at 1%", "method", *columns)
    for name, own, shares in zip(METHODS[::4], on_free, on_runs, strict=True):
        row(name, *(f"{share:.0%}" for share in (own[0], *shares)))


def _fit_seconds(model, X):
    start = time.process_time()
    model.fit(X)
    return time.process_time() - start


def cost(_):
    header("Cost", "reference", "fit, seconds", "÷ OutlierMBC", "one row, ms", "pickle, MB")
    for n, p in (300, 5), (5000, 24), (5000, 100), (100_000, 8), (1_000_000, 8):
        X, model = contaminated(n, p)[0], NoveltyDetector(random_state=0)
        with threadpool_limits(1):
            seconds, peer = _fit_seconds(model, X), _fit_seconds(OutlierMBC(), X)
            times = timeit.repeat(lambda model=model, X=X: model.predict(X[:1] + 1), number=1)
        figures = seconds, seconds / peer, 1000 * np.median(times), len(pickle.dumps(model)) / 1e6
        row(f"{n:,} x {p}", *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (anomalies, typing, series, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", type=Path, help=DATA_HELP)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for part in arguments.only:
        if arguments.data or part == "cost":
            parts[part](arguments)
