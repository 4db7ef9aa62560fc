"""Tables with text columns, beside StepMix if it is installed, and k-means on one-hot columns."""

import argparse
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from sklearn_robust_mbc import OutlierMBC

from .common import DATA_HELP, frames, header, in_parallel, row, time_and_memory


def ours(X, k):
    return OutlierMBC(k or "auto").fit_predict(X)


def k_means(X, k):
    numbers = X.select_dtypes("number")
    table = pd.get_dummies(X.drop(columns=numbers.columns), dtype=float)
    table[numbers.columns] = (numbers - numbers.mean()) / numbers.std()
    return KMeans(k, n_init=10, random_state=0).fit_predict(table.fillna(0).to_numpy())


def step_mix(X, k):
    """Fit a latent class model, in which the numbers too are independent within a class."""
    from stepmix.stepmix import StepMix
    from stepmix.utils import get_mixed_descriptor

    numeric = X.select_dtypes("number").columns
    kinds = {"continuous_nan": list(numeric), "categorical_nan": list(X.columns.drop(numeric))}
    coded = X.apply(lambda c: scale(c) if c.name in numeric else c.rank(method="dense") - 1)
    kinds = {kind: names for kind, names in kinds.items() if names}
    table, measurement = get_mixed_descriptor(coded.astype(float), **kinds)
    options = {"measurement": measurement, "abs_tol": 1e-4, "random_state": 0, "progress_bar": 0}
    fits = (StepMix(size, **options).fit(table) for size in ([k] if k else range(1, 10)))
    return min(fits, key=lambda fit: fit.bic(table)).predict(table)


def _scores(run, table, is_told):
    labels = run(table.drop(columns="label"), table.label.nunique() if is_told else None)
    return adjusted_rand_score(table.label, labels), (labels < 0).mean()


def accuracy(args):
    data, methods = frames(args.data, "mixed"), {"OutlierMBC": ours}
    if find_spec("stepmix"):
        methods["StepMix"] = step_mix
    header("ARI on tables with text", "method", "count given", "mean", *data, "rows flagged")
    for is_told in (False, True):
        for name, run in (methods | ({"k-means": k_means} if is_told else {})).items():
            cases = [(table, is_told) for table in data.values()]
            aris, flagged = in_parallel(partial(_scores, run), cases).T
            told = "yes" if is_told else "no"
            row(name, told, aris.mean(), *(f"{a:.2f}" for a in aris), f"{flagged.mean():.1%}")


def cost(args):
    header("Five clusters in five numeric columns", "rows", "levels", "seconds", "MiB allocated")
    for n, n_levels in ((100_000, 0), (100_000, 10), (100_000, 1000), (100_000, 10_000)):
        rng = np.random.RandomState(0)
        groups = rng.randint(5, size=n)
        table = pd.DataFrame(6 * np.eye(5)[groups] + rng.standard_normal((n, 5))).add_prefix("x")
        if n_levels:  # each cluster favours its own fifth of the levels
            own = 5 * rng.randint(n_levels // 5, size=n) + groups
            levels = np.where(rng.uniform(size=n) < 0.7, own, rng.randint(n_levels, size=n))
            table["kind"] = [f"kind {level}" for level in levels]
        seconds, memory = time_and_memory(OutlierMBC(), table)
        row(f"{n:,}", f"{n_levels:,}", f"{seconds:.1f}", round(memory))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", help=DATA_HELP)
    arguments = parser.parse_args()
    for part in arguments.only:
        if arguments.data or part == "cost":
            parts[part](arguments)
