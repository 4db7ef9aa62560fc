"""The rules by which the search believes a component."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import ImproperEM, OutlierMBC
from sklearn_robust_mbc._engine import neighbor_distances
from sklearn_robust_mbc._engine.search._grow import _cut
from sklearn_robust_mbc._engine.search._prune import pruned
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ...helpers import blobs, bound_may_bind, first_then_slowly, rate, start_em

pytestmark = pytest.mark.thorough


def test_any_count_is_reached():
    def is_right(r):
        X, y = blobs(450, 2, 0, int(r.integers(1000)), weights=np.ones(9), separation=12)
        return adjusted_rand_score(y, ParsimoniousMixture(prior="pooled").fit_predict(X)) == 1

    assert rate(is_right) >= 0.8


@first_then_slowly(
    ("method", "side", "size", "p"),
    [(OutlierMBC, 3, 30, 5), (OutlierMBC, 5, 40, 2), (ParsimoniousMixture, 10, 20, 2)],
)
def test_the_rows_of_a_grid_are_not_taken_for_clusters(method, side, size, p):
    def found(r):
        y = np.repeat(range(side**2), size)
        X = r.normal(size=(len(y), p))
        X[:, :2] += 14 * np.c_[np.divmod(y, side)]
        return adjusted_rand_score(y, method().fit_predict(X))

    assert rate(found, 3) > 0.97


def test_a_row_of_clusters_in_noise():
    def found(r):
        y = np.repeat(range(8), r.integers(33, 66, 8))
        X = r.normal(size=(len(y), 3)) + np.outer(y, [10, 0, 0])
        noise = r.uniform(X.min(axis=0), X.max(axis=0), (int(0.03 * len(y)), 3))
        return adjusted_rand_score(y, OutlierMBC().fit_predict(np.r_[X, noise])[: len(y)])

    assert rate(found) > 0.97


def test_many_small_tight_groups_in_many_columns():
    def is_right(r):
        y = np.repeat(np.arange(30), 15)
        X = r.normal(0, 4, (30, 12))[y] + r.normal(0, 0.1, (450, 12))
        return OutlierMBC().fit(X).n_components_ == 30

    assert rate(is_right, 3) == 1
    assert np.mean([is_right(np.random.default_rng(seed)) for seed in range(700, 710)]) >= 0.8


@pytest.mark.slow
def test_no_cluster_of_hundreds_is_left_in_the_noise():
    def found(r):
        y = np.arange(6000) % 200
        X = r.normal(size=(6000, 5)) + r.uniform(0, 60, (200, 5))[y]
        return adjusted_rand_score(y, OutlierMBC().fit_predict(X))

    assert rate(found, 2) > 0.97


def test_clusters_that_differ_only_in_their_levels():
    def found(r):
        y, table = np.arange(400) % 2, pd.DataFrame(r.normal(size=(400, 3)), columns=[*"abc"])
        for name in "uvwxyz":
            table[name] = np.where(r.random(400) < 0.05 + 0.9 * y, "yes", "no")
        return adjusted_rand_score(y, OutlierMBC().fit_predict(table))

    assert rate(found, 3) > 0.95


def test_the_way_down_loses_the_surplus_component():
    X, y = blobs(600, 2, 0, separation=12)
    halves = np.where((y == 0) & (X[:, 0] > X[y == 0, 0].mean()), 3, y)
    em = start_em(X, halves).step()
    merged, _ = pruned(em, np.zeros(4, dtype=bool), fewest=3)
    np.testing.assert_allclose(np.sort(merged.counts), np.bincount(y), atol=0.1)


def test_cuts_that_peel_off_one_row_each_do_not_go_on_for_ever():
    _, pieces = _cut(np.eye(1200)[:600], np.zeros(600), 1, 0.0, 1200)
    assert pieces.max() <= np.log2(1200) + 2


def test_a_few_close_outliers_are_no_cluster():
    def are_outliers(r):
        model = ImproperEM().fit(np.r_[r.normal(size=(200, 2)), r.normal(12, 0.1, (4, 2))])
        return model.n_components_ == 1 and model.outlier_mask_[200:].all()

    assert rate(are_outliers) == 1


@pytest.mark.slow
@pytest.mark.parametrize("p", [2, 5])
@bound_may_bind
def test_chance_clumps_in_few_rows_are_no_clusters(p):
    assert rate(lambda r: ImproperEM().fit(r.normal(size=(20, p))).n_components_ > 1, 40) <= 0.1


@first_then_slowly("distance", [12, 5])
def test_a_cluster_too_rare_for_the_first_sample_is_found(distance):
    def found(r):
        X = r.normal(size=(10_000, 6))
        X[:50, :2] += distance / np.sqrt(2)
        return adjusted_rand_score(
            np.arange(10_000) < 50, OutlierMBC(n_clusters=None).fit_predict(X)
        )

    assert rate(found, 3) > 0.85


@pytest.mark.parametrize(("p", "rank"), [(2, 30), (6, 11), (6, 30), (12, 11)])
@pytest.mark.parametrize("far", [0, 1e5])
def test_neighbor_distances_equal_a_full_sort(p, rank, far):
    rows = np.random.RandomState(0).standard_normal((300, p))
    rows[::2] += far
    rows[-1] = 1e50
    expected = np.sort(cdist(rows[:50], rows), axis=1)[:, rank - 1]
    np.testing.assert_allclose(neighbor_distances(rows, rows[:50], rank), expected)
