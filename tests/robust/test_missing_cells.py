"""The estimators on incomplete tables; impute and explain."""

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from scipy.stats import kstest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.utils import get_tags

from sklearn_robust_mbc import (
    OCLUST,
    ClusterMahalanobisOutlier,
    EigenvalueOutlier,
    OutlierDetector,
    OutlierMBC,
    OutlierRemover,
)

from ..common import ari_and_f1
from ..designs import true_clusters, with_missing_cells
from ..helpers import (
    blobs,
    every_clusterer,
    every_clusterer_slowly,
    fitted,
    log_terms,
    rate,
    with_holes,
)

pytestmark = pytest.mark.thorough

X, Y = blobs()
HOLES = with_holes(X)


@every_clusterer_slowly
def test_fit_with_cells_missing_by_another_column(method):
    whole, holes, y = with_missing_cells(0, n=500, depends=True)
    holes[0] = np.nan
    before, model = holes.copy(), method().fit(holes)
    ari, f1 = ari_and_f1(y, model.labels_)
    best_ari, best_f1 = ari_and_f1(y, true_clusters(whole, holes, y))
    assert ari > best_ari - 0.03
    assert f1 > best_f1 - 0.12
    assert model.labels_[0] == model.weights_.argmax()
    assert (model.predict(holes) == model.labels_).mean() >= 0.99
    errors = ((model.impute(holes) - whole) / whole.std(axis=0))[
        np.isnan(holes) & (y >= 0)[:, None]
    ]
    assert np.sqrt(np.mean(errors**2)) < 0.5  # the column means err by 1
    assert_array_equal(holes, before)


@pytest.mark.parametrize(
    "model",
    [
        OutlierMBC(
            3, max_outliers=20, gross="knn", init="ward", init_scheme="reuse", prior="mclust"
        ),
        OutlierMBC(3, covariance_type="diag"),
        OCLUST(3, max_outliers=8, covariance_type="VEV"),
        OCLUST(3, max_outliers=6, subset_likelihood="refit", step=6),
        EigenvalueOutlier(3, covariance_type=["VVI", "EEV", "VVV"]),
        ClusterMahalanobisOutlier(3, scatter="mcd", clusterer="pam"),
        ClusterMahalanobisOutlier(3, clusterer=KMeans(3, n_init=5), random_state=0),
    ],
)
def test_other_settings(model):
    table, y = blobs(150, 4, 0, separation=12)
    table = with_holes(table, 0.1)
    table[:2], y[:2] = [[40, -40, np.nan, 40], [np.nan, 50, 50, -50]], -1
    assert adjusted_rand_score(y, model.fit_predict(table)) > 0.93
    assert (model.labels_[:2] == -1).all()
    assert (model.predict(table[:2]) == -1).all()


@every_clusterer
def test_a_model_of_complete_rows_judges_the_cells_that_a_row_has(method):
    model, rows = fitted(method), np.r_[HOLES[:30], [[np.nan] * 3, [np.nan, 99, np.nan]]]
    assert_allclose(model.predict_proba(rows), softmax(log_terms(model, rows), axis=1), atol=1e-9)
    assert_array_equal(model.predict(rows[-2:]), [model.weights_.argmax(), -1])
    assert_allclose(
        model.mahalanobis(rows)[-1], (99 - model.means_[:, 1]) ** 2 / model.covariances_[:, 1, 1]
    )
    assert_allclose([model.score_samples([row])[0] for row in rows], model.score_samples(rows))
    assert model.score(rows[[-2]]) == pytest.approx(0, abs=1e-9)


def test_p_values_are_uniform_on_complete_and_incomplete_rows():
    rows, _ = blobs(22_000, 5, 0)
    model, holes = OutlierMBC(3).fit(with_holes(rows[:2000])), with_holes(rows[2000:])
    p_values, flagged = model.explain(holes).p_value, model.predict(holes) < 0
    incomplete = np.isnan(holes).any(axis=1)
    for part in (incomplete, ~incomplete):
        assert 0.005 < (p_values[part] < 0.01).mean() < 0.015
        assert kstest(p_values[part], "uniform").statistic < 0.03
    assert flagged[incomplete].mean() < 0.002


