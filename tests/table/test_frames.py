"""Dates are fitted and mended, and a table comes back as it went in."""

import subprocess
import sys
import uuid
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.random import default_rng
from numpy.testing import assert_array_equal
from sklearn.utils.estimator_checks import check_set_output_transform_pandas

from sklearn_robust_mbc import CellCleaner, OutlierMBC
from sklearn_robust_mbc.plot import ClusterDisplay, ExplanationDisplay

from ..helpers import two_blobs

pytestmark = pytest.mark.thorough

TABLE, GROUPS = two_blobs(default_rng(0), 200)
LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}
every_library = pytest.mark.parametrize("library", LIBRARIES)
CLOCKS = {
    "date": lambda n: date(2020, 1, 1) + timedelta(days=n),
    "naive": lambda n: datetime(2020, 1, 1) + timedelta(minutes=n),
    "zoned": lambda n: datetime(2020, 1, 1, tzinfo=ZoneInfo("Asia/Tokyo")) + timedelta(hours=n),
    "time": lambda n: time(8 + n // 3600, n // 60 % 60, n % 60),
    "duration": lambda n: timedelta(seconds=n),
}


def cells(table, name):
    return table[name].to_pylist() if isinstance(table, pa.Table) else table[name].to_list()


def types(table):
    return table.dtypes.tolist() if isinstance(table, pd.DataFrame) else table.schema


@every_library
@pytest.mark.parametrize("kind", CLOCKS)
def test_an_end_that_is_too_early_is_reported_and_mended(library, kind):
    r, clock = default_rng(0), CLOCKS[kind]
    start = r.integers(400, 2000, 300)
    end = start + r.normal(30, 5, 300).astype(int)
    end[7] -= 365
    columns = {"start": list(map(clock, start.tolist())), "end": list(map(clock, end.tolist()))}
    columns["end"][9] = None
    table = LIBRARIES[library](columns | {"size": r.normal(size=300)})
    cleaner = CellCleaner().fit(table)
    assert cleaner.feature_types_.tolist() == ["date", "date", "number"]
    assert cleaner.cell_mask_[7, :2].sum() == 1

    report, cleaned = cleaner.report(table), cleaner.transform(table)
    blamed = cells(report, "column")[0]
    if not isinstance(cells(report, "value")[0], str):  # as it is beside a number, outside pandas
        assert cells(report, "value")[0] == columns[blamed][7]
        assert cells(report, "low")[0] < cells(report, "expected")[0] < cells(report, "high")[0]
    assert types(cleaned) == types(table)
    assert clock(int(start[9]) + 20) < cells(cleaned, "end")[9] < clock(int(start[9]) + 40)
    kept = np.flatnonzero(~cleaner.cell_mask_[:, 1] & (np.arange(300) != 9))
    assert all(cells(cleaned, "end")[i] == columns["end"][i] for i in kept[:20])
    assert types(cleaner.estimator_.impute(table)) == types(table)


def test_one_instant_is_the_same_in_every_unit_zone_and_container():
    days = pd.Series(
        pd.Timestamp("2020", tz="UTC") + pd.to_timedelta(90 * GROUPS + TABLE.a % 1, "D")
    ).dt.round("s")
    table = TABLE.assign(day=days)
    model = OutlierMBC().fit(table)
    assert model.means_[0, 3] == pytest.approx(18307.5, abs=0.1)
    moved = table.assign(day=days.dt.tz_convert("America/Lima").dt.as_unit("ms"))
    for other in (moved, pl.from_pandas(moved), pa.Table.from_pandas(moved), moved.astype(object)):
        assert_array_equal(model.score_samples(other), model.score_samples(table))
    for other in (days.dt.tz_localize(None), 5.0):
        with pytest.raises(ValueError, match="'day', which held dates with a time zone"):
            model.predict(table.assign(day=other))


def test_nanoseconds_of_other_cells_survive():
    stamps = pd.Series(
        pd.Timestamp("2020")
        + pd.to_timedelta(10**15 * GROUPS + 7 * 10**9 * TABLE.a.rank() + 1, "ns")
    )
    table = TABLE.assign(at=stamps.mask(TABLE.index == 0))
    for given in (table, pl.from_pandas(table), pa.Table.from_pandas(table)):
        filled = OutlierMBC().fit(given).impute(given)
        assert pd.Series(filled["at"].to_numpy())[1:].equals(stamps[1:])


def test_an_array_of_dates_and_its_displays():
    days = np.datetime64("2020-01-01") + (10 * TABLE.to_numpy()).astype("m8[D]")
    days[0, 0], days[1, 1] = np.datetime64("NaT"), np.datetime64("1999-01-01")
    model = OutlierMBC().fit(days)
    assert model.impute(days).dtype == days.dtype
    assert not np.isnat(model.impute(days)).any()
    assert (
        ExplanationDisplay.from_estimator(model, days)
        .texts_[0]
        .get_text()
        .startswith("1999-01-01 → 20")
    )
    assert len(ClusterDisplay.from_estimator(model, days).ellipses_) == 1


@every_library
@pytest.mark.parametrize("replace", ["impute", "nan"])
def test_long_codes_stay_exact(library, replace):
    codes = [1234567890123456789 + int(g) for g in GROUPS]
    table = LIBRARIES[library](TABLE.to_dict("list") | {"code": [codes[1], *codes[1:]]})
    cleaner = CellCleaner(OutlierMBC(categorical_features=["code"]), replace)
    cleaned = cells(cleaner.fit_transform(table), "code")
    assert cleaned[1:] == codes[1:]
    assert cleaned[0] == codes[0] if replace == "impute" else pd.isna(cleaned[0])


def test_one_polars_row_of_nulls_keeps_its_schema():
    table = pl.from_pandas(10 * TABLE).cast({"a": pl.Float32, "b": pl.Int32})
    row = table[:1].with_columns(a=pl.lit(None, pl.Float32), b=pl.lit(None, pl.Int32))
    cleaned = CellCleaner().fit(table).transform(row)
    assert cleaned.schema == table.schema
    assert not cleaned.null_count().to_numpy().any()


@every_library
@pytest.mark.parametrize("empty", [np.nan, None])
def test_a_batch_with_no_text_in_a_text_column(library, empty):
    names = np.where(GROUPS, "x", "y").tolist()
    cleaner = CellCleaner().fit(LIBRARIES[library](TABLE.to_dict("list") | {"name": names}))
    batch = LIBRARIES[library](TABLE[:4].to_dict("list") | {"name": [empty] * 4})
    assert cells(cleaner.transform(batch), "name") == names[:4]


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_set_output():
    table = pa.Table.from_pandas(TABLE.assign(name=np.where(GROUPS, "x", "y")))
    for library, kind in (("pandas", pd.DataFrame), ("polars", pl.DataFrame)):
        cleaned = CellCleaner().set_output(transform=library).fit_transform(table)
        assert isinstance(cleaned, kind)
        assert list(cleaned.columns) == table.column_names
    check_set_output_transform_pandas("CellCleaner", CellCleaner())


def test_reordered_columns_with_numbers_for_names_are_refused():
    table = pd.DataFrame(TABLE.to_numpy())
    with pytest.raises(ValueError, match="same order"):
        OutlierMBC().fit(table).predict(table[[2, 1, 0]])


@pytest.mark.parametrize(
    "make", [lambda x: bool(x > 4), lambda x: Decimal(f"{x:.2f}"), lambda x: int(9 * x)]
)
def test_objects_are_filled_with_their_own_type(make):
    table = TABLE.assign(
        extra=pd.Series([None, *map(make, TABLE.a[1:] + TABLE.b[1:] % 1)], dtype=object)
    )
    for filled in (OutlierMBC().fit(table).impute(table), CellCleaner().fit_transform(table)):
        assert type(filled.extra[0]) is type(table.extra[1])


def test_an_expected_value_past_the_type_is_clipped():
    x = default_rng(0).normal(80, 15, 300)
    table = pd.DataFrame({"x": x, "small": pd.array((x + TABLE.a[0]).round().clip(0, 127), "Int8")})
    row = pd.DataFrame({"x": [200.0], "small": pd.array([None], "Int8")})
    assert OutlierMBC(1).fit(table).impute(row).small[0] == 127


@pytest.mark.parametrize("levels", [["z", "unused", "a"], [30, 20, 10]])
def test_an_arrow_dictionary_keeps_its_order(levels):
    indices = pa.array([None, *(2 * GROUPS[1:])], pa.int8())
    column = pa.DictionaryArray.from_arrays(indices, levels, ordered=True)
    table = pa.Table.from_pandas(TABLE).append_column("level", column)
    filled = OutlierMBC().fit(table).impute(table)
    assert filled.schema == table.schema
    assert filled["level"].chunk(0).dictionary.to_pylist() == levels
    assert filled["level"][0].as_py() == levels[0]


def test_a_polars_column_of_objects_is_filled():
    names = pl.Series([None, *np.where(GROUPS, "x", "y")[1:].tolist()], dtype=pl.Object)
    table = pl.from_pandas(TABLE).with_columns(name=names)
    filled = OutlierMBC().fit(table).impute(table)
    assert (filled["name"].dtype, filled["name"][0]) == (pl.Object, "y")


@every_library
def test_keys_are_ignored_and_lists_are_named(library):
    keys = [uuid.UUID(int=i) for i in range(200)]
    table = LIBRARIES[library](TABLE.to_dict("list") | {"key": keys, "tags": [[1, 2]] * 200})
    with pytest.raises(ValueError, match=r"column 'tags'.*ignored_features"):
        OutlierMBC().fit(table)
    model = OutlierMBC(ignored_features=["tags"]).fit(table)
    assert model.feature_types_[3:].tolist() == ["ignored"] * 2
    assert cells(model.impute(table), "key") == cells(table, "key")


@pytest.mark.slow
def test_importing_the_package_leaves_a_routed_pipeline_alone():
    script = """
import numpy as np, sklearn
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
sklearn.set_config(enable_metadata_routing=True)
pipeline = make_pipeline(Ridge().set_fit_request(sample_weight=True))
import sklearn_robust_mbc
pipeline.fit(np.eye(3), np.arange(3), sample_weight=np.ones(3))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
