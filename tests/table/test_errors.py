"""Bad input gets an error that names the cause and the cure."""

from itertools import cycle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.sparse import csr_matrix
from sklearn.cluster import DBSCAN, KMeans
from sklearn.exceptions import NotFittedError

from sklearn_robust_mbc import OCLUST, ClusterMahalanobisOutlier, OutlierMBC

from ..common import CLUSTERERS
from ..helpers import blobs, every_clusterer, every_clusterer_slowly

X, Y = blobs(60, n_outliers=0)
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
HOLE = np.arange(60) == 7

BAD_TABLES = {
    "inf": (np.where(np.outer(HOLE, [0, 0, 1]), -np.inf, X), "infinity in column 2"),
    "inf beside nan": (FRAME.assign(a=FRAME.a.mask(HOLE), b=np.inf), "infinity in column 'b'"),
    "empty": (FRAME.assign(b=np.nan), "no value in column 'b'.*drop"),
    "empty object": (FRAME.assign(c=pd.NA), "no value in column 'c'"),
    "empty polars": (pl.DataFrame({"a": [1.0, 2.0], "b": [None, None]}), "no value in column 'b'"),
    "lists": (pl.DataFrame({"a": [1, 2], "tags": [["x"], ["y"]]}), "column 'tags'"),
    "arrow null": (pa.table({"a": [1.0, 2.0], "b": [None, None]}), "no value in column 'b'"),
    "identifiers": (pd.DataFrame({"id": [f"r{i}" for i in range(60)]}), "only identifiers"),
    "overflow": (X * 1e200, "columns 0, 1, 2.*Rescale"),
}


@pytest.mark.parametrize(("name", "method"), list(zip(BAD_TABLES, cycle(CLUSTERERS))))
def test_bad_tables(method, name):
    table, message = BAD_TABLES[name]
    model = method(3).fit(X)
    with pytest.raises(ValueError, match=message):
        model.fit(table)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_too_many_holes():
    table = np.where(np.eye(60, 1000) + np.eye(60, 1)[:, :1], 1.0, np.nan)
    with pytest.raises(ValueError, match=r"missing cells.*'diag'"):
        OutlierMBC(n_factors=None).fit(table)


@every_clusterer
@pytest.mark.parametrize("table", [csr_matrix(X), FRAME.astype(pd.SparseDtype(float))])
def test_sparse_input(method, table):
    with pytest.raises(TypeError, match=r"sparse.*toarray"):
        method().fit(table)


@every_clusterer
@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_components": 70}, "n_components=70.*n_samples=60"),
        ({"n_components": 0}, "'n_components' parameter"),
        ({"n_components": [1, 2.5]}, "'n_components' parameter"),
        ({"n_components": []}, "'n_components' parameter"),
        ({"covariance_type": ["VVV", "XYZ"]}, "'covariance_type' parameter"),
        ({"max_outliers": 1.5}, "'max_outliers' parameter"),
        ({"init": Y[:10]}, r"length 60.*\(10,\)"),
        ({"init": Y + 0.5}, "whole numbers"),
        ({"init": Y, "n_components": 2}, "3 groups"),
    ],
)
def test_bad_parameters(method, parameters, message):
    with pytest.raises(ValueError, match=message):
        method(**parameters).fit(X)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (OutlierMBC(gross=HOLE[:5]), "length 60"),
        (OutlierMBC(gross=Y), "boolean mask"),
        (OutlierMBC(gross=~HOLE), "59 rows.*allows 15"),
        (OutlierMBC(selection=16), "selection=16.*15"),
        (OCLUST(selection="kuiper", alpha=0.001), "n_simulations"),
    ],
)
def test_bad_path_parameters(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)


@every_clusterer_slowly
def test_other_columns_at_predict_time(method):
    model = method(3).fit(FRAME)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(FRAME[["b", "a", "c"]])
    with pytest.raises(ValueError, match="2 features"):
        method(3).fit(X).predict(X[:, :2])


@pytest.mark.parametrize(
    ("model", "shape", "cure"),
    [
        (OutlierMBC(), (4, 50_001), "the limit is 50,000"),
        (OutlierMBC(n_factors=None), (50, 5000), "n_factors='auto'"),
        (OutlierMBC(5000), (100_000, 1), "Lower n_components"),
        (OutlierMBC(250), (200_001, 1), "Lower n_components"),
        (OutlierMBC(21, n_factors=None), (50, 1000), "covariance_type='diag'"),
        (ClusterMahalanobisOutlier(clusterer=KMeans(600)), (1000, 1), "Lower n_components"),
        (OCLUST(selection="kuiper", n_simulations=10**7), (300, 1), "Lower n_simulations"),
        (OutlierMBC(20, init_scheme="reinit", step=1), (10_000, 1), "'update'"),
        (OutlierMBC(step=1), (1_000_000, 1), "step='auto'"),
        (OCLUST(subset_likelihood="refit"), (50_000, 1), "'downdate'"),
        (
            ClusterMahalanobisOutlier(scatter="mcd", n_factors=None),
            (50, 500),
            "scatter='classical'",
        ),
    ],
)
def test_limits_are_checked_before_any_work(model, shape, cure, monkeypatch):
    monkeypatch.setattr("sklearn_robust_mbc.mixture._request.fit_columns", None)
    with pytest.raises(ValueError, match=cure):
        model.fit(np.arange(np.prod(shape)).reshape(shape))


@pytest.mark.parametrize("model", [OutlierMBC(), ClusterMahalanobisOutlier(1, clusterer=DBSCAN(2))])
def test_limits_hold_for_a_count_that_is_found(model, monkeypatch):
    monkeypatch.setattr("sklearn_robust_mbc._support._size_limits.MAX_COMPONENTS", 2)
    with pytest.raises(ValueError, match="3 components are too many"):
        model.fit(blobs(150, n_outliers=0)[0])


def test_a_lazy_frame_is_refused():
    with pytest.raises(TypeError, match="collect"):
        OutlierMBC().fit(pl.DataFrame(X).lazy())


@every_clusterer
def test_a_share_that_rounds_to_no_row_warns(method):
    with pytest.warns(UserWarning, match="allows 0 of the 60 rows"):
        method(3, max_outliers=0.01).fit(np.where(np.outer(HOLE, [1, 0, 0]), 500, X))
