"""For each safeguard, a kind of table on which the answer is wrong without it."""

import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import (
    ClusterMahalanobisOutlier,
    EigenvalueOutlier,
    OutlierMBC,
    OutlierMBCRegressor,
)

from ..helpers import bound_may_bind, rate

pytestmark = pytest.mark.thorough


def outliers(X, *args, **parameters):
    return np.flatnonzero(OutlierMBC(*args, **parameters).fit(X).outlier_mask_)


def shares_flagged(X, n_planted, *args, **parameters):
    """Return the shares of the first rows, and of the others, that are outliers."""
    mask = OutlierMBC(*args, **parameters).fit(X).outlier_mask_
    return mask[:n_planted].mean(), mask[n_planted:].mean()


def ring(radius, count):
    return radius * np.c_[np.cos(np.arange(count)), np.sin(np.arange(count))]


def test_many_clusters_of_one_small_size_are_believed():
    def found(r):
        y = np.repeat(range(10), 10)
        X = r.normal(size=(100, 5)) + 6 * r.normal(size=(10, 5))[y]
        return adjusted_rand_score(y, OutlierMBC().fit_predict(X))

    assert rate(found, 10) > 0.95


def test_the_largest_cluster_is_the_first():
    y = np.repeat([2, 0, 3, 1], [60, 200, 30, 100])
    X = default_rng(0).normal(size=(len(y), 2)) + 12 * np.array([1, 3, 0, 2])[y, None]
    assert_array_equal(OutlierMBC().fit_predict(X), y)


def test_two_tight_groups_do_not_mask_themselves():
    def found(r):
        X = r.normal(size=(600, 9))
        X[:100] *= 0.5
        X[:50, 0] += 7
        X[50:100, 1] += 7
        return shares_flagged(X, 100, 1)

    planted, others = rate(found, 10)
    assert planted >= 0.9
    assert others < 0.005


def test_a_core_and_its_halo_are_one_cluster():
    def is_one(r):
        X = np.r_[r.normal(size=(500, 3)), 4 * r.normal(size=(400, 3))]
        return OutlierMBC().fit(X).n_components_ == 1

    assert rate(is_one, 10) >= 0.9


def test_the_path_stops_before_it_has_eaten_a_cluster():
    def n_lost(r):
        X = np.r_[r.normal(size=(300, 2)), r.normal(20, 3, (40, 2)), r.uniform(-30, 50, (10, 2))]
        found = outliers(X, 2, selection="minimum"), outliers(X, max_outliers=0.4)
        return [(rows < 340).sum() for rows in found]

    assert rate(n_lost, 10).max() < 5  # the cluster has 40 rows


@bound_may_bind
def test_a_flat_cluster_is_held_to_the_law_of_its_own_dimension():
    def found(r):
        X = np.r_[r.uniform(-12, 20, (15, 3)), r.normal(size=(200, 3)), np.full((60, 3), 9)]
        return shares_flagged(X, 15, 2, gross=None, prior=None, max_outliers=40)

    planted, others = rate(found, 10)
    assert planted > 0.8
    assert others < 0.02


@pytest.mark.parametrize(("radius", "count"), [(6.5, 6), (5.5, 11)])
@pytest.mark.slow
def test_outliers_denser_than_a_wide_cluster_are_found(radius, count):
    def found(r):
        clusters = np.r_[r.normal(size=(300, 2)), r.normal(1500, 200, (300, 2))]
        X = np.r_[ring(radius, count), clusters, r.uniform(-2000, 4000, (40, 2))]
        flagged = OutlierMBC().fit(X).outlier_mask_
        return flagged[:count].mean(), flagged[count:-40].mean()

    planted, others = rate(found, 10)
    assert planted > 0.7
    assert others < 0.01


def test_predict_finds_the_outliers_that_no_threshold_can():
    def found(r):
        X = np.r_[r.normal(size=(300, 2)), r.normal(2000, 100, (300, 2)), ring(6.5, 8)]
        model = OutlierMBC().fit(X)
        assert_array_equal(model.predict(X), model.labels_)
        return model.outlier_mask_[600:].all()

    assert rate(found, 10) >= 0.8


def test_a_clusters_reach_leaves_its_threshold_to_decide():
    r = default_rng(0)
    model = OutlierMBC().fit(np.r_[r.normal(size=(200, 2)), r.normal(2000, 100, (200, 2))])
    assert (model.predict(ring(5, 20)) >= 0).all()
    assert (model.predict(ring(9, 20)) < 0).all()


@bound_may_bind
def test_outliers_past_the_bound_do_not_hide_each_other():
    X = default_rng(1).normal(size=(80, 40))
    X[64:] *= 6
    found = outliers(X, max_outliers=0.1)
    assert len(found) == 8
    assert found.min() >= 64


@pytest.mark.parametrize(
    ("shape", "n_far", "parameters"),
    [
        ((20, 20), 4, {}),
        ((8, 20), 1, {}),
        ((12, 4), 1, {"n_components": 1, "covariance_type": "VII"}),
    ],
    ids=["they do not mask each other", "one does not set the law", "a spherical variance"],
)
@pytest.mark.slow
def test_far_rows_beside_few_others(shape, n_far, parameters):
    def found(r):
        X = np.r_[4 * r.normal(size=(n_far, shape[1])) + 2, r.normal(size=shape)]
        return shares_flagged(X, n_far, **parameters)

    planted, others = rate(found, 20)
    assert planted >= 0.7
    assert others < 0.02


