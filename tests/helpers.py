"""Data and assertions that several test files use."""

from functools import cache

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

from benchmarks.common import FIVE
from sklearn_robust_mbc._engine import MODELS, TrainingSet
from sklearn_robust_mbc._engine.coordinates import fit_coordinates
from sklearn_robust_mbc.datasets import make_contaminated_mixture

all_five = pytest.mark.parametrize("method", FIVE)
seeds = st.integers(0, 10_000)
all_models = pytest.mark.parametrize("model", MODELS)
bound_may_bind = pytest.mark.filterwarnings("ignore:max_outliers=.* binds")


def blobs(n=600, p=3, n_outliers=12, seed=0, **parameters):
    """Return three separated clusters of unequal size, and clear outliers."""
    parameters = {"weights": (3, 4, 5), "outlier_level": 1 - 1e-6, "box_scale": 1.3, **parameters}
    return make_contaminated_mixture(n, p, n_outliers=n_outliers, random_state=seed, **parameters)


@cache
def fitted(method):
    """Return the default fit on ``blobs()``; tests must not change it."""
    return method().fit(blobs()[0])


def training_set(X, prior=None, tol=1e-10):
    return TrainingSet(*fit_coordinates(X), prior=prior, reg_covar=1e-6, tol=tol, max_iter=1000)


def start_em(X, labels, model="VVV", prior=None):
    training = training_set(X, prior)
    return training.em(model, training.rows(model).partition_moments(labels))


def assert_same_partition(a, b):
    np.testing.assert_array_equal(a < 0, b < 0)
    assert adjusted_rand_score(a, b) == 1


def with_holes(X, share=0.15):
    return np.where(np.random.RandomState(0).uniform(size=X.shape) < share, np.nan, X)


def observed_log_terms(model, X):
    """Return each component's weighted log density of each row's observed cells, the slow way."""
    terms = np.tile(np.log(model.weights_), (len(X), 1))
    for g, (mean, covariance) in enumerate(zip(model.means_, model.covariances_, strict=True)):
        for i, seen in enumerate(~np.isnan(X)):
            if seen.any():
                terms[i, g] += multivariate_normal.logpdf(
                    X[i, seen], mean[seen], covariance[seen][:, seen]
                )
    return terms
