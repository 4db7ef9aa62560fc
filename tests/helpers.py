"""Data and assertions that several test files use."""

from functools import cache

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks.common import FIVE
from sklearn_robust_mbc.datasets import make_contaminated_mixture
from sklearn_robust_mbc.mixture._covariance import MODELS
from sklearn_robust_mbc.mixture._problem import Problem

all_five = pytest.mark.parametrize("method", FIVE)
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


def problem(X, prior=None, tol=1e-10):
    return Problem(X, prior=prior, reg_covar=1e-6, tol=tol, max_iter=1000)


def start_em(X, labels, model="VVV", prior=None):
    task = problem(X, prior)
    return task.em(model, task.table(model).partition_moments(labels))


def assert_same_partition(a, b):
    np.testing.assert_array_equal(a < 0, b < 0)
    assert adjusted_rand_score(a, b) == 1
