"""OutlierMBC against R and the paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score, roc_auc_score

from sklearn_robust_mbc import OutlierMBC

from .common import ari_and_f1, load, misplaced, reference
from .designs import section5
from .helpers import assert_same_partition, blobs


@pytest.mark.parametrize(
    "name", ["banknote", "tclust_p2", "tclust_p2_overlap", "tclust_p6", "tclust_small"]
)
def test_matches_r(name):
    X, expected = load(name)[0], reference(f"outliermbc_{name}")
    model = OutlierMBC.published(
        expected["n_components"], max_outliers=expected["max_outliers"]
    ).fit(X)
    curve = model.path_["criterion"]
    assert set(model.removal_order_[: model.n_gross_]) == set(expected["gross"])
    assert np.median(np.abs(curve / expected["dissimilarity"] - 1)) < 0.01
    assert_allclose(model.path_["log_likelihood"], expected["log_likelihood"], rtol=1e-3)
    assert abs(model.n_gross_ + curve.argmin() - expected["n_outliers_minimum"]) <= 3
    assert abs(model.n_outliers_ - expected["n_outliers_backtrack"]) <= 3
    assert (model.predict(X) == model.labels_).mean() >= 0.99
    at_minimum = model.with_n_outliers(X, expected["n_outliers_minimum"])
    assert adjusted_rand_score(at_minimum.labels_, expected["labels_minimum"]) > 0.98


def test_banknotes():
    X, y = load("banknote")
    model = OutlierMBC.published(2, max_outliers=40).fit(X)
    assert_array_equal(np.bincount(y[model.outlier_mask_]), [5, 15])
    assert misplaced(y, model.labels_) == 0
    assert 18 <= OutlierMBC(2).fit(X).n_outliers_ <= 22


@pytest.mark.slow
def test_defaults_on_the_papers_design():
    ari, f1 = np.mean([ari_and_f1(y, OutlierMBC().fit_predict(X)) for X, y in section5(1)], axis=0)
    assert ari > 0.955
    assert f1 > 0.92


def test_defaults_on_small_wide_data():
    X, y = load("wine_noise")
    assert adjusted_rand_score(y, OutlierMBC().fit_predict(X)) > 0.85


def test_a_generous_bound_spares_sparse_clusters():
    means = [(0, 0), (10, 0), (5, 9), (60, 0), (60, 30), (90, 15)]
    covariances = np.array([1, 1, 1, 9, 9, 9])[:, None, None] * np.eye(2)
    X, y = blobs(
        [1000, 1000, 1000, 60, 60, 60], 2, 150, weights=None, means=means, covariances=covariances
    )
    tight, generous = (OutlierMBC(max_outliers=bound).fit_predict(X) for bound in (0.1, 0.45))
    assert_same_partition(tight, generous)
    assert (generous[y >= 3] >= 0).mean() > 0.9


def test_heavy_tails_are_not_split_into_core_and_halo():
    rng, y = np.random.RandomState(0), np.repeat([0, 1], 1000)
    X = rng.standard_normal((2000, 2)) * rng.choice([0.6, 1.3], (2000, 1)) + 12 * y[:, None]
    assert OutlierMBC().fit(X).n_components_ == 2


def test_a_remote_group_ranks_low_but_keeps_its_label():
    rng = np.random.RandomState(0)
    X = np.r_[rng.standard_normal((950, 4)), 8 + 0.3 * rng.standard_normal((50, 4))]
    searched, given = OutlierMBC().fit(X), OutlierMBC(2).fit(X)
    assert (searched.labels_[950:] == 1).all()
    assert roc_auc_score(np.arange(1000) >= 950, -searched.score_samples(X)) > 0.95
    assert_allclose(given.score_samples(X), given.mixture_.score_samples(X))
