"""What every line of a report promises, and the mistakes that one must list."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

from sklearn_robust_mbc import CellCleaner, OutlierMBC
from sklearn_robust_mbc._cell_cleaner._judge import Verdicts
from sklearn_robust_mbc._robust import likely_ranges
from sklearn_robust_mbc._robust.pilot._masking import far_components

from ...helpers import first_then_slowly, rate, start_em, training_set

pytestmark = pytest.mark.thorough

both = pytest.mark.parametrize("method", [OutlierMBC, CellCleaner])


def weights(r, n=800, p=4):
    return 70 + 8.5 * r.normal(size=(n, 1)) + 5.3 * r.normal(size=(n, p))


def messy(r):
    """Return correlated columns, a total, a flag, rain and a lone column, with heavy tails."""
    X = 70 + (weights(r) - 70) / np.sqrt(r.chisquare(8, (800, 1)) / 8)
    rain = (r.random(800) < 0.5) * r.gamma(0.8, 6, 800).round(1)
    return np.c_[
        X.round(), X[:, :2].round().sum(axis=1), r.random(800) < 0.3, rain, r.normal(size=800)
    ]


@both
def test_reasons_and_their_order(method):
    X = messy(default_rng(0))
    X[0, 2], X[1, 4], X[2, 5], X[3, 3], X[4, 7] = 700, 15, 99, -999, 40
    lines = pd.DataFrame(method().fit(X).report(X))
    planted = lines[lines.row < 5].sort_values("row")
    assert planted.column.tolist() == [2, 4, 5, 3, 7]
    assert planted.reason.tolist() == [
        "contradicts row",
        "breaks relation",
        "invalid",
        "invalid",
        "extreme",
    ]
    assert (lines.row[:5] < 5).sum() >= 4
    assert (lines.reason[lines.row >= 5] == "extreme").is_monotonic_increasing


@both
@first_then_slowly("seed", range(4))
def test_every_line_is_consistent(method, seed):
    X = messy(r := default_rng(seed))
    X *= np.where(r.random(X.shape) < 0.004, 10, 1)
    lines = pd.DataFrame(method().fit(X).report(X))
    assert len(lines) > 10
    assert not lines.value.between(lines.low, lines.high).any()
    assert lines.expected.between(lines.low, lines.high).all()
    assert lines.p_value.max() < 0.05


@first_then_slowly("seed", range(4))
def test_transform_keeps_totals_and_ends_in_one_pass(seed):
    X = messy(r := default_rng(seed))
    X[:8, 0] *= 10
    X[:4, 4] = X[:4, :2].sum(axis=1)
    X[r.random(X.shape) < 0.01] = np.nan
    cleaner = CellCleaner().fit(X)
    cleaned = cleaner.transform(X)
    assert cleaned[:8, 0].max() < 150
    is_whole = ~np.isnan(X[:, :2]).all(axis=1)
    assert_array_equal(cleaned[is_whole, 4], cleaned[is_whole, :2].sum(axis=1))
    assert_array_equal(cleaner.transform(cleaned), cleaned)


@pytest.mark.parametrize("amounts", [np.full(12, 20.0), np.linspace(5, 40, 12).round(2)])
def test_a_total_with_a_rare_part_is_left_alone(amounts):
    def is_unchanged(r):
        X = np.c_[r.normal(50, 10, (800, 2)).round(2), np.r_[amounts, np.zeros(788)]]
        X = np.c_[X, X.sum(axis=1)]
        return np.array_equal(CellCleaner().fit_transform(X), X)

    assert rate(is_unchanged, 10) >= 0.9


def test_a_filled_cell_that_is_then_doubted_was_not_wrong():
    X = weights(default_rng(0))
    cleaner = CellCleaner().fit(X)

    def doubts_the_first_column(rows):
        odds = np.where(np.isnan(rows), -np.inf, [1.0, -np.inf, -np.inf, -np.inf])
        return Verdicts(odds, np.zeros(rows.shape))

    mender = cleaner._model_
    judge = SimpleNamespace(verdicts=doubts_the_first_column, totals=mender.judge.totals)
    # No value so far out is within the column's domain, so the filled one is outside its range.
    mender = replace(mender, judge=judge, domains=mender.domains._replace(high=np.full(4, 100.0)))
    repairs = mender.repair(np.array([[np.nan, 200, 200, 200]]))
    assert repairs.values[0, 0] == 100
    assert not repairs.wrong.any()


def test_a_total_that_was_rounded_apart_from_its_parts_is_no_error():
    X = weights(default_rng(0), 300, 2)
    X[:280] = X[:280].round(1)
    assert OutlierMBC().fit(np.c_[X, X.sum(axis=1)].round(1)).n_outliers_ <= 1


def test_an_error_in_a_column_and_its_copy():
    X = weights(default_rng(0))
    X[5, 0] *= 10
    cleaner = CellCleaner().fit(X := np.c_[X, X[:, 0]])
    assert np.argwhere(cleaner.cell_mask_).tolist() == [[5, 0], [5, 4]]
    assert_allclose(cleaner.transform(X)[:, 0], cleaner.transform(X)[:, 4])


@first_then_slowly("k", [10, 25])
def test_one_wrong_name_among_many_groups(k):
    def found(r):
        y = np.arange(40 * k) % k
        table = pd.DataFrame(
            r.normal(size=(len(y), 3)) + r.normal(0, 20, (k, 3))[y], columns=[*"abc"]
        )
        y[7] += 1
        cleaner = CellCleaner().fit(table.assign(name=[f"g{each}" for each in y]))
        return np.argwhere(cleaner.cell_mask_).tolist() == [[7, 3]]

    assert rate(found, 3) > 0.6


@pytest.mark.parametrize(
    ("n_rows", "n_columns", "is_mistake"),
    [(16, 1, True), (24, 1, True), (60, 1, False), (16, 3, False)],
)
def test_pounds_for_kilograms(n_rows, n_columns, is_mistake):
    def figures(r):
        X = weights(r)
        X[:n_rows, :n_columns] *= 2.2
        cleaner = CellCleaner().fit(X)
        return cleaner.cell_mask_[:n_rows, 0].mean(), cleaner.estimator_.n_components_

    assert_allclose(rate(figures, 3), [1, 1] if is_mistake else [0, 2], atol=0.03)


def test_a_piece_of_a_cluster_is_no_shared_mistake():
    def are_far(r):
        X = weights(r)
        X[:16, 0] *= 2.2
        groups = np.where(np.arange(800) < 16, 1, 2 * (X[:, 1] > 90))
        em = start_em(X, groups).step()
        return far_components(training_set(X), em, np.array([False, True, True]))[0]

    assert_array_equal(rate(are_far), [0, 1, 0])


def test_a_group_that_masks_itself():
    def found(r):
        X = r.normal(size=(680, 9))
        X[:75] = 0.7 * X[:75] + 5.5 * np.eye(9)[0]
        mask = OutlierMBC(1).fit(X).outlier_mask_
        return mask[:75].mean(), 1 - mask[75:].mean()

    assert rate(found, 8).min() > 0.9


@first_then_slowly(("n", "n_fits"), [(100, 40), (10_000, 2)])
def test_p_values_and_ranges_are_calibrated(n, n_fits):
    p_values, covered = [], []
    for r in map(default_rng, range(n_fits)):
        model, new = OutlierMBC().fit(weights(r, n)), weights(r, 8000 // n_fits)
        why, cells = model.explain(new), np.tile(np.eye(4, dtype=bool)[0], (len(new), 1))
        fitted = model._model_
        low, high = likely_ranges(
            fitted.density, fitted.distribution, new, cells, why.expected[:, 0]
        )
        p_values.append(why.p_value)
        covered.append((low < new[:, 0]) & (new[:, 0] < high))
    assert kstest(np.ravel(p_values), "uniform").statistic < 0.03
    assert 0.94 <= np.mean(covered) <= 0.96
