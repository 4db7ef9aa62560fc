"""Keys, dates and columns that say too little to be fitted."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng

from sklearn_robust_mbc import (
    CellCleaner,
    NoveltyDetector,
    OutlierMBC,
    OutlierMBCClassifier,
    OutlierMBCRegressor,
)

from ..helpers import rate, three_blobs

pytestmark = pytest.mark.thorough
START = pd.Timestamp("2024")


def days(r, n, low, high):
    return pd.to_timedelta(r.integers(low, high, n), "D")


def test_a_count_beside_text_is_no_key():
    group = np.arange(1000) % 2
    sales = default_rng(0).poisson(np.array([1000, 200])[group])
    table = pd.DataFrame({"store": np.array(["A", "B"])[group], "sales": sales})
    assert OutlierMBC().fit(table).n_components_ == 2
    assert NoveltyDetector().fit(table).predict(table[:1].assign(sales=100_000)) == -1


def test_a_key_stays_one_when_the_table_is_repeated():
    table = pd.DataFrame({"shop": list("AB") * 100, "row": np.arange(200)})
    assert OutlierMBC().fit(pd.concat([table] * 3)).feature_types_[1] == "ignored"


def test_a_code_among_keys_is_found():
    table = three_blobs(default_rng(0), 600, key=np.r_[-99, 2:601])
    assert OutlierMBC().fit(table).outlier_mask_[0]


def test_a_key_that_predicts_the_class_gets_a_warning():
    r = default_rng(0)
    table = pd.DataFrame({"dose": np.arange(1, 201), "noise": r.normal(size=200)})
    with pytest.warns(UserWarning, match="'dose' runs on.*feature_types"):
        OutlierMBCClassifier().fit(table, table.dose > 100)
    OutlierMBCClassifier().fit(table, table.noise > 0)
    stated = OutlierMBCClassifier(feature_types={"dose": "number"}).fit(table, table.dose > 100)
    assert stated.score(table, table.dose > 100) > 0.95


def contracts(r, placeholder, share):
    start = (START + days(r, 1000, 0, 365)).astype("M8[s]")
    end = pd.Series(start + days(r, 1000, 1, 60)).astype("M8[s]")
    end[r.random(1000) < share] = np.datetime64(placeholder, "s")
    return three_blobs(r, 1000, start=start, end=end)


@pytest.mark.parametrize(
    ("placeholder", "share"),
    [("9999-12-31", 0.3), ("2099-12-31", 0.3), ("9999-12-31", 0.02), ("1900-01-01", 0.7)],
)
@pytest.mark.parametrize("dropped", [[], ["start"]])
def test_a_date_that_stands_for_none(placeholder, share, dropped):
    def is_ordinary(r):
        model = OutlierMBC().fit(contracts(r, placeholder, share).drop(columns=dropped))
        return model.n_components_ == 3 and model.n_outliers_ <= 2

    assert rate(is_ordinary) >= 0.8


def test_such_a_date_is_neither_replaced_nor_a_covariate():
    table = contracts(default_rng(0), "9999-12-31", 0.3)
    assert CellCleaner().fit_transform(table).end.equals(table.end)
    y = 2 * table.a + default_rng(1).normal(0, 0.1, 1000)
    assert OutlierMBCRegressor(1).fit(table, y).score(table, y) > 0.99


@pytest.mark.parametrize(("form", "n_days"), [("%Y%m%d", 150), ("%Y%m", 900)])
def test_dates_that_are_written_as_numbers(form, n_days):
    r = default_rng(0)
    table = three_blobs(r, 750, day=(START + days(r, 750, 0, n_days)).strftime(form).astype(int))
    with pytest.warns(UserWarning, match="'day' is mostly dates.*to_datetime"):
        assert OutlierMBC().fit(table).n_components_ == 3


@pytest.mark.parametrize("n_months", [1, 2, 3, 6, 12])
def test_a_mistyped_year_among_a_few_months(n_months):
    r = default_rng(0)
    months = pd.Series(r.choice(pd.date_range(START, periods=n_months, freq="MS"), 600))
    months[0] = pd.Timestamp("1970")
    model = OutlierMBC().fit(three_blobs(r, 600, month=months))
    assert model.outlier_mask_[0]
    assert model.n_outliers_ <= 2


@pytest.mark.parametrize("n_filled", [1, 2, 5, 12, 24, 30])
def test_new_rows_may_fill_a_column_that_few_rows_did(n_filled):
    def alarms(r):
        extra = np.where(np.arange(900) < n_filled, r.normal(size=900), np.nan)
        model = OutlierMBC().fit(three_blobs(r, 900, extra=extra))
        return (model.predict(three_blobs(r, 500, extra=r.normal(size=500))) < 0).mean()

    assert rate(alarms, 8) < 0.025


def test_a_wild_value_in_such_a_column_is_found():
    r = default_rng(0)
    extra = np.r_[1e4, r.normal(size=7), np.full(892, np.nan)]
    assert OutlierMBC().fit(three_blobs(r, 900, extra=extra)).outlier_mask_[0]


@pytest.mark.filterwarnings("default:X has no value")
def test_empty_rows_keep_a_cluster_and_are_counted():
    table = three_blobs(default_rng(0), 300).reindex(range(304))
    with pytest.warns(UserWarning, match="no value in 4 of its rows"):
        assert OutlierMBC().fit_predict(table)[-4:].min() >= 0
