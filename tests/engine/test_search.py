"""The rules by which the search believes a component."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import ImproperEM, OutlierMBC
from sklearn_robust_mbc._engine import neighbor_distances
from sklearn_robust_mbc._engine.search._grow import _cut
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import blobs, first_then_slowly


def test_moves_reach_a_count_between_the_rungs():
    X, y = blobs(450, 2, 0, weights=np.ones(9), separation=12)  # the ladder goes 8, 10
    assert adjusted_rand_score(y, ParsimoniousMixture().fit_predict(X)) == 1


@first_then_slowly(
    ("method", "side", "size", "p"),
    [(OutlierMBC, 5, 40, 2), (OutlierMBC, 3, 30, 5), (ParsimoniousMixture, 10, 20, 2)],
)
def test_the_rows_of_a_grid_are_not_taken_for_clusters(method, side, size, p):
    y = np.repeat(range(side**2), size)
    X = np.random.default_rng(0).normal(size=(len(y), p))
    X[:, :2] += 14 * np.c_[np.divmod(y, side)]
    assert adjusted_rand_score(y, method().fit_predict(X)) > 0.99


def test_a_row_of_clusters_in_noise():
    r = np.random.default_rng(502)
    y = np.repeat(range(8), r.integers(33, 66, 8))
    X = r.normal(size=(len(y), 3)) + np.outer(y, [10, 0, 0])
    noise = r.uniform(X.min(axis=0), X.max(axis=0), (int(0.03 * len(y)), 3))
    assert adjusted_rand_score(y, OutlierMBC().fit_predict(np.r_[X, noise])[: len(y)]) > 0.98


def test_cuts_that_peel_off_one_row_each_do_not_go_on_for_ever():
    assert _cut(np.eye(1200)[:600], 1, 0.0, 1200)[1].max() <= np.log2(1200) + 2


def test_a_few_close_outliers_are_no_cluster():
    rng = np.random.RandomState(0)
    model = ImproperEM().fit(np.r_[rng.normal(size=(200, 2)), rng.normal(12, 0.1, (4, 2))])
    assert model.n_components_ == 1
    assert model.outlier_mask_[200:].all()


@pytest.mark.slow
def test_chance_clumps_in_few_rows_are_no_clusters():
    tables = np.random.RandomState(0).standard_normal((30, 20, 5))
    assert sum(ImproperEM().fit(X).n_components_ > 1 for X in tables) <= 2
    for seed in (28, 34):  # plain BIC splits these
        assert (
            ImproperEM().fit(np.random.RandomState(seed).standard_normal((20, 2))).n_components_
            == 1
        )


@pytest.mark.parametrize(("factor", "model"), [(0, "VVI"), (2, "VVV")])
def test_few_rows_keep_the_correlations_that_pay(factor, model):
    rng = np.random.RandomState(0)
    X = rng.standard_normal((60, 12)) + factor * rng.standard_normal((60, 1))
    assert ImproperEM().fit(X).covariance_type_ == model


@pytest.mark.parametrize("distance", [5, 12])
def test_a_cluster_too_rare_for_the_ladders_sample_is_found(distance):
    X = np.random.RandomState(0).standard_normal((10_000, 6))
    X[:50, 0] += distance
    labels = OutlierMBC(n_clusters=None).fit_predict(X)
    assert (labels[:50] == 1).mean() > 0.8
    assert (labels[50:] == 0).mean() > 0.99


def test_falling_back_to_a_diagonal_model_is_reported(capsys):
    X = np.random.RandomState(0).standard_normal((30, 12))
    assert OutlierMBC(verbose=1).fit(X).covariance_type_ == "VVI"
    assert "VVV became VVI" in capsys.readouterr().out
    assert OutlierMBC(1, prior=None, max_outliers=0).fit(X).covariance_type_ == "VVV"


@pytest.mark.parametrize(("p", "rank"), [(2, 30), (6, 11), (6, 30), (12, 11)])
@pytest.mark.parametrize("far", [0, 1e5])
def test_neighbor_distances_equal_a_full_sort(p, rank, far):
    rows = np.random.RandomState(0).standard_normal((300, p))
    rows[::2] += far
    rows[-1] = 1e50
    expected = np.sort(cdist(rows[:50], rows), axis=1)[:, rank - 1]
    np.testing.assert_allclose(neighbor_distances(rows, rows[:50], rank), expected)
