"""What describe says of each cluster."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.datasets import load_penguins
from sklearn_robust_mbc.plot import ProfileDisplay

from ..helpers import blobs, every_clusterer, fitted, mixed_table, rate

COLUMNS = ["cluster", "size", "column", "typical", "low", "high", "share", "overall", "importance"]


@every_clusterer
def test_the_figures_are_those_of_the_inliers(method):
    model, X = fitted(method), blobs()[0]
    lines, labels = model.describe(X), model.predict(X)
    assert list(lines) == COLUMNS
    for line in pd.DataFrame(lines).itertuples():
        cells = X[labels == line.cluster, line.column]
        assert line.size == len(cells)
        assert_allclose([line.typical, line.low, line.high], np.quantile(cells, [0.5, 0.1, 0.9]))
        assert line.overall == pytest.approx(np.median(X[labels >= 0, line.column]))
    assert (np.diff(lines["importance"].reshape(3, 3)) <= 0).all()


def test_unrelated_columns_rank_last():
    def are_last(r):
        table, groups = mixed_table(600, r.integers(100))
        table["a"] += 0.8 * groups
        table["amount"] = r.lognormal(0, 2, 600)
        table["shop"] = r.integers(150, size=600).astype(str)
        lines = (
            OutlierMBC(3)
            .fit(table.assign(shop="s" + table.shop))
            .describe(table.assign(shop="s" + table.shop))
        )
        last = lines.groupby("cluster").tail(2)
        return set(last.column) == {"amount", "shop"} and last.importance.max() < 0.03

    assert rate(are_last) == 1


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_levels_dates_and_keys(convert):
    table, groups = mixed_table()
    days = pd.to_timedelta(300 * groups + default_rng(0).integers(30, size=len(table)), "D")
    table = table.assign(day=pd.Timestamp("2020-01-01") + days, key=np.arange(len(table)))
    lines = OutlierMBC().fit(frame := convert(table)).describe(frame)
    assert type(lines) is type(frame)
    lines = pl.DataFrame({name: np.asarray(lines[name]).astype(str) for name in COLUMNS})
    assert set(lines["column"]) == {"a", "b", "c", "colour", "day"}
    colours = lines.filter(column="colour")
    assert (set(colours["typical"]), set(colours["share"])) == ({"red", "green", "blue"}, {"1.0"})
    assert all(day.startswith("202") for day in lines.filter(column="day")["low"])


def test_the_penguins_can_be_named():
    table = load_penguins(as_frame=True, categories=True).data
    top = OutlierMBC().fit(table).describe(table).groupby("cluster").head(3)
    adelie, gentoo, chinstrap = (each.set_index("column") for _, each in top.groupby("cluster"))
    assert adelie.typical["bill_length_mm"] < 40
    assert gentoo.typical["flipper_length_mm"] > 210
    assert chinstrap.typical["island"] == "Dream"


def test_one_cluster_and_no_inlier():
    model = OutlierMBC().fit(X := default_rng(0).normal(size=(100, 2)))
    assert_array_equal(model.describe(X)["importance"], [0, 0])
    assert len(model.describe(X + 100)["cluster"]) == 0


def test_the_display_shows_each_clusters_best_column():
    r, y = default_rng(0), np.arange(1200) % 12
    X = r.normal(size=(1200, 200)) + 12 * np.eye(12, 200, 50)[y]
    model = OutlierMBC(init=y, covariance_type="diag").fit(X)
    display = ProfileDisplay.from_estimator(model, X)
    assert display.typical.shape == (15, 12)
    assert set(display.feature_names[:12]) == {f"x{j}" for j in range(50, 62)}
    assert (np.diag(display.direction) == 1).all()
    display.figure_.canvas.draw()
    boxes = [text.get_window_extent() for text in display.text_]
    assert max(box.count_overlaps(boxes) for box in boxes) == 1