@pytest.mark.parametrize("covariance_type", ["full", "diag"])
def test_explanations_match_quadrature(covariance_type):
    table = blobs(300, separation=3, n_outliers=0)[0] * [1, 10, 1]
    model = OutlierMBC(3, covariance_type=covariance_type).fit(table)
    rows = np.array([table[0] + [0, 20, 0], [np.nan, *table[1, 1:]], [1, np.nan, np.nan]])
    found, grid = model.explain(rows), np.linspace(-300, 300, 6001)
    offsets = model.means_[:, 1] - model.weights_ @ model.means_[:, 1]
    deviation = np.sqrt(model.weights_ @ (model.covariances_[:, 1, 1] + offsets**2))
    for i, row in enumerate(rows):
        density = np.exp(model.mixture_.score_samples(np.where([0, 1, 0], grid[:, None], row)))
        mean = np.average(grid, weights=density)
        assert found.expected[i, 1] == pytest.approx(mean)
        assert found.spread[i, 1] ** 2 == pytest.approx(
            np.average((grid - mean) ** 2, weights=density)
        )
        own = np.exp(model.mixture_.score_samples([row])[0]) / (0.1 * density.sum())
        assert found.surprise[i, 1] == pytest.approx(
            0 if i == 2 else np.log1p(1 / (own * deviation))
        )
    assert_array_equal(found.cluster, model.predict_proba(rows).argmax(axis=1))


def test_the_spoilt_cell_is_blamed_in_any_chunk(monkeypatch):
    table = np.c_[X, np.full(len(X), 2.5), np.arange(len(X)) % 2][Y >= 0]
    model, spoilt = OutlierMBC(3).fit(table), table[:50].copy()
    spoilt[np.arange(50), np.arange(50) % 5] += np.tile([40, -1e30, 40, 0.1, 0.4], 10)
    whole = model.explain(spoilt)
    assert_array_equal(whole.surprise.argmax(axis=1), np.arange(50) % 5)
    assert whole.p_value.max() < 1e-6
    monkeypatch.setattr("sklearn_robust_mbc._support._numerics.BLOCK_NUMBERS", 100)
    assert_allclose(model.explain(spoilt).expected, whole.expected)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_total_gives_its_missing_part_away(noise):
    table = np.c_[X, X.sum(axis=1) + noise * np.random.RandomState(0).standard_normal(len(X))]
    holes = with_holes(table, 0.1)
    model, one = OutlierMBC(3).fit(holes), np.isnan(holes).sum(axis=1) == 1
    assert_allclose(model.impute(holes)[one], table[one], atol=0.02)
    assert adjusted_rand_score(Y, model.labels_) > 0.97


