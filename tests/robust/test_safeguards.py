"""For each safeguard, a table on which the answer is wrong without it."""

import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import adjusted_rand_score

from benchmarks.designs import gaussian_table
from sklearn_robust_mbc import (
    ClusterMahalanobisOutlier,
    EigenvalueOutlier,
    OutlierMBC,
    OutlierMBCRegressor,
)

from ..helpers import assert_same_partition, bound_may_bind


def outliers(X, *args, **parameters):
    return np.flatnonzero(OutlierMBC(*args, **parameters).fit(X).outlier_mask_)


def ring(radius, count):
    return radius * np.c_[np.cos(np.arange(count)), np.sin(np.arange(count))]


def test_many_clusters_of_one_small_size_are_believed():
    r, y = default_rng(4), np.repeat(range(10), 10)
    X = r.normal(size=(100, 5)) + 6 * r.normal(size=(10, 5))[y]
    assert_same_partition(OutlierMBC().fit_predict(X), y)


def test_the_largest_cluster_is_the_first():
    y = np.repeat([2, 0, 3, 1], [60, 200, 30, 100])
    X = default_rng(0).normal(size=(len(y), 2)) + 12 * np.array([1, 3, 0, 2])[y, None]
    assert_array_equal(OutlierMBC().fit_predict(X), y)


def test_two_tight_groups_do_not_mask_themselves():
    X = default_rng(3).normal(size=(600, 9))
    X[:100] *= 0.5
    X[:50, 0] += 7
    X[50:100, 1] += 7
    assert_array_equal(outliers(X, 1), range(100))


def test_a_core_and_its_halo_are_one_cluster():
    r = default_rng(7)
    X = np.r_[r.normal(size=(500, 3)), 4 * r.normal(size=(400, 3))]
    assert OutlierMBC().fit(X).n_components_ == 1


def test_the_path_stops_before_it_has_eaten_a_cluster():
    r = default_rng(7)
    X = np.r_[r.normal(size=(300, 2)), r.normal(20, 3, (40, 2)), r.uniform(-30, 50, (10, 2))]
    for found in (outliers(X, 2, selection="minimum"), outliers(X, max_outliers=0.4)):
        assert (found < 340).sum() <= 2


def test_a_flat_cluster_is_held_to_the_law_of_its_own_dimension():
    r = default_rng(9)
    X = np.r_[r.normal(size=(200, 3)), np.full((60, 3), 9), r.uniform(-12, 20, (15, 3))]
    assert_array_equal(outliers(X, 2, gross=None, prior=None, max_outliers=40), range(260, 275))


@pytest.mark.parametrize(("seed", "radius", "count"), [(13, 6.5, 6), (18, 5.5, 11)])
def test_outliers_denser_than_a_wide_cluster_are_found(seed, radius, count):
    r = default_rng(seed)
    clusters = np.r_[r.normal(size=(300, 2)), r.normal(1500, 200, (300, 2))]
    found = outliers(np.r_[clusters, r.uniform(-2000, 4000, (40, 2)), ring(radius, count)])
    assert found.min() >= 600
    assert (found >= 640).sum() == count


def test_predict_finds_the_outliers_that_no_threshold_can():
    r = default_rng(9)
    X = np.r_[r.normal(size=(300, 2)), r.normal(2000, 100, (300, 2)), ring(5.5, 12)]
    model = OutlierMBC().fit(X)
    assert model.outlier_mask_[600:].all()
    assert_array_equal(model.predict(X), model.labels_)


def test_a_clusters_reach_leaves_its_threshold_to_decide():
    r = default_rng(0)
    model = OutlierMBC().fit(np.r_[r.normal(size=(200, 2)), r.normal(2000, 100, (200, 2))])
    assert (model.predict(ring(5, 20)) >= 0).all()
    assert (model.predict(ring(9, 20)) < 0).all()


@bound_may_bind
def test_outliers_past_the_bound_do_not_hide_each_other():
    X = default_rng(1).normal(size=(80, 40))
    X[52:] *= 6
    found = outliers(X, max_outliers=0.1)
    assert len(found) == 8
    assert found.min() >= 52


