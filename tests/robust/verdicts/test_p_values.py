"""The law of distances, against refits and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import f

from sklearn_robust_mbc._engine import left_out_distances
from sklearn_robust_mbc._robust.pilot._noise import retest
from sklearn_robust_mbc._robust.verdicts import discoveries
from sklearn_robust_mbc._robust.verdicts._distances import (
    DistanceDistribution,
    row_p_values,
)

from ...helpers import blobs, start_em, training_set


@pytest.mark.parametrize("model", ["VVV", "EEE", "VVI", "EEI"])
def test_left_out_distances_equal_refits(model):
    X, y = blobs(45, n_outliers=0, separation=30)
    training, rows = training_set(X), np.arange(8)
    fast = left_out_distances(start_em(X, y, model).step(), rows)[y[rows], rows]
    for row in rows:
        moments = training.rows(model).partition_moments(np.where(np.arange(45) == row, -1, y))
        em = training.em(model, moments).step()
        assert fast[row] == pytest.approx(em.rows.distances(em.gaussians)[y[row], row])


def test_one_gaussians_tails_are_hotellings():
    X = np.random.RandomState(0).standard_normal((15, 3))
    gaps = [(X[i] - np.delete(X, i, 0).mean(axis=0), np.delete(X, i, 0)) for i in range(15)]
    squares = np.array([gap @ np.linalg.solve(np.cov(rest.T), gap) for gap, rest in gaps])
    expected = f.sf(squares * 14 / 15 * (14 - 3) / (13 * 3), 3, 14 - 3)
    assert_allclose(row_p_values(start_em(X, np.zeros(15, dtype=int)).step()), expected)


def test_the_measured_law_allows_for_correlations():
    rng = np.random.RandomState(0)
    X = rng.standard_normal((4200, 40)) + rng.standard_normal((4200, 4)) @ rng.standard_normal(
        (4, 40)
    )
    em = start_em(X, np.where(np.arange(4200) < 200, 0, -1), "VVI")
    em.inclusion = (np.arange(4200) < 200).astype(float)
    law = DistanceDistribution.of(em.step())
    assert (em.rows.distances(em.gaussians)[0, 200:] > law.limits(0.05)).mean() == pytest.approx(
        0.05, abs=0.02
    )


def test_skipping_ordinary_rows_changes_no_small_tail(monkeypatch):
    em = start_em(*blobs(900, separation=4)).converge()
    plain = row_p_values(em)
    monkeypatch.setattr("sklearn_robust_mbc._robust.verdicts._distances._MAX_ROWS_ALL_TESTED", 100)
    fast = row_p_values(em)
    assert (fast == 1).mean() > 0.5
    assert_allclose(fast[plain < 0.05], plain[plain < 0.05])


def test_a_trimmed_gaussians_own_tail_is_not_significant():
    alarms = []
    for seed in range(40):
        X = np.random.RandomState(seed).standard_normal((40, 1))
        training, core = training_set(X), np.abs(X[:, 0]).argsort().argsort() < 30
        em = training.em("VVV", training.rows("VVV").partition_moments(core - 1), kept=core).step()
        alarms.append(discoveries(retest(training, em, 10)[1], training.weights, 10).mean())
    assert np.mean(alarms) < 0.005


def test_tails_allow_for_the_trimming_of_the_fit():
    X = np.random.RandomState(0).standard_normal((4000, 2))
    training, core = training_set(X), (X**2).sum(axis=1).argsort().argsort() < 3000
    em = training.em("VVV", training.rows("VVV").partition_moments(core - 1), kept=core).step()
    assert (row_p_values(em, trimmed=0.25) < 0.05).mean() == pytest.approx(0.05, abs=0.01)


def test_tails_do_not_depend_on_the_blocks(monkeypatch):
    X, y = blobs()
    em = start_em(X, y).step().keeping(y >= 0)
    whole = row_p_values(em)
    monkeypatch.setattr("sklearn_robust_mbc._support._numerics.BLOCK_NUMBERS", 100)
    assert_allclose(row_p_values(em), whole)


def test_a_wild_row_in_the_fit_does_not_set_a_measured_law():
    X = np.random.RandomState(0).standard_normal((60, 12))
    X[0, 0] = 40
    law = DistanceDistribution.of(start_em(X, np.zeros(60, dtype=int), "VVI").step())
    assert law.dimension > 6  # of the clean rows' 12; with the wild one it would be 1
    assert law.scale == pytest.approx(12, rel=0.2)
