"""Which cell a report blames, and in what order."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sklearn_robust_mbc import CellCleaner, OutlierMBC
from sklearn_robust_mbc.plot import ExplanationDisplay, OutlierPathDisplay

from ...helpers import rate, refunds, two_clusters

pytestmark = pytest.mark.thorough

both = pytest.mark.parametrize("method", [OutlierMBC, CellCleaner])


@both
@pytest.mark.parametrize("amount", [0.0, 25.0])
def test_a_flag_and_an_amount_that_disagree(method, amount):
    def is_blamed(r):
        k = refunds(r)
        X = two_clusters(r, k=k, flag=k > 0)
        report = method().fit(X).report(X[:1].assign(a=0.0, b=0.0, k=amount, flag=amount == 0))
        is_outside = ~((report.low <= report.value) & (report.value <= report.high))
        return len(report) == 1 and report.column[0] in ("k", "flag") and is_outside[0]

    assert rate(is_blamed) == 1


@both
def test_a_pile_at_a_floor_is_no_error(method):
    def n_blamed(r):
        usual = r.choice([35.0, 45, 60, 75], 1500, p=[0.36, 0.24, 0.24, 0.16])
        costs = np.where(r.random(1500) < 0.75, usual, (36 + r.gamma(2, 15, 1500)).round())
        X = pd.DataFrame({"costs": costs, "income": r.lognormal(np.log(costs), 0.3)})
        return np.count_nonzero(method().fit(X).report(X).value == 35)

    assert rate(n_blamed, 3) == 0


@both
def test_large_errors_come_before_sure_but_small_ones(method):
    def is_in_order(r):
        pay = r.normal(50, 10, 600)
        X = pd.DataFrame(
            {"pay": pay, "tax": r.normal(pay / 3, 0.05), "age": r.normal(45, 3.5, 600)}
        )
        X.loc[:6, "age"] = r.random(7)
        X.loc[7, "tax"] += 1.5
        rows = method().fit(X).report(X).row.tolist()
        return set(rows[:7]) == set(range(7)) and 7 in rows

    assert rate(is_in_order) == 1


@both
def test_the_display_expects_what_the_report_does(method):
    X = two_clusters(np.random.default_rng(0), c=np.random.default_rng(1).normal(size=300))
    X.loc[3, ["a", "b"]], X.loc[8, "c"] = (30.0, -30.0), 12.0
    model = method().fit(X)
    display = ExplanationDisplay.from_estimator(model, X, ax=Figure().subplots())
    for line in model.report(X).itertuples():
        cell = display.row_names.index(line.row), display.feature_names.index(line.column)
        assert display.wrong[cell] and display.expected[cell] == line.expected


@pytest.mark.parametrize(("curve", "is_marked"), [([3, 1, 2], True), ([3, 2, 1], False)])
def test_a_path_that_still_falls_has_no_minimum(curve, is_marked):
    display = OutlierPathDisplay(n_outliers=[0, 1, 2], criterion=curve, chosen=1)
    labels = display.plot(Figure().subplots()).ax_.get_legend_handles_labels()[1]
    assert any(label.startswith("Minimum") for label in labels) == is_marked