def test_several_outliers_in_a_wide_table():
    X, new, _ = gaussian_table(0, 20, 20, correlated=False)
    assert_array_equal(outliers(np.r_[X, 3 * new[:4]]), range(20, 24))


def test_one_outlier_does_not_set_the_measured_law():
    X, _, far = gaussian_table(0, 8, 20, correlated=False)
    assert_array_equal(outliers(np.r_[X, [0.4 * far]]), [8])


def test_a_spherical_variance_rests_on_all_columns():
    X, _, far = gaussian_table(0, 12, 4, correlated=False)
    assert_array_equal(outliers(np.r_[X, [far / 2]], 1, covariance_type="spherical"), [12])


def test_a_rotated_model_on_few_rows_passes_new_ones():
    r, y = default_rng(0), np.repeat([0, 1], 12)
    model = OutlierMBC(2, covariance_type="EEV").fit(r.normal(size=(24, 12)) + 4 * y[:, None])
    assert_same_partition(model.labels_, y)
    assert (model.predict(r.normal(size=(300, 12))) < 0).mean() < 0.02


@pytest.mark.parametrize(
    ("method", "seeds"), [(OutlierMBC, (8, 36, 50)), (ClusterMahalanobisOutlier, (28, 31, 131))]
)
def test_ten_rows_do_not_spend_the_whole_error_rate(method, seeds):
    for seed in seeds:
        X = gaussian_table(seed, 10, 1 + seed % 2, correlated=False)[0]
        assert method().fit(X).n_outliers_ == 0


def test_two_values_in_few_rows_are_not_the_only_ones():
    r = default_rng(0)
    model = OutlierMBC().fit(np.c_[r.normal(size=12), r.permutation([3, 4] * 6)])
    assert (model.predict([[0, 2], [0, 3.5], [0, 5]]) >= 0).all()


@pytest.mark.parametrize(("n", "p", "rate"), [(40, 60, 0.3), (30, 200, 0.5), (100, 30, 0.2)])
def test_counts_with_two_values_by_chance_are_no_flags(n, p, rate):
    r = default_rng(0)
    model, new = OutlierMBC().fit(r.poisson(rate, (n, p))), r.poisson(rate, (500, p))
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
    r = default_rng(22)
    model = OutlierMBC().fit(r.normal(size=(12, 10)))
    assert (model.predict(r.normal(size=(300, 10))) < 0).mean() < 0.05


def test_far_rows_neither_fake_nor_hide_a_relation():
    X = default_rng(7).normal(size=(16, 5))
    X = np.c_[X, X.sum(axis=1)]
    X[-3:] += 1e5 * X[0]
    assert OutlierMBC().fit(X).n_dimensions_ == 5


def test_one_columns_eigenvalue_threshold_is_not_too_strict():
    x = np.r_[default_rng(10).normal(size=300), 3.9]
    assert_array_equal(np.flatnonzero(EigenvalueOutlier().fit(x[:, None]).outlier_mask_), [300])


def test_equal_rows_do_not_sit_on_their_eigenvalue_threshold():
    X = np.r_[default_rng(1).normal(size=(200, 2)), np.full((30, 2), 9)]
    assert not EigenvalueOutlier(2, prior="per_feature").fit(X).outlier_mask_[200:].any()


def test_a_line_short_of_rows_borrows_from_the_prior():
    r = default_rng(8)
    X = np.r_[r.normal(size=(14, 6)), r.normal(12, 1, (8, 6))]
    model = OutlierMBCRegressor(2).fit(X, X.sum(axis=1) + r.normal(size=22))
    assert np.abs(model.coef_ - 1).max() < 0.5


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
def test_a_far_group_of_any_width_is_found_in_correlated_columns(width):
    r = default_rng(0)
    X = r.normal(size=(600, 6))
    X[:75] = width * X[:75] + [10, 0, 0, 0, 0, 0]
    assert_array_equal(outliers(X @ r.normal(size=(6, 6)), 1), range(75))
