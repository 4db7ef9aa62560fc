"""Data and assertions that several test files use."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, multivariate_t
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc._columns import plain_coordinates
from sklearn_robust_mbc._engine import MODELS, FitOptions, TrainingSet, select_mixture
from sklearn_robust_mbc._support import RowWeights
from sklearn_robust_mbc.datasets import make_contaminated_mixture

from .common import CLUSTERERS, load, reference


def first_then_slowly(names, cases):
    """Parametrize a costly test: its first case always runs, the others under ``-m slow``."""
    first, *others = (case if isinstance(names, tuple) else [case] for case in cases)
    slowly = (pytest.param(*case, marks=pytest.mark.slow) for case in others)
    return pytest.mark.parametrize(names, [pytest.param(*first), *slowly])


every_clusterer = pytest.mark.parametrize("method", CLUSTERERS)
every_clusterer_slowly = first_then_slowly("method", CLUSTERERS)
seeds = st.integers(0, 10_000)
all_models = pytest.mark.parametrize("model", MODELS)
bound_may_bind = pytest.mark.filterwarnings("ignore:max_outliers=.* binds")
MAXIMUM_LIKELIHOOD = {"prior": None, "reg_covar": 0}


def blobs(n=600, p=3, n_outliers=12, seed=0, **parameters):
    """Return three separated clusters of unequal size, and clear outliers."""
    parameters = {"weights": (3, 4, 5), "outlier_level": 1 - 1e-6, "box_scale": 1.3, **parameters}
    return make_contaminated_mixture(n, p, n_outliers=n_outliers, random_state=seed, **parameters)


def two_blobs(r, n=500):
    """Return a frame of three normal columns, with 8 added to every second row, and the groups."""
    y = np.arange(n) % 2
    return pd.DataFrame(r.normal(size=(n, 3)) + 8 * y[:, None], columns=["a", "b", "c"]), y


def rate(holds, n_seeds=5):
    """Return the share of seeds on which a claim holds, or the mean of a figure over them."""
    return np.mean([holds(np.random.default_rng(seed)) for seed in range(n_seeds)], axis=0)


def mixed_table(n=450, seed=0):
    """Return a frame of three clusters, each with a colour of its own, and the clusters."""
    r = np.random.default_rng(seed)
    groups = r.integers(3, size=n)
    table = pd.DataFrame(7 * np.eye(3)[groups] + r.normal(size=(n, 3)), columns=["a", "b", "c"])
    return table.assign(colour=np.array(["red", "green", "blue"])[groups]), groups


@cache
def fitted(method):
    """Return the default fit on ``blobs()``; tests must not change it."""
    return method().fit(blobs()[0])


def training_set(X, prior=None, tol=1e-10):
    found = plain_coordinates(X, np.arange(len(X)))
    return TrainingSet(*found, RowWeights.ones(len(X)), FitOptions(prior, 1e-6, tol, 1000))


def start_em(X, labels, model="VVV", prior=None):
    training = training_set(X, prior)
    return training.em(model, training.rows(model).partition_moments(labels))


def assert_same_partition(a, b):
    np.testing.assert_array_equal(a < 0, b < 0)
    assert adjusted_rand_score(a, b) == 1


def with_holes(X, share=0.15):
    return np.where(np.random.RandomState(0).uniform(size=X.shape) < share, np.nan, X)


def log_terms(model, X):
    """Return each component's weighted log density of each row's observed cells, the slow way."""
    terms = np.tile(np.log(model.weights_), (len(X), 1))
    for seen in np.unique(~np.isnan(X), axis=0):
        rows = (np.isnan(X) != seen).all(axis=1)
        for g in range(len(model.weights_) if seen.any() else 0):
            cells, mean = X[rows][:, seen], model.means_[g, seen]
            matrix = model.covariances_[g][seen][:, seen]
            own = multivariate_normal.logpdf(cells, mean, matrix)
            if hasattr(model, "dofs_"):
                own = multivariate_t.logpdf(cells, mean, matrix, model.dofs_[g])
            elif hasattr(model, "inflations_"):
                bad = multivariate_normal.logpdf(cells, mean, matrix * model.inflations_[g])
                share = model.good_shares_[g]
                own = np.logaddexp(np.log(share) + own, np.log1p(-share) + bad)
            terms[rows, g] += own
    return terms


def stored_fits(package, key, repeats=()):
    """Return one test case per stored R fit; ``repeats`` marks all but each table's first."""
    entries = reference(package)["datasets"].items()
    found = [
        pytest.param(
            load(name)[0], entry, fit, id=f"{name}-{index}", marks=repeats if index else ()
        )
        for name, entry in entries
        for index, fit in enumerate(entry[key] if isinstance(entry[key], list) else [entry[key]])
        if not fit.get("failed")
    ]
    return pytest.mark.parametrize(("X", "entry", "fit"), found)


def log_likelihoods(model, X):
    """Return the terms of a clusterer's ``score``."""
    return model._model_.log_likelihoods(model._read(X).values)


def two_clusters(r, **columns):
    """Return 300 rows, every second of them in another cluster, with more columns."""
    group = np.arange(300) % 2
    return pd.DataFrame({"a": r.normal(6 * group), "b": r.normal(6 * group), **columns})


def refunds(r):
    return (r.random(300) < 0.3) * r.gamma(3, 10, 300)


def hours(start):
    return pd.date_range(start, periods=300, freq="2h")


def count_searches(monkeypatch):
    """Return a list that gains an entry for each search that is really run."""
    calls = []
    monkeypatch.setattr(
        "sklearn_robust_mbc.mixture._request.select_mixture",
        lambda *given: calls.append(1) or select_mixture(*given),
    )
    return calls


def three_blobs(r, n, **columns):
    """Return a frame of three clear clusters, with more columns."""
    cells = r.normal(size=(n, 3)) + 7 * np.eye(3)[r.integers(3, size=n)]
    return pd.DataFrame(cells, columns=list("abc")).assign(**columns)
