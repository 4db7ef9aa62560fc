"""StudentMixture against R teigen, SciPy's t law and heavy tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import digamma, logsumexp
from scipy.stats import chi2, kstest, multivariate_t, t

from sklearn_robust_mbc import StudentMixture

from .common import ari_and_f1
from .designs import student_clusters
from .helpers import (
    MAXIMUM_LIKELIHOOD,
    blobs,
    bound_may_bind,
    first_then_slowly,
    fitted,
    log_terms,
    stored_fits,
    with_holes,
)


@stored_fits("teigen", "fits")
def test_the_published_call(X, entry, fit):
    dof = {"UUUU": "varying", "UUUC": "equal"}[fit["settings"]["models"]]
    model = StudentMixture.published(entry["n_components"], dof=dof, init=entry["init_labels"]).fit(
        X
    )
    assert model.objective_ > fit["log_likelihood"] - 0.05
    assert model.objective_ == pytest.approx(logsumexp(log_terms(model, X), axis=1).sum())
    if model.objective_ < fit["log_likelihood"] + 0.05:
        assert_allclose(1 / np.sort(model.dofs_), 1 / np.sort(fit["dfs"]), atol=0.003)
        assert len(set(np.flatnonzero(model.outlier_mask_)) ^ set(fit["chi2_outliers"])) <= 1


@pytest.mark.parametrize("seed", [0, 1, 1004])
def test_a_heavy_tail_is_neither_outliers_nor_a_cluster(seed):
    X, y = student_clusters(seed)
    model = StudentMixture().fit(X)
    assert model.n_components_ == model.mixture_.n_components_ == y.max() + 1
    assert model.outlier_mask_.mean() <= 0.005
    assert np.median(model.dofs_) == pytest.approx(4, abs=1.5)
    assert kstest(model.explain(X).p_value, "uniform").statistic < 0.06
    X, y = student_clusters(seed, 0.03)
    assert ari_and_f1(y, StudentMixture().fit_predict(X))[1] > 0.9


@bound_may_bind
@pytest.mark.parametrize("covariance_type", ["full", "diag"])
def test_with_missing_cells_it_reaches_a_maximum(covariance_type):
    X = with_holes(np.random.RandomState(0).standard_t(3, (400, 3)) @ np.triu(np.ones((3, 3))))
    model = StudentMixture(
        1, noise=False, covariance_type=covariance_type, tol=1e-12, **MAXIMUM_LIKELIHOOD
    ).fit(X)
    assert model.objective_ == pytest.approx(log_terms(model, X).sum())
    best = {name: getattr(model, name) for name in ("weights_", "means_", "covariances_", "dofs_")}
    for name in ("means_", "covariances_", "dofs_"):
        for factor in (0.99, 1.01):
            moved = type("Moved", (), {**best, name: best[name] * factor})
            assert log_terms(moved, X).sum() < model.objective_


def test_given_degrees_of_freedom_and_limits():
    X, _ = blobs()
    model = StudentMixture(3, dof=1.5, noise=False, alpha=0.001).fit(X)
    assert_array_equal(model.dofs_, [1.5] * 3)
    own = model.mahalanobis(X)[np.arange(len(X)), model.predict_proba(X).argmax(axis=1)]
    assert_array_equal(model.outlier_mask_, own > chi2.isf(0.001, 3))
    assert_allclose(model.distance_limits_, chi2.isf(0.001, 3))


def test_the_distance_limit_is_where_the_verdict_turns():
    model = fitted(StudentMixture)
    step = np.linalg.cholesky(model.covariances_[0])[:, 0] * np.sqrt(model.distance_limits_[0])
    assert_array_equal(model.predict(model.means_[0] + np.outer([0.98, 1.02], step)), [0, -1])


def test_a_large_table_is_fitted_from_a_sample():
    rng = np.random.RandomState(0)
    X = rng.standard_normal((30_000, 2)) / np.sqrt(rng.chisquare(5, (30_000, 1)) / 5)
    model = StudentMixture(1, noise=False).fit(X)
    assert model.dofs_[0] == pytest.approx(5, abs=0.4)
    assert_allclose(model.covariances_[0], np.eye(2), atol=0.05)


def test_one_cluster_has_nothing_to_borrow_so_its_tails_are_the_likeliest():
    X = np.random.RandomState(0).standard_t(4, (1000, 1))
    dof, _, scale = t.fit(X)
    model = StudentMixture(1, noise=False).fit(X)
    assert_allclose([model.dofs_[0], model.covariances_[0, 0, 0]], [dof, scale**2], rtol=0.03)


def test_a_field_of_noise_is_found_though_no_row_of_it_is_significant():
    rng = np.random.RandomState(0)
    X = rng.standard_normal((2000, 2)) / np.sqrt(rng.chisquare(2, (2000, 1)) / 2)
    X = np.r_[X[np.abs(X).max(axis=1) < 10], rng.uniform(-10, 10, (300, 2))]
    assert StudentMixture(1).fit(X).outlier_mask_[-300:].mean() > 0.6


def test_p_values_of_incomplete_rows():
    r = np.random.default_rng(0)
    rows = r.normal(size=(8000, 5)) / np.sqrt(r.chisquare(4, (8000, 1)) / 4)
    model = StudentMixture(1).fit(rows[:3000])
    rows[:, :3] = np.nan
    assert (model.explain(rows[3000:]).p_value < 0.05).mean() == pytest.approx(0.05, abs=0.012)


def plain_ecm(X, labels):
    """Return the log-likelihood at which Peel and McLachlan's steps end."""
    (n, p), k = X.shape, labels.max() + 1
    shares, scales, dofs = np.eye(k)[labels].T, np.ones((k, n)), np.full(k, 50.0)
    grid, before = np.geomspace(2, 200, 20_000), -np.inf
    sides = digamma(grid / 2) - np.log(grid / 2)
    while True:
        terms = np.empty((k, n))
        for g, (z, u) in enumerate(zip(shares, scales, strict=True)):
            if before > -np.inf:
                half = (dofs[g] + p) / 2
                side = 1 + np.average(np.log(u) - u, weights=z) + digamma(half) - np.log(half)
                dofs[g] = np.interp(side, sides, grid)
            residuals = X - np.average(X, axis=0, weights=z * u)
            matrix = residuals.T * z * u @ residuals / z.sum()
            terms[g] = np.log(z.mean()) + multivariate_t.logpdf(residuals, None, matrix, dofs[g])
            distances = (residuals @ np.linalg.inv(matrix) * residuals).sum(axis=1)
            scales[g] = (dofs[g] + p) / (dofs[g] + distances)
        total = logsumexp(terms, axis=0)
        if total.sum() - before < 1e-5:
            return total.sum()
        shares, before = np.exp(terms - total), total.sum()


@first_then_slowly("seed", range(8))
def test_a_start_from_labels_ends_where_plain_ecm_does(seed):
    r = np.random.default_rng(seed)
    centers, groups = r.normal(0, 2.5, (3, 4)), r.integers(3, size=165)
    X = np.r_[centers[groups] + r.normal(size=(165, 4)), r.uniform(-10, 10, (14, 4))]
    labels = ((X[:, None] - centers) ** 2).sum(axis=2).argmin(axis=1)
    model = StudentMixture.published(3, init=labels)
    assert model.fit(X).objective_ == pytest.approx(plain_ecm(X, labels), abs=0.05)
