"""ClusterMahalanobisOutlier and its parts."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import chi2
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.compose import make_column_transformer
from sklearn.covariance import MinCovDet
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import ClusterMahalanobisOutlier
from sklearn_robust_mbc._cluster_mahalanobis._detection_limits import (
    beta_limits,
    chi2_limits,
    error_rates,
    simulated_limits,
)
from sklearn_robust_mbc._cluster_mahalanobis._mcd import reweighted_mcd
from sklearn_robust_mbc._cluster_mahalanobis._pam import medoids, pam

from .common import load
from .designs import mahalanobis_situation
from .helpers import blobs, first_then_slowly


def test_hbk_with_the_defaults():
    X, y = load("hbk")
    model = ClusterMahalanobisOutlier().fit(X)
    assert_array_equal(model.outlier_mask_, y < 0)
    assert_array_equal(model.predict(X), model.labels_)
    assert model.cluster_distances_.shape == (2, 2)
    assert model.disconnected_.all()


@first_then_slowly("k", [3, 4, 5])
@pytest.mark.parametrize("clusterer", ["gmm", "k-means", "pam"])
@pytest.mark.parametrize("scatter", ["classical", "mcd"])
def test_hbk_as_in_the_paper(k, clusterer, scatter):
    X, y = load("hbk")
    model = ClusterMahalanobisOutlier(
        k, clusterer=clusterer, scatter=scatter, disconnected_ratio=1, random_state=0
    )
    assert_array_equal(model.fit(X).outlier_mask_, y < 0)


@pytest.mark.slow
@pytest.mark.parametrize("situation", [6, 8])
def test_a_tight_group_is_found(situation):
    sets = (mahalanobis_situation(situation, seed) for seed in range(10))
    assert (
        np.mean([ClusterMahalanobisOutlier(4).fit(X).outlier_mask_[y < 0].all() for X, y in sets])
        >= 0.9
    )


@pytest.mark.slow
def test_the_published_call_finds_a_group_of_the_least_size():
    model = ClusterMahalanobisOutlier.published(4, disconnected_ratio=0.25, scatter="classical")
    sets = (mahalanobis_situation(8, seed) for seed in range(25))
    assert np.mean([model.fit(X).outlier_mask_[y < 0].all() for X, y in sets]) > 0.9  # paper: 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("situation", "scatter"), [(1, "classical"), (3, "mcd")])
def test_alpha_is_the_chance_of_any_false_alarm(situation, scatter):
    sets = (mahalanobis_situation(situation, seed)[0] for seed in range(200))
    model = ClusterMahalanobisOutlier(scatter=scatter, init=np.zeros(150))  # no search to wait for
    alarms = [model.fit(X).n_outliers_ > 0 for X in sets]
    assert np.mean(alarms) == pytest.approx(0.1, abs=0.05)


def test_disconnected_ratio():
    X, y = blobs([300, 250, 40], 2, 0, weights=None, separation=20)
    kept = [
        ClusterMahalanobisOutlier(3, disconnected_ratio=r, max_outliers=0.6).fit(X).n_components_
        for r in (0, 0.25, 1)
    ]
    assert kept == [3, 2, 1]
    assert ClusterMahalanobisOutlier(3).fit(X).outlier_mask_[y == 2].all()


def test_limits_and_the_between_cluster_table():
    X, _ = blobs(separation=5)
    model = ClusterMahalanobisOutlier(3, limits="chi2").fit(X)
    sizes, distances = np.bincount(model.labels_ + 1)[1:], model.mahalanobis(X)
    assert_allclose(model.limits_, chi2.ppf((0.9 ** (1 / 3)) ** (1 / sizes), 3), rtol=1e-3)
    table = np.array([distances[model.labels_ == g].min(axis=0) for g in range(3)])
    assert_allclose(model.cluster_distances_, table * (1 - np.eye(3)))
    assert_array_equal(model.outlier_mask_, (distances > model.limits_).all(axis=1))


@pytest.mark.parametrize("clusterer", [KMeans(3), AgglomerativeClustering(3), DBSCAN(1.5)])
def test_the_users_own_clusterer(clusterer):
    X, y = blobs()
    labels = ClusterMahalanobisOutlier(clusterer=clusterer, random_state=0).fit_predict(X)
    assert adjusted_rand_score(y, labels) > 0.97
    assert not hasattr(clusterer, "labels_")


def test_simulated_classical_limits_match_the_beta_law():
    sizes = np.array([25.0, 150.0, 5000.0])
    assert_allclose(
        simulated_limits(0.1, sizes, 3, robust=False),
        beta_limits(error_rates(0.1, sizes), sizes, 3),
        rtol=0.04,
    )


def test_mcd_agrees_with_scikit_learn():
    rng = np.random.RandomState(0)
    X = np.r_[
        rng.standard_normal((800, 3)) @ [[2, 1, 0], [0, 1, 0], [0, 0, 0.5]],
        rng.normal(9, 0.3, (200, 3)),
    ]
    (mean,), (covariance,) = reweighted_mcd(X[None], np.full(3, 1e-9))
    theirs = MinCovDet(support_fraction=0.75, random_state=0).fit(X)
    assert_allclose(mean, theirs.location_, atol=0.05)
    assert_allclose(covariance, theirs.covariance_, rtol=0.15, atol=0.05)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_pam_finds_the_best_medoids(k):
    X, _ = blobs(24, 2, 0)
    distances = cdist(X, X)
    best = min(distances[list(rows)].min(axis=0).sum() for rows in combinations(range(24), k))
    assert distances[medoids(distances, k)].min(axis=0).sum() == pytest.approx(best)


def test_pam_on_samples():
    X, y = blobs(4000, n_outliers=0)
    assert (
        adjusted_rand_score(y, cdist(X, pam(X, 3, np.random.RandomState(0))).argmin(axis=1)) > 0.99
    )


@pytest.mark.parametrize("alpha", [1e-4, 1e-8, 1e-16])
def test_simulated_limits_keep_growing(alpha):
    sizes = np.full(3, 100.0)
    exact = beta_limits(error_rates(alpha, sizes), sizes, 3)
    assert_allclose(simulated_limits(alpha, sizes, 3, robust=False), exact, rtol=0.08)
    assert (simulated_limits(alpha, sizes, 3, robust=True) > exact).all()


def test_a_pipeline_as_clusterer_is_seeded_and_gets_the_frame():
    frame = pd.DataFrame(blobs(300)[0], columns=["a", "b", "c"])
    clusterer = make_pipeline(make_column_transformer((StandardScaler(), ["a", "b"])), KMeans(5))
    model = ClusterMahalanobisOutlier(3, clusterer=clusterer, random_state=0)
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert_array_equal(model.fit_predict(frame), model.fit_predict(frame))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.slow
def test_simulated_limits_become_the_asymptotic_ones():
    sizes = np.array([100_000])
    assert_allclose(simulated_limits(0.1, sizes, 2, True), chi2_limits(0.1, sizes, 2), rtol=2e-3)


@pytest.mark.parametrize("scatter", ["classical", "mcd"])
def test_one_published_cluster_holds_three_clean_groups(scatter):
    model = ClusterMahalanobisOutlier.published(1, scatter=scatter)
    sets = (mahalanobis_situation(5, seed)[0] for seed in range(10))
    assert np.mean([model.fit(X).outlier_mask_.mean() for X in sets]) < 0.01  # paper: 0.001


def test_only_the_pilot_finds_a_group_that_has_no_cluster_to_spare():
    sets = [mahalanobis_situation(6, seed) for seed in range(10)]

    def found(**params):
        model = ClusterMahalanobisOutlier.published(3, scatter="classical", **params)
        return np.mean([model.fit(X).outlier_mask_[y < 0].all() for X, y in sets])

    assert found() <= 0.6  # paper: 0.17
    assert found(gross="auto", safeguards=True) >= 0.9


@pytest.mark.parametrize("clusterer", ["k-means", "pam"])
def test_the_published_call_clusters_the_columns_as_given(clusterer):
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = np.c_[rng.uniform(0, 1000, 200), y + rng.normal(0, 0.05, 200)]
    settings = {"clusterer": clusterer, "max_outliers": 0, "random_state": 0}
    as_given = ClusterMahalanobisOutlier.published(2, **settings).fit_predict(X)
    assert adjusted_rand_score(X[:, 0] > 500, as_given) > 0.6
    scaled = ClusterMahalanobisOutlier.published(2, standardize=True, **settings).fit_predict(X)
    assert adjusted_rand_score(y, scaled) == 1


def test_the_papers_rule_has_no_bound():
    X = np.random.default_rng(0).normal(size=(160, 2)) + 30 * (np.arange(160) >= 100)[:, None]
    assert ClusterMahalanobisOutlier.published(2).fit(X).outlier_mask_[100:].all()
