"""The cache of the search."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_robust_mbc import OutlierMBC

from ..helpers import blobs, count_searches, every_clusterer_slowly, fitted, mixed_table

X = blobs()[0]
TABLE = mixed_table(200)[0]


@pytest.fixture
def searches(monkeypatch):
    """A list that gains an entry for each search that is really run."""
    return count_searches(monkeypatch)


@every_clusterer_slowly
def test_another_bound_reuses_the_search(method, tmp_path, searches):
    expected = fitted(method).score_samples(X)
    method(max_outliers=0.1, memory=tmp_path).fit(X)
    searches.clear()
    assert_array_equal(method(memory=str(tmp_path)).fit(X).score_samples(X), expected)
    assert not searches


@pytest.mark.parametrize(
    ("table", "weights", "params"),
    [
        (TABLE.assign(a=TABLE.a + (TABLE.index == 7) * 1e-9), None, {}),
        (TABLE.assign(a=2 * TABLE.a), None, {}),
        (TABLE.assign(a=TABLE.a.mask(TABLE.index == 7)), None, {}),
        (TABLE.assign(colour=np.roll(TABLE.colour, 1)), None, {}),
        (TABLE, 1 + (TABLE.index == 7), {}),
        (TABLE, None, {"n_components": 2}),
        (TABLE, None, {"n_clusters": 2}),
        (TABLE, None, {"covariance_type": "diag"}),
        (TABLE, None, {"prior": None}),
        (TABLE, None, {"reg_covar": 1e-3}),
        (TABLE, None, {"tol": 1e-3}),
        (TABLE, None, {"max_iter": 400}),
        (TABLE, None, {"max_outliers": 0.6}),
        (TABLE, None, {"random_state": 1}),
    ],
)
@pytest.mark.slow
def test_anything_else_is_searched_anew(table, weights, params, tmp_path, searches):
    model = OutlierMBC(n_init=2, random_state=0, memory=tmp_path).fit(TABLE)
    searches.clear()
    model.set_params(**params).fit(table, sample_weight=weights)
    assert searches


@pytest.mark.slow
def test_workers_share_a_cache(tmp_path):
    grid = {"max_outliers": [0.05, 0.1, 0.25]}
    cached = GridSearchCV(OutlierMBC(memory=tmp_path), grid, cv=2, n_jobs=2).fit(X)
    plain = GridSearchCV(OutlierMBC(), grid, cv=2).fit(X)
    assert_array_equal(*(search.cv_results_["mean_test_score"] for search in (cached, plain)))