FRAME = pd.DataFrame(HOLES, columns=["a", "b", "c"], index=np.arange(len(X))[::-1])
CONTAINERS = {
    "pandas": FRAME,
    "nullable": FRAME.astype("Float64"),
    "objects": FRAME.astype(object).where(FRAME.notna(), pd.NA),
    "polars": pl.from_pandas(FRAME),
    "arrow": pa.Table.from_pandas(FRAME, preserve_index=False),
    "batch": pa.RecordBatch.from_pandas(FRAME, preserve_index=False),
    "narwhals": nw.from_native(pl.from_pandas(FRAME)),
    "float32": HOLES.astype(np.float32),
    "list": HOLES.tolist(),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_impute_keeps_the_container(name):
    table, model = CONTAINERS[name], fitted(OutlierMBC).mixture_
    other = OutlierMBC(init=Y, max_outliers=0).fit(table)
    filled = other.impute(table)
    assert type(filled) is type(table)
    assert getattr(filled, "dtype", None) == getattr(table, "dtype", None)
    assert not isinstance(table, pd.DataFrame) or filled.index.equals(table.index)
    assert_array_equal(
        np.asarray(filled, dtype=np.float32)[~np.isnan(HOLES)],
        X[~np.isnan(HOLES)].astype(np.float32),
    )
    assert np.median(np.abs(np.asarray(filled) - model.impute(HOLES))[np.isnan(HOLES)]) < 0.2


@pytest.mark.parametrize("name", [*CONTAINERS, "object array", "late numbers"])
def test_every_container_gives_the_pandas_model(name):
    rows = np.r_[np.full((120, 3), np.nan), HOLES] if name == "late numbers" else HOLES
    objects = np.where(np.isnan(rows), pd.NA, rows)
    table = {**CONTAINERS, "object array": objects, "late numbers": pd.DataFrame(objects)}[name]
    remover = OutlierRemover(OutlierMBC(3))
    kept, _ = remover.fit_resample(table)
    expected = OutlierMBC(3).fit(pd.DataFrame(rows))
    assert_array_equal(remover.estimator_.labels_, expected.labels_)
    assert_array_equal(remover.estimator_.predict(table), expected.predict(rows))
    assert type(kept) is type(table)
    assert len(kept) == len(rows) - expected.n_outliers_
    if name in ("pandas", "polars", "arrow", "batch", "narwhals"):
        assert list(remover.feature_names_in_) == ["a", "b", "c"]


def test_masked_cells_are_missing():
    model = fitted(OutlierMBC)
    assert_array_equal(model.impute(np.ma.masked_array(X, np.isnan(HOLES))), model.impute(HOLES))


def test_the_adapters_pass_missing_cells_through():
    detector, remover = OutlierDetector(OutlierMBC(3)), OutlierRemover(OutlierMBC(3))
    assert_array_equal(remover.fit_resample(HOLES)[0], HOLES[detector.fit_predict(HOLES) > 0])
    assert get_tags(detector).input_tags.allow_nan
    assert detector.estimator_.with_n_outliers(HOLES, 20).n_outliers_ == 20


def test_a_column_that_few_rows_fill():
    def false_alarms(r):
        table = r.normal(size=(300, 3))
        table[20:, 2] = np.nan
        model = OutlierMBC().fit(table)
        return model.n_outliers_, (model.predict(r.normal(size=(1000, 3))) < 0).mean()

    # Twenty cells can understate their spread, so a single draw flags up to 8% of new rows.
    n_outliers, of_new_rows = rate(false_alarms, 20)
    assert n_outliers <= 0.1
    assert of_new_rows < 0.01


def test_a_relation_must_hold_in_all_rows_that_have_its_cells():
    table = np.random.default_rng(2).normal(size=(300, 3))
    table[:60, 1], table[60:, 2] = table[:60, 0], np.nan
    model = OutlierMBC().fit(table)
    assert model.n_dimensions_ == 3
    assert model.n_outliers_ <= 3


def test_a_row_with_no_value_is_in_no_small_cluster():
    r = np.random.default_rng(0)
    table = np.vstack(
        [r.normal(size=(50, 2)), *(r.normal(30 * c, 1, (12, 2)) for c in range(1, 8))]
    )
    model = OutlierMBC(8, min_cluster_size=20, max_outliers=0.7).fit(table)
    assert_array_equal(model.predict([[np.nan, np.nan], [30, np.nan]]), [0, -1])


@pytest.mark.parametrize("seed", range(6))
def test_a_row_with_no_value_goes_to_the_first_of_equal_clusters(seed):
    squares = np.random.default_rng(seed).uniform(size=(1000, 2))
    model = OutlierMBC().fit(squares + 3 * (np.arange(1000) % 2)[:, None])
    assert_allclose(model.weights_, [0.5, 0.5], rtol=1e-12)
    assert_array_equal(model.predict([[np.nan, np.nan]]), [0])


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_total_that_its_missing_parts_cannot_make_up(noise):
    r = np.random.default_rng(0)
    parts = r.normal(size=(1300, 3))
    table = np.c_[parts, parts.sum(axis=1) + noise * r.normal(size=1300)]
    model = OutlierMBC().fit(table[:300])
    assert model.predict([[np.nan, np.nan, 0, total] for total in (1000, -20, 2)]).tolist() == [
        -1,
        -1,
        0,
    ]
    table[:, :2] = np.nan
    assert (model.predict(table[300:]) < 0).mean() < 0.01


def test_columns_of_zeros_and_ones():
    r = np.random.default_rng(3)
    flags = np.where(r.random((200, 8)) < 0.3, np.nan, r.integers(2, size=(200, 8)))
    model = OutlierMBC(1).fit(flags)
    assert model.n_outliers_ == 0
    assert set(model.impute(flags).ravel()) == {0, 1}
    assert (model.predict(model.impute(flags)) == 0).all()
