"""Ordinary messy tables give the clean table's answer, or at least a sensible one."""

import pickle
import tracemalloc
from itertools import cycle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import OutlierDetector, OutlierMBC

from ..common import CLUSTERERS
from ..helpers import assert_same_partition, blobs, every_clusterer, every_clusterer_slowly, fitted

pytestmark = pytest.mark.thorough

X, Y = blobs()
N = len(X)
RNG = np.random.RandomState(0)
CONSTANT, TOTAL = np.c_[X, np.full(N, 0.1)], np.c_[X.sum(axis=1), X]

SAME = {
    "units": X * [1e-9, 1, 1e9],
    "offset": X + 1.7e9,
    "float32": X.astype(np.float32),
    "int16": (X * 1000).round().astype(np.int16),
    "nullable": pd.DataFrame(X).astype("Float64"),
    "polars": pl.DataFrame(X),
    "arrow": pa.table(dict(zip("abc", X.T, strict=True))),
    "list": X.tolist(),
    "fortran": np.asfortranarray(X),
    "constant": CONSTANT,
    "copy": np.c_[X[:, 1], X],
    "total": TOTAL,
    "float32 total": TOTAL.astype(np.float32),
    "column order": X[:, ::-1],
}
ODD = {
    "repeated row": np.r_[X, np.tile(X[Y == 0][0], (300, 1))],
    "nearly always zero": np.c_[X, (RNG.uniform(size=N) < 0.02) * RNG.exponential(5, N)],
    "rounded": X.round(),
    "survey columns": np.c_[X, RNG.randint(1, 6, (N, 2))],
    "far apart": X + 1e6 * np.maximum(Y, 0)[:, None],
}
SHAPELESS = {
    "survey": RNG.randint(1, 6, (500, 4)),
    "one feature": RNG.standard_normal((300, 1)),
    "wide": RNG.standard_normal((20, 50)),
    "identical": np.full((50, 3), 2.5),
    "two rows": RNG.standard_normal((2, 3)),
}


@pytest.mark.parametrize(("name", "method"), list(zip(2 * [*SAME], cycle(CLUSTERERS))))
def test_same_answer_as_the_clean_table(method, name):
    model = method().fit(SAME[name])
    assert_same_partition(model.labels_, fitted(method).labels_)
    assert_same_partition(model.predict(SAME[name]), model.labels_)


@every_clusterer_slowly
def test_shuffled_read_only_memory_map(method, tmp_path):
    order = np.random.RandomState(1).permutation(N)
    np.save(tmp_path / "X.npy", X[order])
    labels = method().fit_predict(np.load(tmp_path / "X.npy", mmap_mode="r"))
    assert_same_partition(labels, fitted(method).labels_[order])


@every_clusterer_slowly
@pytest.mark.parametrize(
    ("table", "column"), [(CONSTANT, 3), (TOTAL, 0)], ids=["constant", "total"]
)
def test_breaking_a_relation_makes_an_outlier(method, table, column):
    model = method().fit(table)
    assert_allclose(np.delete(model.means_, column, axis=1), fitted(method).means_)
    assert_allclose(model.covariances_[0], np.cov(table[model.labels_ == 0].T), atol=0.6)
    broken = table[:50].copy()
    broken[:, column] += 0.1
    assert (model.predict(broken) == -1).all()


@every_clusterer_slowly
@pytest.mark.parametrize(
    ("table", "codes"),
    [
        (X, [-9999] * 10),
        (TOTAL, [1e12]),
        *((t, [-9999, 1e12, 1e30, 1e30, -1e308]) for t in (X, TOTAL)),
    ],
)
def test_missing_value_codes_are_outliers(method, table, codes):
    extra = table[: len(codes)].copy()
    extra[:, 1] = codes
    labels = method().fit_predict(np.r_[table, extra])
    assert (labels[N:] == -1).all()
    assert_same_partition(labels[:N], fitted(method).labels_)


@every_clusterer_slowly
@pytest.mark.parametrize("name", ODD)
def test_odd_tables_keep_their_clusters(method, name):
    model = method().fit(ODD[name])
    assert adjusted_rand_score(Y, model.labels_[:N]) > 0.9
    assert (model.predict(ODD[name]) == model.labels_).mean() >= 0.99
    assert np.isfinite(model.score(ODD[name]))


@every_clusterer_slowly
@pytest.mark.parametrize("name", SHAPELESS)
def test_shapeless_tables_are_one_cluster(method, name):
    model = method().fit(SHAPELESS[name])
    assert model.n_components_ == 1
    assert model.outlier_mask_.mean() <= 0.01
    assert np.isfinite(model.score_samples(SHAPELESS[name])).all()


@every_clusterer
def test_more_components_than_distinct_rows(method):
    model = method(6).fit(np.repeat([[0, 0], [5, 1], [2, 9]], 30, axis=0))
    assert_same_partition(model.labels_, np.repeat(range(3), 30))


@every_clusterer_slowly
def test_more_components_than_clusters(method):
    model = method(8).fit(X)
    assert model.outlier_mask_[Y < 0].mean() > 0.7
    assert model.outlier_mask_.mean() < 0.1


@every_clusterer_slowly
def test_thousands_of_features_under_a_diagonal_model(method):
    y = np.arange(60) % 2
    wide = np.random.RandomState(0).standard_normal((60, 1500)) + 3 * y[:, None]
    assert adjusted_rand_score(y, method(2, covariance_type="diag").fit_predict(wide)) > 0.9


def test_memory_is_linear_in_the_columns():
    wide = np.random.RandomState(0).standard_normal((12, 4000)) * (np.arange(4000) % 2)
    model = OutlierMBC(1, covariance_type="diag").fit(wide)
    assert len(pickle.dumps(model)) < 3 * wide.nbytes
    tracemalloc.start()
    for shown in (model, model.mixture_, OutlierDetector(model)):
        assert type(shown).__name__ in shown._repr_html_()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the matrix would take 128 MB
    assert "covariances_" in dir(fitted(OutlierMBC))


def test_a_few_mistyped_values_do_not_hide_a_grid():
    r = np.random.default_rng(0)
    answers = r.binomial(6, 0.4, (600, 3)).astype(float)
    answers[:12, 0] += r.uniform(0.1, 0.9, 12)
    model = OutlierMBC().fit(answers)
    assert len(model.component_labels_) == 1  # and not a Gaussian for each value
