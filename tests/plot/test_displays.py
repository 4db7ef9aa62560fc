"""The displays draw what the estimators hold."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import OCLUST, EigenvalueOutlier, ImproperEM, OutlierMBC
from sklearn_robust_mbc.plot import BICDisplay, ClusterDisplay, DistanceDisplay, OutlierPathDisplay

from ..helpers import all_five, blobs, fitted

X, Y = blobs()
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
all_displays = pytest.mark.parametrize(
    "display", [BICDisplay, ClusterDisplay, DistanceDisplay, OutlierPathDisplay]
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


@pytest.mark.parametrize(("p", "label"), [(1, "Row"), (2, "pca1"), (3, "Principal component 2")])
def test_default_view(p, label):
    pipeline = make_pipeline(PCA(p), OutlierMBC()).fit(X)
    assert ClusterDisplay.from_estimator(pipeline, X).ax_.get_ylabel() == label


@all_five
def test_distance_thresholds_separate_the_rows(method):
    shown = DistanceDisplay.from_estimator(fitted(method), X)
    for g, line in enumerate(shown.lines_):
        assert np.median(np.abs(line.get_ydata() - line.get_xdata())) < 0.1
        assert line.get_ydata().max() ** 2 < 1.25 * shown.thresholds[g] < 60


def test_bic():
    (line,) = BICDisplay.from_estimator(fitted(OutlierMBC)).lines_
    assert line.get_xdata()[line.get_ydata().argmin()] == 3


def test_without_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import sklearn_robust_mbc as m;"
        "m.plot.BICDisplay.from_estimator(m.OutlierMBC())"
    )
    assert (
        "pip install matplotlib"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
