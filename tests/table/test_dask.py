"""Parallel searches, and tables larger than memory, on a real cluster on loopback."""

import re
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.metrics import compare
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import blobs, fitted

X, _ = blobs()
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client


def n_tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_searches_run_on_the_workers(client):
    def searches(n_jobs):
        mixture = ParsimoniousMixture([2, 3], covariance_type=["EEE", "VVV"], n_jobs=n_jobs).fit(X)
        grid = GridSearchCV(OutlierMBC(), {"max_outliers": [0, 0.1]}, cv=2, n_jobs=n_jobs).fit(X)
        return np.r_[mixture.bic_results_["bic"], grid.cv_results_["mean_test_score"]]

    before = n_tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        remote = searches(-1)
    assert n_tasks_done(client) > before
    assert_allclose(remote, searches(1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["array", "frame"])
def test_the_manuals_recipe(client, kind):
    page = (Path(__file__).parents[2] / "docs" / "large_data.md").read_text("utf-8")
    (recipe,) = re.findall(rf"```python\n(# A Dask {kind}.*?)```", page, re.DOTALL)
    rows, y = blobs(120_000, 3, 600)
    table = da.from_array(rows, chunks=((20_000,) * 6 + (0, 600), 2))  # one block is empty
    if kind == "frame":
        table = dd.from_pandas(pd.DataFrame(rows, columns=list("abc")), npartitions=6)
    names = {"X": table, "OutlierMBC": OutlierMBC, "np": np, "pd": pd}
    exec(recipe, names)
    before = n_tasks_done(client)
    assert adjusted_rand_score(y, names["labels"].compute()) > 0.99
    assert n_tasks_done(client) >= before + 6
    assert len(names["model"].labels_) < len(rows)


def test_a_small_collection_is_loaded():
    for table in (da.from_array(X, 100), dd.from_array(X, 100), dd.from_array(X, 100).values):
        assert_array_equal(OutlierMBC().fit_predict(table), fitted(OutlierMBC).labels_)


def test_a_large_collection_is_refused_unread():
    def fail(block):
        raise AssertionError("a block was read")

    huge = da.zeros((10**10, 3), chunks=(10**8, 3)).map_blocks(fail, meta=np.empty((0, 3)))
    for method in (OutlierMBC().fit, fitted(OutlierMBC).predict):
        with pytest.raises(ValueError, match=r"10,000,000,000 rows.*Fit on a sample"):
            method(huge)


def test_a_collection_of_unknown_length_is_measured_first(monkeypatch):
    monkeypatch.setattr("sklearn_robust_mbc._support._size_limits.MAX_LAZY_CELLS", 1000)
    for table in (dd.from_array(X, 100), dd.from_array(X, 100).values):
        with pytest.raises(ValueError, match="612 rows and 3 features"):
            OutlierMBC().fit(table)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_a_comparison_is_the_same_on_workers(client, backend):
    models = [OutlierMBC(), OutlierMBC(3), OutlierMBC(4)]
    expected = compare(models, X, random_state=0).table["score"]
    with joblib.parallel_config(backend=backend):
        assert_allclose(compare(models, X, random_state=0, n_jobs=2).table["score"], expected)
