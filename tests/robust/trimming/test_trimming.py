"""The removal path that OutlierMBC and OCLUST share."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import OCLUST, OutlierMBC

from ...helpers import blobs, first_then_slowly, fitted

both_paths = pytest.mark.parametrize("method", [OutlierMBC, OCLUST])


@both_paths
@pytest.mark.parametrize("n", [0, 5, 12, 40])
def test_with_n_outliers_equals_a_fit_with_that_count(method, n):
    X, model = blobs()[0], fitted(method)
    before = model.labels_.copy()
    cut, direct = model.with_n_outliers(X, n), method(selection=n).fit(X)
    assert cut.n_outliers_ == direct.n_outliers_ == n
    assert set(np.flatnonzero(cut.outlier_mask_)) == set(model.removal_order_[:n])
    assert adjusted_rand_score(cut.labels_, direct.labels_) > 0.99
    assert (cut.predict(X) == cut.labels_).mean() >= 0.99
    assert_array_equal(model.labels_, before)


def test_with_n_outliers_checks_its_arguments():
    X, model = blobs()[0], fitted(OutlierMBC)
    assert model.with_n_outliers(X * (1 + 1e-12), 5).n_outliers_ == 5  # as after a PCA
    with pytest.raises(ValueError, match="training rows"):
        model.with_n_outliers(X[::-1], 5)
    with pytest.raises(ValueError, match="from 0 to 153"):
        model.with_n_outliers(X, 154)


@both_paths
@pytest.mark.parametrize("init_scheme", ["update", "reinit", "reuse"])
@pytest.mark.parametrize("init", ["auto", "ward"])
def test_init_schemes(method, init_scheme, init):
    X, y = blobs(200, n_outliers=6)
    model = method(3, max_outliers=12, init=init, init_scheme=init_scheme, gross=None).fit(X)
    assert set(model.removal_order_[:6]) == set(np.flatnonzero(y < 0))


@both_paths
def test_gross_mask_and_fixed_step(method):
    X, y = blobs()
    model = method(3, max_outliers=40, gross=y < 0, step=10).fit(X)
    assert_array_equal(model.removal_order_[: model.n_gross_], np.flatnonzero(y < 0))
    assert_array_equal(model.path_["n_outliers"], [12, 22, 32, 40])
    assert list(model.path_) == ["n_outliers", "criterion", "log_likelihood"]


@both_paths
@first_then_slowly("gross", ["auto", None])
def test_batches_match_single_steps(method, gross):
    X, _ = blobs(3000, n_outliers=200, outlier_level=0.99)
    single, batched = (method(3, max_outliers=500, gross=gross, step=s).fit(X) for s in (1, "auto"))
    assert len(batched.path_["criterion"]) < len(single.path_["criterion"]) / 3
    assert (single.labels_ != batched.labels_).sum() <= 5


def test_with_n_outliers_notices_one_changed_cell():
    X = blobs()[0]
    X[0, 0] = 60
    model = OutlierMBC(3).fit(X)
    for row, value in ((0, 9999), (1, X[1, 0] + 0.1)):
        changed = X.copy()
        changed[row, 0] = value
        with pytest.raises(ValueError, match="training rows"):
            model.with_n_outliers(changed, 5)


def test_with_n_outliers_uses_the_parameters_of_the_fit():
    X, model = blobs()[0], fitted(OutlierMBC)
    altered = copy.deepcopy(model).set_params(reg_covar=0.5, prior="mclust", n_components=7)
    cut, expected = altered.with_n_outliers(X, 20), model.with_n_outliers(X, 20)
    assert_array_equal(cut.covariances_, expected.covariances_)
    assert cut.get_params() == expected.get_params()