def test_a_rotated_model_on_few_rows_passes_new_ones():
    def flagged(r):
        X = r.normal(size=(24, 12)) + 4 * np.repeat([0, 1], 12)[:, None]
        return (
            OutlierMBC(2, covariance_type="EEV").fit(X).predict(r.normal(size=(300, 12))) < 0
        ).mean()

    assert rate(flagged, 10) < 0.02


@pytest.mark.parametrize("method", [OutlierMBC, ClusterMahalanobisOutlier])
@bound_may_bind
@pytest.mark.slow
def test_ten_rows_do_not_spend_the_whole_error_rate(method):
    assert rate(lambda r: method().fit(r.normal(size=(10, 2))).n_outliers_ > 0, 40) <= 0.1


def test_two_values_in_few_rows_are_not_the_only_ones():
    r = default_rng(0)
    model = OutlierMBC().fit(np.c_[r.normal(size=12), r.permutation([3, 4] * 6)])
    assert (model.predict([[0, 2], [0, 3.5], [0, 5]]) >= 0).all()


@pytest.mark.parametrize(("n", "p", "mean"), [(40, 60, 0.3), (30, 200, 0.5), (100, 30, 0.2)])
def test_counts_with_two_values_by_chance_are_no_flags(n, p, mean):
    r = default_rng(0)
    model, new = OutlierMBC().fit(r.poisson(mean, (n, p))), r.poisson(mean, (500, p))
    assert (model.predict(new) < 0).mean() < 0.02
    new[:, 0] += 30
    assert (model.predict(new) < 0).all()


@pytest.mark.parametrize(("n", "slip"), [(40, 0), (40, -9), (100, 2)])
def test_many_flags_stay_flags_beside_one_slip(n, slip):
    r = default_rng(0)
    X = np.c_[r.normal(size=n), r.integers(2, size=(n, 8))]
    X[0, 1], new = slip, X[1:3].copy()
    new[:, -1] = 0.5, 2
    assert (OutlierMBC().fit(X).predict(new) < 0).all()


def test_rare_values_are_normal_in_a_sparse_table():
    r = default_rng(0)
    X = np.c_[r.normal(size=(300, 2)), r.uniform(size=(300, 15)) < 0.04]
    assert len(outliers(X)) < 15  # about 135 rows hold a rare value


def test_a_column_of_rounding_errors_is_constant():
    a, b, c = default_rng(0).normal(size=(3, 200))
    assert OutlierMBC().fit(np.c_[a, b, (c + 0.1) - c - 0.1]).n_dimensions_ == 2


def test_a_thin_axis_of_few_rows_is_no_relation():
    def flagged(r):
        return (
            OutlierMBC().fit(r.normal(size=(12, 10))).predict(r.normal(size=(300, 10))) < 0
        ).mean()

    assert rate(flagged, 20) < 0.05


@bound_may_bind
def test_far_rows_neither_fake_nor_hide_a_relation():
    def is_found(r):
        X = r.normal(size=(16, 5))
        X = np.c_[X, X.sum(axis=1)]
        X[-3:] += 1e5 * X[0]
        return OutlierMBC().fit(X).n_dimensions_ == 5

    assert rate(is_found, 10) >= 0.9


def test_one_columns_eigenvalue_threshold_is_not_too_strict():
    def found(r):
        mask = EigenvalueOutlier().fit(np.r_[4.5, r.normal(size=300)][:, None]).outlier_mask_
        return mask[0], mask[1:].mean()

    planted, others = rate(found, 10)
    assert planted >= 0.9
    assert others < 0.005


def test_equal_rows_do_not_sit_on_their_eigenvalue_threshold():
    X = np.r_[default_rng(1).normal(size=(200, 2)), np.full((30, 2), 9)]
    assert not EigenvalueOutlier(2, prior="per_feature").fit(X).outlier_mask_[200:].any()


@bound_may_bind
def test_a_line_short_of_rows_borrows_from_the_prior():
    def error(r):
        X = np.r_[r.normal(size=(14, 6)), r.normal(12, 1, (8, 6))]
        model = OutlierMBCRegressor(2).fit(X, X.sum(axis=1) + r.normal(size=22))
        return np.abs(model.coef_ - 1).mean()

    assert rate(error, 10) < 0.5  # least squares on eight rows has no finite variance


@pytest.mark.parametrize("seed", range(3))
def test_a_clusters_far_end_is_no_masked_group(seed):
    r, y = default_rng(seed), np.repeat([0, 1], 300)
    X = r.lognormal(0, 0.35, (600, 1)) * r.normal(4, 0.4, (600, 6)) + 30 * y[:, None]
    model = OutlierMBC(2).fit(X)
    assert model.outlier_mask_.mean() < 0.05


def test_a_given_count_keeps_the_breast_cancer_rows():
    X, y = load_breast_cancer(return_X_y=True)
    labels = OutlierMBC(2).fit_predict(X)
    assert (labels < 0).mean() < 0.08
    assert adjusted_rand_score(y, labels) > 0.6


@pytest.mark.parametrize("width", [0.3, 1, 1.5])
@pytest.mark.slow
def test_a_far_group_of_any_width_is_found_in_correlated_columns(width):
    def found(r):
        X = r.normal(size=(600, 6))
        X[:75] = width * X[:75] + [10, 0, 0, 0, 0, 0]
        return shares_flagged(X @ r.normal(size=(6, 6)), 75, 1)

    planted, others = rate(found)
    assert planted >= 0.8
    assert others < 0.005
