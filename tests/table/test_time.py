"""Being later is never what is wrong with a row."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_robust_mbc import CellCleaner, OutlierMBC, OutlierMBCClassifier, OutlierMBCRegressor

from ..helpers import every_clusterer_slowly, hours, rate, two_clusters

GROUPS = np.arange(300) % 2
TIMES = {
    "dates": lambda month: hours(f"2024-{month:02}"),
    "one date": lambda month: pd.Timestamp(2024, month, 1),
    "keys": lambda month: 1000 * month + np.arange(300),
    "keys in steps": lambda month: 1_700_000_000 + 3600 * (1000 * month + np.arange(300)),
    "keys with gaps": lambda month: 1000 * month + default_rng(0).integers(1, 5, 300).cumsum(),
}


def stays(r, start):
    begins = hours(start)
    return two_clusters(r, start=begins, end=begins + pd.to_timedelta(r.uniform(1, 5, 300), "h"))


@every_clusterer_slowly
@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
def test_later_rows_are_judged_as_if_they_had_no_time(method, time):
    r = default_rng(1)
    first, later = two_clusters(r, t=time(1)), two_clusters(r, t=time(12))
    plain = method().fit(first[["a", "b"]])
    assert_array_equal(method().fit(first).predict(later), plain.predict(later[["a", "b"]]))


@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
def test_the_cleaner_and_the_classifier_leave_later_rows_alone(time):
    r = default_rng(2)
    first, later = two_clusters(r, t=time(1)), two_clusters(r, t=time(3))
    assert CellCleaner().fit(first).transform(later).t.equals(later.t)
    assert (OutlierMBCClassifier(-1).fit(first, GROUPS).predict(later) == GROUPS).mean() > 0.98


@pytest.mark.parametrize("trend", [0, 0.5])
def test_the_regressor_follows_a_trend_into_later_rows(trend):
    def errors(r):
        first, later = two_clusters(r, t=hours("2024-01")), two_clusters(r, t=hours("2024-07"))
        days = [(each.t - first.t[0]) / pd.Timedelta(days=1) for each in (first, later)]
        model = OutlierMBCRegressor().fit(first, 2 * first.a + trend * days[0] + r.normal(size=300))
        y = 2 * later.a + trend * days[1] + r.normal(size=300)
        flagged, wrong = (model.predict_labels(later, y + shift) < 0 for shift in (0, 50))
        return flagged.mean(), 1 - wrong.mean(), abs(model.coef_[0, -1] - trend)

    assert (rate(errors) < [0.005, 0.005, 0.02]).all()


def test_dates_do_not_part_clusters():
    seasons = hours("2024-01").where(np.arange(300) < 150, hours("2024-07"))
    model = OutlierMBC().fit(table := two_clusters(default_rng(1), t=seasons))
    assert (model.n_components_, model.n_outliers_) == (2, 0)
    days = (table.t - pd.Timestamp(0)) / pd.Timedelta(days=1)
    assert_allclose(model.means_[:, 2], days.mean())
    assert_allclose(model.covariances_[:, 2, 2], days.var(ddof=0))


def test_levels_beside_a_date_are_clustered():
    r = default_rng(0)
    answers = {j: np.where((r.random(300) < 0.9) == GROUPS, "yes", "no") for j in "abcdef"}
    labels = OutlierMBC().fit_predict(pd.DataFrame(answers).assign(t=hours("2024-01")))
    assert abs(np.corrcoef(labels, GROUPS)[0, 1]) > 0.9


def test_later_dates_are_judged_against_each_other():
    r = default_rng(1)
    cleaner, later = CellCleaner().fit(stays(r, "2024-01")), stays(r, "2024-03")
    later.loc[7, "end"] = later.start[7] - pd.Timedelta("6h")
    later.loc[8, "start"], later.loc[9, "end"] = pd.NaT, pd.NaT
    for model in (cleaner, cleaner.estimator_):
        assert model.report(later)[["row", "column"]].values.tolist() == [[7, "end"]]
    cleaned = cleaner.transform(later)
    assert (cleaned.end - cleaned.start)[7:10].between("1h", "5h").all()
    assert cleaned.end[8] == later.end[8]


@pytest.mark.parametrize("column", ["start", "end"])
@pytest.mark.parametrize("years", [-10, -1, 1, 7])
def test_a_mistyped_year_in_the_fit_is_found_and_mended(column, years):
    right = stays(default_rng(1), "2024-01")
    table = right.copy()
    table.loc[9, column] += pd.DateOffset(years=years)
    model = OutlierMBC().fit(table)
    assert model.labels_[9] == -1
    assert model.report(table).iloc[0][["row", "column"]].tolist() == [9, column]
    assert abs(CellCleaner().fit_transform(table)[column][9] - right[column][9]) < pd.Timedelta(
        "3h"
    )


def test_the_day_of_a_mistyped_year_comes_in_its_turn():
    r = default_rng(1)
    table = two_clusters(r, t=hours("2024-01").floor("D"))
    table.loc[9, "t"] = pd.Timestamp("2025-01-10")
    model = OutlierMBC().fit(table)
    assert model.predict(table)[9] == -1
    assert (model.predict(two_clusters(r, t=table.t[9])) < 0).mean() < 0.02


def test_an_earlier_month_is_ordinary_and_an_earlier_century_is_not():
    r = default_rng(1)
    model = OutlierMBC().fit(two_clusters(r, t=hours("2024-03")))
    assert (model.predict(two_clusters(r, t=hours("2024-01"))) < 0).mean() < 0.02
    assert (model.predict(two_clusters(r, t=hours("1924-03"))) < 0).all()


def test_a_fixed_date_does_not_follow_one_that_advances():
    r = default_rng(1)
    first, later = (
        two_clusters(r, launch=pd.Timestamp(2020, 1, 1), t=hours(s)) for s in ("2024", "2025")
    )
    assert (OutlierMBC().fit(first).predict(later) < 0).mean() < 0.02


def test_a_key_with_a_mistake_is_checked_and_still_runs_on():
    r = default_rng(1)
    model = OutlierMBC().fit(two_clusters(r, id=np.r_[1001:1300, 13_000]))
    assert np.flatnonzero(model.outlier_mask_).tolist() == [299]
    assert (model.predict(two_clusters(r, id=np.arange(5000, 5300))) < 0).mean() < 0.02


def test_a_column_that_has_moved_gets_a_warning():
    table = two_clusters(default_rng(0))
    with pytest.warns(UserWarning, match="Most cells of column 'b'.*fit the cleaner again"):
        CellCleaner().fit(table).transform(table.assign(b=table.b + 50))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%b %d, %Y"])
def test_dates_as_text_get_a_warning(form):
    with pytest.warns(UserWarning, match="'t' is mostly dates.*to_datetime"):
        OutlierMBC().fit(two_clusters(default_rng(0), t=hours("2024-01").strftime(form)))
