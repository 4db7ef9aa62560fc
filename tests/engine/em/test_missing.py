"""Missing cells in the backend, against brute force and a closed form."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, multivariate_normal

from sklearn_robust_mbc._engine.em._missing import IncompleteRows, equivalent_distances
from sklearn_robust_mbc._engine.em._patterns import _invert
from sklearn_robust_mbc._engine.em._shared_patterns import PatternedRows
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ...helpers import all_models, blobs, log_terms, start_em, with_holes


@all_models
def test_likelihood_is_that_of_the_observed_cells_and_never_falls(model):
    X, y = blobs(90, 4, 0, separation=4)
    X = with_holes(X * [1, 30, 0.1, 2], 0.25)
    X[0] = np.nan
    fit = ParsimoniousMixture(covariance_type=model, init=y, tol=1e-5).fit(X)
    expected = np.logaddexp.reduce(log_terms(fit, X), axis=1)
    assert_allclose(fit.score_samples(X), expected, atol=1e-6)
    assert fit.lower_bound_ == pytest.approx(expected.mean())
    em = start_em(X, y, model)
    climb = [em.step().log_likelihood for _ in range(10)]
    assert all(after > before - 1e-7 for before, after in pairwise(climb))


@pytest.mark.parametrize(
    ("model", "p", "share"), [("VVV", 3, 0.3), ("VVI", 3, 0.3), ("VVV", 16, 0.5), ("VVV", 24, 0.5)]
)
@pytest.mark.parametrize("cached", [True, False])
@pytest.mark.parametrize("large", [0, np.inf])
def test_expected_moments_match_a_loop_over_rows(model, p, share, cached, large, monkeypatch):
    monkeypatch.setattr("sklearn_robust_mbc._engine.em._patterns._LARGE_PRODUCT", large)
    monkeypatch.setattr("sklearn_robust_mbc._engine.em._missing.BLOCK_NUMBERS", 1000)
    monkeypatch.setattr("sklearn_robust_mbc._engine.em._missing._MAX_CACHED_NUMBERS", cached * 1e9)
    X, y = blobs(150, p, 0, separation=3)
    em = start_em(with_holes(X, share), y, model).step()
    mean, covariance = em.gaussians.means[1], em.gaussians.covariances[1]
    covariance = np.diag(covariance) if model == "VVI" else covariance
    rows, unseen, shares = em.rows.Z.T.copy(), np.zeros((p, p)), em.responsibilities[1]
    for row, m, weight in zip(rows, em.rows.missing.mask.T, shares, strict=True):
        slopes = covariance[m][:, ~m] @ np.linalg.inv(covariance[~m][:, ~m])
        row[m] = mean[m] + slopes @ (row[~m] - mean[~m])
        unseen[np.ix_(m, m)] += weight * (covariance[m][:, m] - slopes @ covariance[~m][:, m])
    scatter = np.cov(rows.T, aweights=shares, ddof=0) * shares.sum() + unseen
    assert_allclose(em.next_moments.means[1], np.average(rows, axis=0, weights=shares), atol=1e-9)
    assert_allclose(
        em.next_moments.scatters[1], scatter.diagonal() if model == "VVI" else scatter, atol=1e-8
    )


@pytest.mark.parametrize("m", [3, 8, 14])
def test_inverses_keep_their_digits_beside_a_tight_relation(m):
    slopes, tightness = np.random.default_rng(0).normal(size=(m, 50, 2)), 1e8
    identity, outer = np.eye(m)[:, :, None, None], slopes[:, None] * slopes
    lengths = (slopes**2).sum(axis=0)
    inverses, log_dets = _invert(identity + tightness * outer)
    assert_allclose(inverses, identity - outer / (1 / tightness + lengths), atol=1e-5)
    assert_allclose(log_dets, -np.log1p(tightness * lengths), atol=1e-5)


def test_a_monotone_pattern_has_andersons_closed_form():
    X = multivariate_normal([1, 5], [[2, 1.2], [1.2, 3]], seed=0).rvs(300)
    seen = X[:, 0] < 1.5
    X[~seen, 1] = np.nan
    slope, intercept = np.polyfit(*X[seen].T, 1)
    mean, variance = X[:, 0].mean(), X[:, 0].var()
    rest = np.var(X[seen, 1] - slope * X[seen, 0])
    fit = ParsimoniousMixture(1, tol=1e-14).fit(X)
    assert_allclose(fit.means_[0], [mean, intercept + slope * mean], rtol=1e-5)
    assert_allclose(
        fit.covariances_[0],
        variance * np.outer([1, slope], [1, slope]) + np.diag([0, rest]),
        rtol=1e-5,
    )


def test_the_noise_component_is_marginalised_too():
    X = with_holes(blobs(300, n_outliers=40)[0] * [1, 30, 0.1])
    fit, sides = ParsimoniousMixture(3, noise=True).fit(X), np.nanmax(X, 0) - np.nanmin(X, 0)
    noise = np.log(fit.noise_weight_) - ~np.isnan(X) @ np.log(sides)
    expected = np.logaddexp(np.logaddexp.reduce(log_terms(fit, X), axis=1), noise)
    assert_allclose(fit.score_samples(X), expected, atol=1e-7)
    assert fit.lower_bound_ == pytest.approx(expected.mean())


@pytest.mark.parametrize("q", [1, 4, 8])
def test_equivalent_distances_are_as_rare(q):
    distances = np.geomspace(0.5, 200, 50)
    mapped = equivalent_distances(distances, np.full(50, 8 - q), 8)
    assert_allclose(mapped, chi2.isf(chi2.sf(distances, q), 8), rtol=1e-3)


@pytest.mark.parametrize("scattered", [0, 0.05])
def test_shared_patterns_give_what_row_by_row_gives(scattered):
    X, y = blobs(600, 4, 0, separation=3)
    X[::2, 0] = X[::3, 2] = np.nan
    em = start_em(with_holes(X, scattered), y).step()
    fast, gaussians, weights = em.rows, em.gaussians, np.linspace(0, 1, 600)
    plain = IncompleteRows(fast.Z, False, fast.missing)
    assert isinstance(fast, PatternedRows)
    for found, expected in zip(fast.posterior(gaussians), plain.posterior(gaussians), strict=True):
        assert_allclose(found, expected, atol=1e-9)
    assert_allclose(fast.distances(gaussians), plain.distances(gaussians), atol=1e-8)
    moments = (rows.moments(em.responsibilities, weights, gaussians)[:3] for rows in (fast, plain))
    for found, expected in zip(*moments, strict=True):
        assert_allclose(found, expected, atol=1e-8)
