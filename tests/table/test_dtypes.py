"""Less common types of column give the same answers as the plain ones."""

from datetime import date, datetime, time, timedelta, timezone

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_robust_mbc import CellCleaner, OutlierMBC
from sklearn_robust_mbc.metrics import stability

from ..helpers import two_clusters

GROUP = np.arange(300) % 2
every_library = pytest.mark.parametrize(
    "library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]
)


def table(**columns):
    return two_clusters(np.random.default_rng(0), **columns)


def as_pandas(frame):
    return frame if isinstance(frame, pd.DataFrame) else frame.to_pandas()


@every_library
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Kolkata"])
def test_a_zoned_day_is_filled_with_local_midnight(library, zone):
    days = pd.Series(pd.date_range("2024-01-01", periods=300, tz=zone))
    X = library(table(day=days.mask(days.index == 7)))
    model = OutlierMBC().fit(X)
    filled = as_pandas(model.impute(X)).day
    assert str(filled.dt.tz) == zone and filled[7] == filled[7].normalize()
    if library is pd.DataFrame:
        typical = model.describe(X).query("column == 'day'").typical.iloc[0]
        assert (str(typical.tzinfo), typical.hour) == (zone, 0)


def test_a_report_has_the_cell_as_it_was_given():
    days = pd.Series(pd.date_range("2024-01-01", periods=300))
    days[5] = pd.Timestamp("2031-05-05 17:45")
    X = table(day=days)
    assert OutlierMBC().fit(X).report(X).set_index("row").value[5] == days[5]


@pytest.mark.parametrize("ignored", [None, ["stamp"]])
def test_arrow_integers_beyond_floats(ignored):
    stamps = 1_700_000_000_000_000_001 + np.random.default_rng(1).integers(10**15, size=300)
    X = pa.Table.from_pandas(table(stamp=stamps))
    model = OutlierMBC(ignored_features=ignored).fit(X)
    assert model.n_components_ == 2 and model.impute(X).equals(X)


def test_periods_and_mixed_dates_are_dates():
    days = [date(2024, 1, 1) + timedelta(i) for i in range(300)]
    days[3], days[7] = datetime(2024, 1, 4), None
    months = pd.Series(pd.period_range("2000-01", periods=300, freq="M"))
    X = table(day=pd.Series(days, dtype=object), month=months.mask(months.index == 7))
    model = OutlierMBC().fit(X)
    assert model.feature_types_[2:].tolist() == ["date", "date"]
    filled = model.impute(X)
    assert type(filled.day[7]) is date and filled.month.dtype == months.dtype
    assert months.min() < filled.month[7] < months.max()


@every_library
def test_nanoseconds_are_kept(library):
    ticks = np.random.default_rng(0).normal(200 + 500 * GROUP, 20).astype(int).astype("m8[ns]")
    X = library(table(lag=pd.Series(ticks).mask(np.arange(300) == 7)))
    lag = as_pandas(OutlierMBC().fit(X).impute(X)).lag[7]
    assert 650 < lag.value < 750
    assert OutlierMBC().fit(library(pd.DataFrame({"lag": ticks}))).n_components_ == 2


def test_string_views_and_zoned_times_are_filled():
    X = pa.Table.from_pandas(table())
    X = X.append_column(
        "kind", pa.array([None, *np.array(["p", "q"])[GROUP[1:]]], pa.string_view())
    )
    filled = OutlierMBC().fit(X).impute(X)
    assert filled.schema == X.schema and filled["kind"][0].as_py() == "p"

    zone = timezone(timedelta(hours=2))
    X = table(at=[None, *(time(8 + 6 * (i % 2), i % 59, tzinfo=zone) for i in range(1, 300))])
    assert OutlierMBC().fit(X).impute(X)["at"][0].tzinfo == zone


def test_a_dask_frame_keeps_its_index_and_names():
    X = table().set_axis(np.arange(300) + 1000)
    X.loc[1003, "a"], X.loc[1004, "b"] = 60.0, np.nan
    lazy = dd.from_pandas(X, npartitions=3)
    model, cleaner = OutlierMBC().fit(X), CellCleaner().fit(X)
    for method in (model.impute, model.report, cleaner.transform, cleaner.report):
        pd.testing.assert_frame_equal(method(lazy), method(X))


def test_too_many_columns_are_refused_before_they_are_read(monkeypatch):
    monkeypatch.delattr("sklearn_robust_mbc._table._source.Source.columns")
    with pytest.raises(ValueError, match="50,001 features"):
        OutlierMBC().fit(pd.DataFrame(np.zeros((3, 50_001))))


def test_stability_with_a_column_that_few_rows_fill():
    X = table(c=np.r_[1, 2.5, 3, [np.nan] * 297])
    assert stability(OutlierMBC(), X, n_resamples=8, random_state=0).cluster_scores.min() > 0.9


@pytest.mark.filterwarnings("ignore:max_outliers=.* binds")
@pytest.mark.parametrize("seed", range(3))
def test_round_clusters_on_columns_of_unlike_scales(seed):
    X = np.random.default_rng(seed).normal(size=(200, 50)) * np.r_[100, np.ones(49)]
    assert np.isfinite(OutlierMBC(covariance_type="spherical").fit(X).score_samples(X)).all()
