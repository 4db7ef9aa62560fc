"""Clusters that are unions of Gaussians, and clusters that are too small."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import (
    ClusterMahalanobisOutlier,
    ContaminatedMixture,
    EigenvalueOutlier,
    ImproperEM,
    OutlierMBC,
)
from sklearn_robust_mbc.plot import BICDisplay, ClusterDisplay, DistanceDisplay

from ...designs import LAWS, curves, shaped_clusters
from ...helpers import (
    assert_same_partition,
    blobs,
    every_clusterer_slowly,
    first_then_slowly,
    rate,
    with_holes,
)


def squares(n=1500, seed=0):
    rng, y = np.random.RandomState(seed), np.arange(n) % 3
    return rng.uniform(size=(n, 2)) + np.array([(0, 0), (3, 0), (0, 3)])[y], y


def with_group(n_small=30):
    """Return two large clusters, and last a small tight one."""
    rng, y = np.random.RandomState(0), np.repeat([0, 1, 2], [500, 470, n_small])
    centers = np.array([(0, 0, 0), (12, 0, 0), (0, 9, 0)])
    return centers[y] + rng.standard_normal((len(y), 3)) * np.where(y < 2, 1, 0.4)[:, None], y


@cache
def joined(method):
    return method().fit(squares()[0])


@first_then_slowly("law", LAWS)
def test_a_cluster_of_any_law_is_one_cluster(law):
    def found(r):
        X, y = shaped_clusters(law, 1200, r.integers(10_000))
        model = OutlierMBC().fit(X)
        return model.n_components_ == y.max() + 1, adjusted_rand_score(y, model.labels_)

    right_count, agreement = rate(found)
    assert right_count >= 0.8
    assert agreement > 0.9


@first_then_slowly("n", [600, 3000])
def test_more_rows_do_not_mean_more_clusters(n):
    assert np.mean([OutlierMBC().fit(squares(n, s)[0]).n_components_ == 3 for s in range(5)]) >= 0.8


@every_clusterer_slowly
def test_attributes_and_methods_are_indexed_by_the_labels(method):
    (X, y), model = squares(), joined(method)
    mixture, owners = model.mixture_, model.component_labels_
    assert mixture.n_components_ == len(owners) > model.n_components_ == 3
    assert adjusted_rand_score(y, model.labels_) > 0.99
    assert_array_equal(model.predict(X), model.labels_)
    assert_array_equal(owners[:3], [0, 1, 2])
    assert_array_equal(model.explain(X).cluster, model.predict_proba(X).argmax(axis=1))
    assert model.distance_limits_.shape == (3,)
    inverses = np.linalg.inv(mixture.covariances_)
    parts = np.hstack(
        [
            cdist(X, [m], "mahalanobis", VI=i) ** 2
            for m, i in zip(mixture.means_, inverses, strict=True)
        ]
    )
    for g in range(3):
        rows = X[model.labels_ == g]
        assert mixture.weights_[g] == mixture.weights_[owners == g].max()
        assert model.weights_[g] == pytest.approx(1 / 3, abs=0.01)
        assert_allclose(model.means_[g], rows.mean(axis=0), atol=0.01)
        assert_allclose(model.covariances_[g], np.cov(rows.T), atol=0.006)
        assert_allclose(model.mahalanobis(X)[:, g], parts[:, owners == g].min(axis=1), atol=1e-8)
        summed = mixture.predict_proba(X)[:, owners == g].sum(axis=1)
        assert_allclose(model.predict_proba(X)[:, g], summed, atol=1e-12)


def test_a_methods_own_attributes_are_indexed_by_the_labels():
    assert joined(EigenvalueOutlier).thresholds_.shape == (3,)
    model = joined(ClusterMahalanobisOutlier)
    assert model.limits_.shape == (3,)
    assert_array_equal(model.disconnected_, [True] * 3)
    assert_array_equal(model.cluster_distances_ > model.limits_, 1 - np.eye(3))


@pytest.mark.parametrize(
    "parameters", [{"n_clusters": None}, {"n_components": 9}, {"n_components": [8, 9]}]
)
def test_nothing_is_joined_unless_the_search_chose_the_count(parameters):
    model = OutlierMBC(**parameters).fit(squares()[0])
    assert model.n_components_ > 3
    assert_array_equal(model.component_labels_, np.arange(model.n_components_))


def test_neighbours_with_a_valley_stay_apart():
    X, y = load_iris(return_X_y=True)
    assert adjusted_rand_score(y, OutlierMBC().fit_predict(X)) > 0.85
    X, _ = blobs(3000, 2, 0, separation=4)
    assert OutlierMBC().fit(X).n_components_ == 3


@pytest.mark.parametrize("name", ["moons", "circles"])
@first_then_slowly("noise", [0.05, 0])
def test_curves_with_the_count_given(name, noise):
    X, y = curves(name, noise, 1)
    assert adjusted_rand_score(y[y >= 0], OutlierMBC(n_clusters=2).fit_predict(X)[y >= 0]) > 0.95


def test_the_search_goes_past_a_plateau_where_gaussians_span_both_rings():
    def found(r):
        X, y = curves("circles", 0.05, r.integers(10_000), n=500)
        return (
            adjusted_rand_score(y[y >= 0], OutlierMBC(n_clusters=2).fit_predict(X)[y >= 0]) > 0.95
        )

    assert rate(found, 10) >= 0.8


def test_a_stray_gaussian_does_not_use_up_a_cluster():
    X, y = curves("moons", 0, 0)
    start = OutlierMBC(10, max_outliers=0).fit_predict(X)
    X = np.r_[X, [4, 4] + 0.1 * np.random.RandomState(0).standard_normal((5, 2))]
    model = OutlierMBC(n_clusters=2, max_outliers=0, init=np.r_[start, [10] * 5]).fit(X)
    assert adjusted_rand_score(y, model.labels_[:-5]) > 0.95


def test_gaussians_that_do_not_touch_stay_apart_though_a_projection_shows_no_valley():
    y = np.repeat([0, 1], 1000)
    X = np.random.RandomState(0).standard_normal((2000, 12)) * np.where(y, 8, 1)[:, None]
    assert adjusted_rand_score(y, OutlierMBC().fit_predict(X)) > 0.95


@pytest.mark.parametrize("n_clusters", [1, 2, 3, 5])
def test_a_given_count_is_met(n_clusters):
    assert OutlierMBC(n_clusters=n_clusters).fit(blobs()[0]).n_components_ == n_clusters


def test_a_given_count_is_a_ceiling_on_given_gaussians():
    X, y = squares()
    assert_same_partition(OutlierMBC(9, n_clusters=3).fit_predict(X), y)
    assert OutlierMBC(3, n_clusters=5).fit(X).n_components_ == 3
    with pytest.raises(ValueError, match="n_clusters=30 needs at least as many rows"):
        OutlierMBC(n_clusters=30).fit(X[:20])


@pytest.mark.parametrize("parameters", [{}, {"covariance_type": "diag"}])
def test_joining_with_missing_cells_and_diagonal_models(parameters):
    X, y = shaped_clusters("uniform", 4000, 0)
    X[:, 2:] = with_holes(X[:, 2:])
    model = OutlierMBC(**parameters).fit(X)
    assert model.mixture_.n_components_ > model.n_components_
    assert adjusted_rand_score(y, model.labels_) > 0.95


@every_clusterer_slowly
@pytest.mark.parametrize("size", [50, 0.05])
def test_a_small_cluster_is_outliers(method, size):
    X, y = with_group()
    model = method(min_cluster_size=size).fit(X)
    assert model.n_components_ == model.mixture_.n_components_ == 2
    assert model.outlier_mask_[y == 2].all()
    assert model.n_outliers_ < 35
    assert model.weights_.sum() == pytest.approx(1)
    assert model.predict_proba(X).shape == model.mahalanobis(X).shape == (1000, 2)
    assert_array_equal(model.predict(X), model.labels_)
    assert_array_equal(model.decision_function(X) < 0, model.outlier_mask_)
    assert model.predict([[0, 9, 0]]) == -1
    why = model.explain([[0, 9, 0]])
    assert why.p_value < 1e-6
    assert why.surprise.argmax() == 1


def test_a_cluster_of_the_least_size_stays():
    X, y = with_group()
    assert (OutlierMBC(min_cluster_size=30).fit_predict(X)[y == 2] == 2).all()
    assert (ImproperEM(min_cluster_size=31).fit(X).outlier_proba_[y == 2] == 1).all()


def test_small_clusters_keep_to_the_bound():
    X, _ = with_group()
    with pytest.warns(UserWarning, match="max_outliers=20 binds"):
        assert OutlierMBC(min_cluster_size=50, max_outliers=20).fit(X).n_components_ == 3
    model = OutlierMBC(min_cluster_size=1.0, max_outliers=0.9).fit(X)
    assert model.n_components_ == 1
    assert model.n_outliers_ == pytest.approx(500, abs=3)


def test_another_cut_keeps_the_clusters():
    X, y = squares()
    other = joined(OutlierMBC).with_n_outliers(X, 10)
    assert (other.n_components_, other.n_outliers_) == (3, 10)
    assert adjusted_rand_score(y, other.labels_) > 0.97


def test_displays_and_progress_tell_of_the_joining(capsys):
    X, _ = squares()
    model = OutlierMBC(verbose=1).fit(X)
    text = f"{model.mixture_.n_components_} Gaussians became 3 clusters"
    assert text in capsys.readouterr().out
    assert BICDisplay.from_estimator(model).ax_.get_title() == text
    display = ClusterDisplay.from_estimator(model, X)
    assert len(display.scatters_) == 4
    for ellipse, owner in zip(display.ellipses_, model.component_labels_, strict=True):
        assert_allclose(
            ellipse.get_edgecolor()[:3], display.scatters_[owner].get_facecolor()[0, :3]
        )
    assert len(DistanceDisplay.from_estimator(model, X).lines_) == 3


def test_scores_count_the_rows_of_small_clusters_alike():
    r = np.random.default_rng(0)
    X = np.r_[r.normal(size=(300, 2)), r.normal(20, 0.5, (25, 2))]
    first, second = (m(2, min_cluster_size=40).fit(X) for m in (OutlierMBC, ContaminatedMixture))
    assert_array_equal(first.labels_, second.labels_)
    assert first.score(X) == pytest.approx(second.score(X), abs=0.02)
