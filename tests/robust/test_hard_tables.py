"""Small, wide, coarse and collinear tables, each with its right answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV

from sklearn_robust_mbc import OCLUST, ClusterMahalanobisOutlier, EigenvalueOutlier, OutlierMBC
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..common import CLUSTERERS
from ..designs import gaussian_table
from ..helpers import (
    assert_same_partition,
    blobs,
    bound_may_bind,
    every_clusterer,
    every_clusterer_slowly,
    rate,
    seeds,
)

pytestmark = pytest.mark.thorough

methods = st.sampled_from(CLUSTERERS)


@pytest.fixture
def r():
    return np.random.default_rng(0)


def assert_finds_the_last(model, count, spare=0):
    assert model.outlier_mask_[-count:].all()
    assert model.n_outliers_ <= count + spare


@every_clusterer_slowly
@bound_may_bind
def test_small_clean_tables(method):
    shares, sizes = [], [(n, p) for n in (10, 20, 50) for p in (1, 2, 5)]
    for seed, (n, p) in enumerate(sizes * (2 if method is OutlierMBC else 1)):
        X, new, far = gaussian_table(seed, n, p, correlated=seed % 2)
        model, found = method().fit(X), method().fit(np.vstack([X, far])).outlier_mask_[-1]
        shares.append((model.outlier_mask_.mean(), (model.predict(new) < 0).mean(), found))
    clean, new, found = np.mean(shares, axis=0)
    assert clean <= 0.01
    assert new <= 0.02
    assert found > 0.9


@every_clusterer
@pytest.mark.parametrize("shape", [(20, 2), (8, 8)])
def test_no_wholesale_flagging(method, shape, r):
    model = method().fit(r.normal(size=shape))
    assert (model.n_components_, model.n_outliers_) == (1, 0)
    assert (model.predict(r.normal(size=(2000, shape[1]))) < 0).mean() < 0.05


@pytest.mark.parametrize(
    "method", [m for m in CLUSTERERS if m is not ClusterMahalanobisOutlier]
)  # it drops small separate clusters by design
def test_a_second_variety_of_seven_rows(method, r):
    y = np.repeat([0, 1], [36, 7])
    labels = method().fit_predict(r.normal(size=(43, 12)) + 2.5 * y[:, None])
    assert labels.min() == 0
    assert_array_equal(labels == labels[-1], y)


@every_clusterer_slowly
@pytest.mark.parametrize("correlated", [False, True])
def test_wide_tables_are_not_blind(method, correlated):
    X, new, far = gaussian_table(0, 50, 100, correlated)
    model = method().fit(X)
    assert (model.predict(new) < 0).mean() < 0.03
    assert (model.predict(new + 6) < 0).all()
    assert_finds_the_last(method().fit(np.vstack([X, far, 10 * new[0]])), 2, spare=1)


def test_a_wide_skewed_table_is_not_flagged_wholesale():
    X = load_breast_cancer().data[load_breast_cancer().target == 1]
    assert OutlierMBC().fit(X).outlier_mask_.mean() < 0.08


@every_clusterer_slowly
def test_topics_of_embeddings(method, r):
    y = np.r_[np.repeat([0, 1, 2], [50, 60, 70]), [-1] * 5]
    X = r.normal(size=(3, 256))[y] * (y >= 0)[:, None] + r.normal(size=(len(y), 256))
    assert_same_partition(method().fit_predict(X / np.linalg.norm(X, axis=1, keepdims=True)), y)


@every_clusterer_slowly
def test_gross_durations_between_timestamps(method):
    def shares(r):
        start, seconds = 1.7e9 + r.uniform(0, 365 * 86400, 500), r.normal(60, 5, 500)
        seconds[-3:] = 3600, 5400, -1800
        flagged = method().fit(np.c_[start, start + seconds]).outlier_mask_
        return flagged[-3:].mean(), flagged[:-3].mean()

    planted, others = rate(shares)
    assert planted == 1
    assert others < 0.005


@every_clusterer_slowly
def test_gross_use_between_meter_readings(method, r):
    before, used = r.normal(5e5, 1e5, 500), r.normal(30, 3, 500)
    used[-3:] = 150, 200, -90
    X = np.c_[before, before + used]
    model = method().fit(X)
    assert_finds_the_last(model, 3, spare=2)
    inliers = X[~model.outlier_mask_]
    slack = 100 if hasattr(model, "dofs_") else 1  # a t distribution weighs its rows
    assert_allclose(model.means_[0], inliers.mean(axis=0), rtol=1e-4 * slack)
    assert_allclose(model.covariances_[0], np.cov(inliers.T, ddof=0), rtol=1e-3 * slack)
    assert [1, -1] @ model.covariances_[0] @ [1, -1] == pytest.approx(9, rel=0.2)


def test_a_total_is_as_exact_as_its_rounding(r):
    parts = r.normal(500, 100, (300, 3))
    rounded = OutlierMBC().fit(np.c_[parts, parts.sum(axis=1)].round(1) / 7)
    assert (rounded.n_dimensions_, rounded.n_components_, rounded.n_outliers_) == (3, 1, 0)
    exact = np.c_[parts.round(), parts.round().sum(axis=1)]
    exact[-2:, 3] += 1
    assert_finds_the_last(OutlierMBC().fit(exact), 2, spare=1)


def test_jitter_on_a_grid(r):
    x = np.round(r.gamma(2, 5, (1000, 1))) / 9
    tables = x + 1e-6 * r.normal(size=x.shape), x
    jittered, plain = (OutlierMBC(feature_transform=None).fit(table) for table in tables)
    assert jittered.n_components_ == plain.n_components_
    assert (jittered.labels_ == plain.labels_).mean() > 0.99


@every_clusterer_slowly
def test_columns_of_few_values(method):
    flag = method().fit(np.repeat([[20.0], [80.0]], 100, axis=0))
    assert_array_equal(flag.predict([[50], [140], [-30], [20], [80]]) < 0, [1, 1, 1, 0, 0])
    prices = method().fit(np.repeat([[9.99], [49.99], [199]], 100, axis=0))
    assert prices.n_outliers_ == 0
    assert prices.means_.max() == pytest.approx(199)
    assert_finds_the_last(method().fit(np.r_[np.zeros(97), 150, 420, 700, 1000][:, None]), 4)


def test_many_unevenly_coded_columns_are_not_cut_into_their_combinations(r):
    model = OutlierMBC().fit(r.choice([0, 1, 2.5], (300, 5)))
    assert model.n_components_ <= 2
    assert model.n_outliers_ == 0


@every_clusterer
def test_a_flat_table_is_not_half_noise(method):
    assert method().fit(np.random.RandomState(0).uniform(size=(200, 5))).n_outliers_ == 0


@every_clusterer_slowly
def test_nearly_constant_flags_change_only_their_own_rows(method):
    X, _ = blobs(150, n_outliers=0, separation=5)
    flags = np.arange(150)[:, None] >= [144, 149]
    model = method().fit(np.c_[X, 0.5 + flags / 2])
    assert model.outlier_mask_[149]  # the one exception of a constant, unlike a rare level
    assert_same_partition(model.labels_[:149], method().fit_predict(X[:149]))


def test_rounding_residue_is_zero(r):
    X = np.c_[r.normal(size=(200, 2)), np.zeros(200)]
    dusty = X + np.outer(np.arange(200) % 40 == 0, [0, 0, 1e-17])
    for table in (X, dusty):
        assert (OutlierMBC().fit(table).predict(dusty) == 0).all()


def test_one_odd_cell_does_not_decide_a_grid_search(r):
    X = np.c_[r.normal(size=(200, 2)) + 8 * (np.arange(200) % 2)[:, None], np.arange(200) == 7]
    search = GridSearchCV(ParsimoniousMixture(), {"n_components": [1, 2, 3]}).fit(X)
    one, two, three = search.cv_results_["mean_test_score"]
    assert two > one + 0.5
    assert three == pytest.approx(two, abs=0.1)


@every_clusterer
def test_a_year_among_ages(method, r):
    x = np.r_[r.choice([19, 20, 21], 80, p=[0.12, 0.76, 0.12]), 2020]
    assert_finds_the_last(method().fit(x[:, None]), 1)


@every_clusterer_slowly
@pytest.mark.parametrize(("size", "k", "p"), [(6, 2, 2), (4, 2, 2), (7, 3, 4)])
def test_tiny_far_groups(method, size, k, p, r):
    y = np.repeat(range(k), size)
    assert_same_partition(method().fit_predict(r.normal(size=(len(y), p)) + 50 * y[:, None]), y)


@every_clusterer_slowly
def test_clusters_of_unlike_width(method, r):
    ring = 5.5 * np.c_[np.cos(np.arange(10)), np.sin(np.arange(10))]
    X = np.r_[r.normal(size=(300, 2)), r.normal(2000, 100, (300, 2)), ring]
    model = method().fit(X)
    assert_finds_the_last(model, 10, spare=4)
    assert_array_equal(model.predict(X), model.labels_)


def test_a_narrow_clusters_outliers_in_a_field_of_noise(r):
    ring = 6 * np.c_[np.cos(np.arange(6)), np.sin(np.arange(6))]
    X = np.r_[
        r.normal(size=(300, 2)),
        r.normal(1500, 200, (300, 2)),
        r.uniform(-2000, 4000, (40, 2)),
        ring,
    ]
    model = OutlierMBC().fit(X)
    assert model.outlier_mask_[-6:].all()
    assert model.outlier_mask_[:600].sum() < 10


def test_coded_rows_under_a_ward_start(r):
    X = r.normal(size=(315, 3))
    X[-28:, 1] = -9999
    assert_finds_the_last(EigenvalueOutlier(init="ward").fit(X), 28, spare=1)


@every_clusterer
def test_a_tight_group_does_not_mask_itself(method, r):
    X = r.normal(size=(600, 9))
    X[:75] *= 0.5
    X[:75, 0] += 7
    assert_array_equal(np.flatnonzero(method(1).fit(X).outlier_mask_), range(75))


@bound_may_bind
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(seed=seeds, method=methods, bound=st.sampled_from([3, 0.1, 0.25]), p=st.integers(1, 2))
def test_equal_rows_share_a_label(seed, method, bound, p):
    X = np.random.RandomState(seed).standard_t(2, (90, p)).round()
    labels = method(max_outliers=bound).fit_predict(X)
    assert len(np.unique(np.c_[X, labels], axis=0)) == len(np.unique(X, axis=0))


@pytest.mark.slow
@settings(max_examples=20)
@given(seed=seeds, method=methods, kind=st.sampled_from(["plain", "rounded", "flag", "total"]))
def test_faint_noise_changes_no_label(seed, method, kind):
    X, rng = blobs(150, n_outliers=4, seed=seed, separation=12)[0], np.random.RandomState(seed)
    extra = {"flag": rng.randint(2, size=len(X)), "total": X.sum(axis=1)}
    X = X.round() if kind == "rounded" else np.c_[X, extra[kind]] if kind in extra else X
    noisy = X + 1e-7 * X.std(axis=0) * rng.standard_normal(X.shape)
    assert_same_partition(method().fit_predict(noisy), method().fit_predict(X))


@settings(max_examples=20)
@given(seed=seeds, method=methods, digits=st.floats(1, 6), slope=st.sampled_from([1, -2.54]))
def test_a_gross_error_in_a_near_copy_is_found(seed, method, digits, slope):
    X, rng = blobs(150, n_outliers=0, seed=seed)[0], np.random.RandomState(seed)
    errors = np.r_[rng.standard_normal(149), 30] * 10**-digits * X[:, 0].std()
    assert method().fit(np.c_[X, slope * (X[:, 0] + errors) + 3]).outlier_mask_[-1]


@pytest.mark.parametrize("seed", range(3))
def test_one_wild_cell_in_a_wide_heavy_tailed_table(seed):
    r = np.random.default_rng(seed)
    X = (r.normal(size=(350, 30)) * r.lognormal(-1, 1, (350, 1))).clip(-1, 1)
    new = X[:30] - 15 * np.diag(X.std(axis=0))
    X[0, 5] = 15 * X[:, 5].std()
    model = OutlierMBC().fit(X)
    assert np.flatnonzero(model.outlier_mask_).tolist() == [0]
    assert (model.predict(new) == -1).all()
    assert model.explain(new).p_value.max() < 5e-4


@pytest.mark.parametrize("seed", range(4))
def test_new_rows_of_a_small_table_of_sparse_counts(seed):
    r = np.random.default_rng(seed)
    model = OutlierMBC().fit(r.poisson(0.25, (28, 250)))
    assert (model.predict(r.poisson(0.25, (1000, 250))) < 0).mean() < 0.03


def test_a_cluster_with_too_few_rows_is_said_aloud(r):
    X = r.normal(size=(150, 3)) + 20 + 8 * (np.arange(150) % 2)[:, None]
    X[0, 0] *= 10
    with pytest.warns(UserWarning, match="has 1 of the 4 rows that its covariance needs"):
        OCLUST.published(2).fit(X)
