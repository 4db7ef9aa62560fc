"""Tables with too few rows for their columns."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import TCLUST, CellCleaner, OutlierMBC
from sklearn_robust_mbc._columns._factors import _best_rough_fit, _rough_mixture
from sklearn_robust_mbc._engine._conditioning import Full, LowRank
from sklearn_robust_mbc._support import RowWeights
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import (
    assert_same_partition,
    bound_may_bind,
    every_clusterer_slowly,
    first_then_slowly,
    rate,
    with_holes,
)

pytestmark = pytest.mark.thorough


def topics(r, n=120, p=300, k=4, n_new=300):
    """Return rows about k centres that share three factors, their groups, and new such rows."""
    y = np.arange(n + n_new) % k
    X = r.normal(0, 0.6, (k, p))[y] + r.normal(size=(len(y), p))
    X += r.normal(size=(len(y), 3)) @ r.normal(0, 0.3, (3, p))
    return X[:n], y[:n], X[n:]


@first_then_slowly("n", [160, 100, 220, 240])
def test_accuracy_has_no_cliff(n):
    def found(r):
        X = r.normal(size=(n, 5)) @ r.normal(0, 3, (5, 20)) + r.normal(size=(n, 20))
        X[:, 0] = r.normal(size=n) + 8 * (np.arange(n) % 2)
        return adjusted_rand_score(np.arange(n) % 2, OutlierMBC().fit_predict(X))

    assert rate(found) > 0.95


@every_clusterer_slowly
def test_more_columns_than_rows(method):
    def figures(r):
        X, y, new = topics(r)
        model = method().fit(X)
        assert model.covariance_type_ == "VVV"
        assert (model.predict(model.means_) >= 0).all()
        agreement = (model.predict(X) == model.labels_).mean()
        return adjusted_rand_score(y, model.labels_), (model.predict(new) < 0).mean(), agreement

    accuracy, flagged, agreement = rate(figures, 3)
    assert accuracy > 0.95
    assert flagged < 0.02
    assert agreement >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), [(120, 1536), (40, 5000)])
def test_embeddings(n, p):
    def figures(r):
        X, y, new = topics(r, n, p, k=n // 30 + 1)
        model = OutlierMBC().fit(X.astype(np.float32))
        return adjusted_rand_score(y, model.labels_), (model.predict(new) < 0).mean()

    accuracy, flagged = rate(figures, 3)
    assert accuracy > 0.95
    assert flagged < 0.02


@every_clusterer_slowly
@pytest.mark.parametrize("n_odd", [2, 20])
def test_rows_that_are_odd_only_away_from_the_factors(method, n_odd):
    def figures(r):
        X, y, _ = topics(r, 200)
        X[:n_odd] += 1.5 * r.normal(size=(n_odd, X.shape[1]))
        labels = method().fit_predict(X)
        return (labels[:n_odd] < 0).mean(), adjusted_rand_score(y[n_odd:], labels[n_odd:])

    assert rate(figures, 3).min() > 0.9


def test_far_rows_do_not_bend_the_directions():
    X, y, new = topics(r := default_rng(0))
    clean = OutlierMBC(n_factors=6).fit(X)._model_.density.coordinates
    model = OutlierMBC(n_factors=6).fit(np.r_[X, 1000 * r.normal(size=(8, X.shape[1]))])
    assert model.outlier_mask_[120:].all()
    assert adjusted_rand_score(y, model.labels_[:120]) > 0.95
    bases = [
        np.linalg.qr((each.scale[:, None] * each.factors.loadings[:, :3])[each.kept.argsort()])[0]
        for each in (clean, model._model_.density.coordinates)
    ]
    assert np.linalg.svd(bases[0].T @ bases[1])[1].min() > 0.9
    assert (model.predict(new) < 0).mean() < 0.02


def test_one_wild_cell_is_found_and_named():
    X, _, new = topics(default_rng(0), p=1200)
    X[5, 70] += 25
    new[0, 9] -= 25
    model = OutlierMBC().fit(X)
    assert (model.report(X)["row"][0], model.report(X)["column"][0]) == (5, 70)
    assert model.report(new)["column"][0] == 9


def test_missing_cells_weights_and_categories():
    X, y, new = topics(r := default_rng(0))
    table = pd.DataFrame(with_holes(X, 0.3)).rename(columns=str).assign(kind=list("abcd") * 30)
    model = OutlierMBC().fit(table, sample_weight=r.integers(1, 4, len(X)))
    assert adjusted_rand_score(y, model.labels_) > 0.95
    filled, holes = model.impute(table).iloc[:, :-1].to_numpy(), table.iloc[:, :-1].isna()
    assert np.std((filled - X)[holes]) < 1.15  # the noise is 1, and the columns' deviation 1.27

    complete = OutlierMBC().fit(X)
    assert (complete.predict(with_holes(new, 0.8)) < 0).mean() < 0.02
    assert_allclose(complete.predict_proba(new[:1] * np.nan)[0], complete.weights_)


def test_units_and_the_order_of_columns_change_no_label():
    X, _, _ = topics(r := default_rng(0))
    other = (X * r.lognormal(0, 3, X.shape[1]) + 100)[:, ::-1]
    assert_same_partition(OutlierMBC().fit_predict(X), OutlierMBC().fit_predict(other))


@pytest.mark.slow
def test_the_cleaner_finds_wrong_cells():
    def figures(r):
        X, _, _ = topics(r)
        wrong = r.random(X.shape) < 0.002
        cleaner = CellCleaner().fit(X + 12 * wrong)
        mask, errors = cleaner.cell_mask_, np.abs(cleaner.transform(X + 12 * wrong) - X)
        return mask[wrong].mean(), mask[~wrong].sum(), errors[wrong & mask].mean()

    found, false_alarms, error = rate(figures, 3)
    assert found > 0.85
    assert false_alarms <= 2
    assert error < 1  # the noise alone gives 0.8


def test_a_wild_later_score_does_not_stretch_the_model_of_missing_cells():
    scores = default_rng(0).normal(size=(3, 200))
    scores[2, 0] = 1e6
    em = _best_rough_fit(scores, np.array([2]), RowWeights.ones(200), np.zeros(200, dtype=int))
    _, _, covariance = _rough_mixture(scores, np.ones(3), em)
    assert_allclose(covariance, np.eye(3), atol=0.8)


def test_a_broken_total_does_not_make_outliers_of_incomplete_rows():
    def figures(r):
        X = r.normal(size=(64, 4)) @ r.normal(size=(4, 12)) + 0.3 * r.normal(size=(64, 12))
        X[:, 2] = X[:, 0] + X[:, 1]
        X[:2, 2] += 5
        X[-14:, :2] = np.nan
        model = OutlierMBC(n_factors=3).fit(X)
        p_values = model.explain(X).p_value
        return (p_values[:2] < 0.01).mean(), model.outlier_mask_[-14:].mean()

    found, incomplete_flagged = rate(figures)
    assert found == 1
    assert incomplete_flagged < 0.05


@pytest.mark.parametrize("n_missing", [0, 4])
def test_low_rank_conditioning_equals_that_of_the_matrices(n_missing):
    r = default_rng(0)
    means, noise, roots = r.normal(size=(2, 12)), r.uniform(0.5, 2, 12), r.normal(size=(2, 3, 3))
    directions, signals = np.linalg.qr(r.normal(size=(12, 3)))[0], roots @ roots.swapaxes(1, 2)
    matrices = (np.eye(12) + directions @ signals @ directions.T) * np.outer(noise, noise)
    cells = np.where(r.random((7, 12)).argsort(axis=1) < n_missing, np.nan, r.normal(size=(7, 12)))
    fast = LowRank(means, noise, directions, signals).condition(cells)
    for ours, plain in zip(fast, Full(means, matrices).condition(cells), strict=True):
        assert_allclose(ours, plain, atol=1e-10)


def test_score_is_a_density_in_the_users_units():
    X, _, _ = topics(default_rng(0), 2000, 6, k=1)
    model = ParsimoniousMixture(1, n_factors=2, random_state=0).fit(X * [1, 2, 3, 4, 5, 60])
    rows, _ = model.sample(40_000)
    # Under any density f, the mean of g / f is 1 for every other density g.
    narrow = ParsimoniousMixture(1).fit(0.7 * (rows - rows.mean(axis=0)) + rows.mean(axis=0))
    assert np.exp(narrow.score_samples(rows) - model.score_samples(rows)).mean() == pytest.approx(
        1, abs=0.05
    )
    assert_allclose(rows.std(axis=0) ** 2, model.covariances_[0].diagonal(), rtol=0.15)


@pytest.mark.slow
def test_no_matrix_of_columns_is_built():
    X, _, new = topics(default_rng(0), 40, 4000, k=2, n_new=5)
    tracemalloc.start()
    model = OutlierMBC().fit(with_holes(X, 0.01))
    model.explain(new), model.impute(with_holes(new)), model.score(new), model.report(9 * new)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 3
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(new), model.predict(new))


def test_n_factors():
    X, _, _ = topics(default_rng(0), p=40)
    assert OutlierMBC(n_factors=3).fit(X).n_factors_ == 3
    assert OutlierMBC(n_factors=None).fit(X).n_factors_ is None
    assert OutlierMBC().fit(X[:, :12]).n_factors_ is None
    assert OutlierMBC.published(2).n_factors is None
    with pytest.raises(ValueError, match="Pass n_factors=None"):
        TCLUST(n_factors=3, max_eigenvalue_ratio=10).fit(X)


def test_principal_components_are_left_as_they_are():
    assert OutlierMBC().fit(default_rng(0).normal(size=(300, 30))).n_factors_ is None


@bound_may_bind
@pytest.mark.parametrize("n", [2, 3, 5, 30])
@pytest.mark.parametrize("kind", ["huge", "rank one", "constant", "sparse", "empty row"])
def test_odd_wide_tables(kind, n):
    r = default_rng(0)
    X = r.normal(size=(n, 40))
    X = {
        "huge": np.where(np.eye(n, 40, 1), 1e90, X),
        "rank one": np.outer(X[:, 0], X[0]),
        "constant": X * (np.arange(40) < 10),
        "sparse": X * (r.random(X.shape) < 0.05),
        "empty row": np.r_[X, np.full((1, 40), np.nan)],
    }[kind]
    model = OutlierMBC().fit(X)
    assert np.isfinite(np.r_[model.score_samples(X), model.score(X), model.means_.ravel()]).all()
    assert np.isfinite(model.explain(X).expected).all()
