"""The displays draw what the estimators hold."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_robust_mbc import OCLUST, CellCleaner, EigenvalueOutlier, ImproperEM, OutlierMBC
from sklearn_robust_mbc.plot import (
    BICDisplay,
    ClusterDisplay,
    DistanceDisplay,
    EigenvalueDisplay,
    ExplanationDisplay,
    OutlierPathDisplay,
)

from ..helpers import blobs, every_clusterer, fitted, mixed_table, with_holes

X, Y = blobs()
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
all_displays = pytest.mark.parametrize(
    "display", [BICDisplay, ClusterDisplay, DistanceDisplay, ExplanationDisplay, OutlierPathDisplay]
)


@all_displays
def test_pipeline_and_ax(display):
    pipeline, ax = make_pipeline(StandardScaler(), OutlierMBC()).fit(FRAME), plt.subplots()[1]
    shown = display.from_estimator(pipeline, FRAME, ax=ax)
    assert (shown.ax_, shown.figure_) == (ax, ax.figure)
    assert ax.get_xlabel() and ax.get_ylabel()
    assert shown.plot().ax_ is not ax
    with pytest.raises(NotFittedError):
        display.from_estimator(OutlierMBC(), X)


@pytest.mark.parametrize("method", [OutlierMBC, OCLUST, ImproperEM])
def test_path(method):
    shown = OutlierPathDisplay.from_estimator(fitted(method))
    assert_array_equal(shown.line_.get_ydata(), fitted(method).path_["criterion"])
    assert shown.chosen == 12


@pytest.mark.parametrize("method", [OutlierMBC, OCLUST, ImproperEM])
def test_the_cut_is_marked_in_the_weights_of_the_path(method):
    model = method().fit(X, sample_weight=np.full(len(X), 3))
    assert OutlierPathDisplay.from_estimator(model).chosen == 3 * 12


def test_the_cut_is_marked_without_the_rows_of_small_clusters():
    clump = np.random.RandomState(0).normal(40, 1, (30, 3))
    model = OutlierMBC(min_cluster_size=50).fit(np.r_[X, clump])
    assert OutlierPathDisplay.from_estimator(model).chosen == model.n_outliers_ - 30
    moved = model.with_n_outliers(np.r_[X, clump], 20)
    assert OutlierPathDisplay.from_estimator(moved).chosen == 20


def test_huge_early_values_get_a_log_axis():
    assert (
        OutlierPathDisplay(n_outliers=[0, 1, 2], criterion=[1e3, 1, 2], chosen=1)
        .plot()
        .ax_.get_yscale()
        == "log"
    )
    with pytest.raises(ValueError, match="no path_"):
        OutlierPathDisplay.from_estimator(fitted(EigenvalueOutlier))


def test_clusters_on_named_features():
    pipeline = make_pipeline(StandardScaler(), OutlierMBC()).fit(FRAME)
    shown, model = ClusterDisplay.from_estimator(pipeline, FRAME, features=("c", "a")), pipeline[-1]
    assert (shown.ax_.get_xlabel(), shown.ax_.get_ylabel()) == ("c", "a")
    assert_allclose(
        shown.scatters_[-1].get_offsets(), pipeline[0].transform(FRAME)[Y < 0][:, [2, 0]]
    )
    offsets = shown.ellipses_[0].get_xy() - model.means_[0, [2, 0]]
    precision = np.linalg.inv(model.covariances_[0][np.ix_([2, 0], [2, 0])])
    assert_allclose((offsets @ precision * offsets).sum(axis=1), 5.991, atol=1e-3)
    with pytest.raises(ValueError, match="two of"):
        ClusterDisplay.from_estimator(pipeline, FRAME, features=("a", "z"))


@pytest.mark.parametrize(("p", "label"), [(1, "Row"), (2, "pca1"), (3, "Discriminant axis 2")])
def test_default_view(p, label):
    pipeline = make_pipeline(PCA(p), OutlierMBC()).fit(X)
    assert ClusterDisplay.from_estimator(pipeline, X).ax_.get_ylabel() == label


@every_clusterer
def test_distance_thresholds_separate_the_rows(method):
    shown = DistanceDisplay.from_estimator(fitted(method), X)
    for g, line in enumerate(shown.lines_):
        assert np.median(np.abs(line.get_ydata() - line.get_xdata())) < 0.1
        assert line.get_ydata().max() ** 2 < 1.25 * shown.thresholds[g] < 60


def test_bic():
    (line,) = BICDisplay.from_estimator(fitted(OutlierMBC)).lines_
    assert line.get_xdata()[line.get_ydata().argmin()] == 3


@pytest.mark.slow
def test_without_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import sklearn_robust_mbc as m;"
        "m.plot.BICDisplay.from_estimator(m.OutlierMBC())"
    )
    assert (
        "pip install matplotlib"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


@pytest.mark.parametrize("wrapping", ["function", "nested", "reordered", "frozen"])
def test_wrapped_estimators(wrapping):
    steps = {
        "function": [FunctionTransformer(np.asarray), StandardScaler()],
        "nested": [make_pipeline(FunctionTransformer(np.asarray), StandardScaler())],
    }.get(wrapping, [make_column_transformer((StandardScaler(), ["a", "b", "c"]))])
    pipeline = make_pipeline(*steps, make_pipeline(OutlierMBC(3))).fit(FRAME)
    wrapped = FrozenEstimator(pipeline) if wrapping == "frozen" else pipeline
    frame = FRAME[["c", "a", "b"]] if wrapping == "reordered" else FRAME
    assert_array_equal(ClusterDisplay.from_estimator(wrapped, frame).labels < 0, Y < 0)
    assert_array_equal(DistanceDisplay.from_estimator(wrapped, frame).labels < 0, Y < 0)
    assert OutlierPathDisplay.from_estimator(wrapped, frame).chosen == 12
    assert len(BICDisplay.from_estimator(wrapped, frame).lines_) == 1


@pytest.mark.parametrize("display", [BICDisplay, DistanceDisplay, OutlierPathDisplay])
def test_line_options_by_alias_on_a_log_axis(display):
    ax = plt.subplots(subplot_kw={"xscale": "log"})[1]
    display.from_estimator(fitted(OutlierMBC), X, ax=ax, c="red", lw=3, ms=9).figure_.canvas.draw()
    line = ax.lines[0]
    assert (line.get_color(), line.get_linewidth(), line.get_markersize()) == ("red", 3, 9)


def test_scatter_options_by_alias_and_by_row():
    model = fitted(OutlierMBC)
    first = ClusterDisplay.from_estimator(model, X, c="red", lw=3).scatters_[0]
    assert (tuple(first.get_facecolor()[0, :3]), first.get_linewidth()[0]) == ((1, 0, 0), 3)
    first = ClusterDisplay.from_estimator(model, X, c=X[:, 0]).scatters_[0]
    assert_array_equal(first.get_array(), X[model.labels_ == 0, 0])
    assert first.get_clim() == (X[:, 0].min(), X[:, 0].max())


@pytest.mark.parametrize("farthest", [25, 60, 1e6])
def test_a_distance_can_be_read_off(farthest):
    distances = np.r_[np.random.RandomState(0).chisquare(3, 200), farthest**2]
    shown = DistanceDisplay(
        distances=distances, labels=[0] * 200 + [-1], thresholds=[20], n_features=3
    )
    ticks = shown.plot().ax_.get_yticks()
    assert (ticks < 5).sum() >= 4
    assert farthest / 3 < ticks.max() <= farthest


def test_clusters_of_a_wide_table_need_no_covariance_matrices(monkeypatch):
    y = np.arange(30) % 2
    wide = np.random.RandomState(0).standard_normal((30, 1001)) + 3 * y[:, None]
    model = OutlierMBC(2, covariance_type="diag").fit(wide)
    monkeypatch.setattr(OutlierMBC, "covariances_", None)
    shown = ClusterDisplay.from_estimator(model, wide)
    assert abs(np.corrcoef(shown.points[:, 0], y)[0, 1]) > 0.99


def test_explanation_names_the_row_the_column_and_both_values():
    frame = pd.DataFrame(with_holes(X, 0.05) + 380, columns=["a", "wing", "c"]).rename(index=str)
    frame.iloc[5] = X[5] + 380
    frame.loc["5", "wing"] = 37.2
    shown = ExplanationDisplay.from_estimator(OutlierMBC(3).fit(frame), frame, max_rows=4)
    assert shown.image_.get_array().shape == (4, 3)
    assert shown.ax_.get_yticklabels()[0].get_text() == "5"
    assert shown.ax_.get_xticklabels()[shown.texts_[0].get_position()[0]].get_text() == "wing"
    observed, expected = map(float, shown.texts_[0].get_text().split("→"))
    assert (observed, expected) == (37.2, pytest.approx(380 + X[5, 1], abs=4))


def test_explanation_of_no_outlier():
    shown = ExplanationDisplay.from_estimator(fitted(OutlierMBC), X[Y >= 0])
    assert [text.get_text() for text in shown.ax_.texts] == ["No outliers"]


def test_incomplete_rows_are_drawn():
    model, holes = fitted(OutlierMBC), with_holes(X)
    points = ClusterDisplay.from_estimator(model, holes, features=(0, 1)).points
    assert_allclose(points, model.impute(holes)[:, :2])
    line = DistanceDisplay.from_estimator(model, holes).lines_[0]
    assert np.median(np.abs(line.get_ydata() - line.get_xdata())) < 0.1


def test_a_missing_cell_in_a_column_that_was_set_aside_does_not_count():
    table = np.c_[X, np.ones(len(X))]
    model, holed = OutlierMBC().fit(table), np.c_[X, np.full(len(X), np.nan)]
    assert_allclose(*(DistanceDisplay.from_estimator(model, t).distances for t in (holed, table)))


@pytest.mark.parametrize("model", [OutlierMBC(), CellCleaner()])
def test_only_the_wrong_cells_are_coloured_by_their_direction(model):
    table, groups = mixed_table()
    table.loc[0, "a"] += 500
    table.loc[1, ["b", "c"]] = -40, 30
    table.loc[2, "colour"] = table.colour[groups != groups[2]].iloc[0]
    shown = ExplanationDisplay.from_estimator(model.fit(table), table)
    assert shown.row_names == [0, 1, 2]
    signs = np.sign(shown.image_.get_array()).tolist()
    assert signs == [[1, 0, 0, 0], [0, -1, 1, 0], [0, 0, 0, 1]]
    assert shown.texts_[-1].get_text() == f"{table.colour[2]} → {mixed_table()[0].colour[2]}"


@all_displays
@pytest.mark.parametrize("numeric", [["a", "b", "c"], ["a"], []])
def test_categories_and_text_that_looks_like_math(display, numeric):
    table, _ = mixed_table()
    table = table[[*numeric, "colour"]].assign(shade="$^$" + table.colour, tint=table.colour)
    table.loc[0, "shade"] = table.shade[table.colour != table.colour[0]].iloc[0]
    table = table.rename(columns="$^{}^$".format, index="$_{}_$".format)
    shown = display.from_estimator(OutlierMBC().fit(table), table)
    shown.figure_.canvas.draw()  # this text would be an error as math
    assert shown.ax_.has_data() or not numeric


def test_clusters_on_named_features_beside_categories():
    table = mixed_table()[0][["colour", "a", "b", "c"]]
    model = OutlierMBC().fit(table)
    shown = ClusterDisplay.from_estimator(model, table, features=("c", 1))
    assert_allclose(shown.points, table[["c", "a"]])
    assert_allclose(shown.means, model.means_[:, [2, 0]])
    with pytest.raises(ValueError, match="must be numeric"):
        ClusterDisplay.from_estimator(model, table, features=("colour", "a"))


def test_the_eigenvalues_are_drawn_by_cluster():
    rows, model = blobs()[0], fitted(EigenvalueOutlier)
    display = EigenvalueDisplay.from_estimator(model, rows)
    for cluster, line in enumerate(display.lines_):
        np.testing.assert_array_equal(
            line.get_ydata(), model.eigenvalues_[model.labels_ == cluster]
        )
        assert (line.get_xdata().round() == cluster).all()
    with pytest.raises(ValueError, match="training rows"):
        EigenvalueDisplay.from_estimator(model, rows[:5])
    with pytest.raises(TypeError, match="needs an EigenvalueOutlier"):
        EigenvalueDisplay.from_estimator(fitted(OutlierMBC), rows)
