"""Each fast path against the plain computation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal

from sklearn_robust_mbc._engine import (
    MODELS,
    Gaussians,
    Improper,
    WorkingRows,
    apply_floor,
    inverse_roots,
    thinned,
)
from sklearn_robust_mbc._engine.em import LevelIndex, Levels
from sklearn_robust_mbc._support import RowWeights

from ...common import load
from ...helpers import all_models, blobs, seeds, start_em


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize(("p", "distance"), [(1, 2), (3, 2), (3, 1e7), (30, 1)])
@pytest.mark.parametrize("reuse", [False, True])
def test_passes_match_scipy(diagonal, p, distance, reuse):
    rng, n = np.random.RandomState(0), 9000  # more than one block
    means, factors = distance * rng.standard_normal((3, p)), rng.standard_normal((3, p, 2 * p))
    full = factors @ factors.swapaxes(1, 2) / p * (np.eye(p) if diagonal else 1)
    X, weights = means[np.arange(n) % 3] + rng.standard_normal((n, p)), rng.uniform(size=n)
    gaussians = Gaussians.build(
        np.array([0.2, 0.3, 0.5]), means, full.diagonal(0, 1, 2) if diagonal else full
    )
    rows = WorkingRows(X.T.copy(), diagonal, reuse=reuse)

    terms = np.array([multivariate_normal(means[g], full[g]).logpdf(X) for g in range(3)])
    terms += np.log(gaussians.proportions)[:, None]
    responsibilities, log_density = rows.posterior(gaussians)
    assert_allclose(responsibilities, softmax(terms, axis=0), atol=1e-9)
    assert_allclose(log_density, np.logaddexp.reduce(terms), atol=1e-7)
    assert_allclose(
        rows.distances(gaussians), 2 * (gaussians.log_peaks[:, None] - terms), rtol=1e-9, atol=1e-7
    )

    moments = rows.moments(responsibilities, weights, gaussians)
    for g, shares in enumerate(softmax(terms, axis=0) * weights):
        covariance = np.atleast_2d(np.cov(X.T, aweights=shares, ddof=0))
        assert_allclose(moments.means[g], np.average(X, axis=0, weights=shares), atol=1e-7)
        assert_allclose(
            moments.scatters[g] / moments.counts[g],
            covariance.diagonal() if diagonal else covariance,
            atol=1e-7,
        )


@all_models
def test_acceleration_reaches_plain_ems_fixed_point(model):
    X, y = load("iris")
    fast, plain = start_em(X, y, model).converge(), start_em(X, y, model)
    for _ in range(200):
        plain.step()
    assert fast.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)


def test_removing_a_huge_outlier_leaves_exact_moments():
    X, y = blobs(n_outliers=0)
    X[0] = 1e12
    em = start_em(X, np.zeros(len(y), dtype=int)).converge()
    em.remove(np.array([0]))
    assert_allclose(em.next_moments.scatters[0], np.cov(em.rows.Z[:, 1:], ddof=0) * (len(X) - 1))


@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
def test_improper_level_solves_equation_11(share):
    log_f = np.r_[-np.random.RandomState(0).chisquare(3, 95), -50, -400, -5000, -1e5, -1e40]
    split = Improper(share).split(log_f, np.ones(100), 1.0)
    assert expit(split.threshold - np.maximum(log_f, -1e6)).mean() == pytest.approx(share, rel=1e-6)
    assert split.inclusion.mean() == pytest.approx(1 - share)


@given(
    seed=seeds,
    model=st.sampled_from(MODELS),
    prior=st.sampled_from([None, "pooled", "per_feature"]),
)
def test_em_never_lowers_its_objective(seed, model, prior):
    X, _ = blobs(150, seed=seed, separation=3)
    labels = np.random.RandomState(seed).randint(3, size=len(X))
    objectives = [
        start_em(X, labels, model, prior).converge(max_iter=i, renew_prior="once").objective
        for i in range(8)
    ]
    assert np.diff(objectives).min() > -1e-6


@given(seed=seeds, n_removed=st.integers(1, 20), model=st.sampled_from(["VVV", "VVI"]))
def test_downdated_statistics_equal_recomputed_ones(seed, n_removed, model):
    X, y = blobs(150, seed=seed, separation=3)
    em = start_em(X, y, model).converge()
    em.remove(np.random.RandomState(seed).choice(len(X), n_removed, replace=False))
    for downdated, recomputed in zip(
        em.next_moments[:3], em.rows.moments(em.responsibilities, em.inclusion)[:3], strict=True
    ):
        assert_allclose(downdated, recomputed, atol=1e-9)


def test_a_rough_fit_ends_near_the_exact_one():
    X, y = blobs(2000, n_outliers=0, separation=3)
    exact, rough = (start_em(X, y).converge(rough=rough) for rough in (False, True))
    assert rough.n_iter < exact.n_iter
    assert 0 <= exact.log_likelihood - rough.log_likelihood < exact.price / 20
    for plain, fast in zip(
        *(exact.rows.posterior(exact.gaussians, r) for r in (False, True)), strict=True
    ):
        assert_allclose(fast, plain, atol=1e-6)


stacks = pytest.mark.parametrize("shape", [(), (3,), (20,), (4, 5)])


@stacks
@pytest.mark.parametrize("p", [1, 4, 12])
def test_inverse_roots_whiten(shape, p):
    factors = np.random.RandomState(0).standard_normal((*shape, p, 2 * p))
    covariances = factors @ factors.swapaxes(-1, -2)
    expected = np.linalg.inv(np.linalg.cholesky(covariances))
    assert_allclose(inverse_roots(covariances), expected, atol=1e-12)
    with pytest.raises(np.linalg.LinAlgError):
        inverse_roots(-covariances)


@stacks
@pytest.mark.parametrize("p", [1, 4, 12])
def test_the_floor_clips_eigenvalues_and_leaves_the_rest_alone(shape, p):
    rng, floor = np.random.RandomState(0), np.linspace(0.5, 2, p)
    axes = np.linalg.qr(rng.standard_normal((*shape, p, p)))[0]
    unit = np.sqrt(np.outer(floor, floor))
    spectra = rng.uniform(2, 5, (*shape, p))
    spectra.reshape(-1, p)[::2, 0] = 0.1

    def with_spectra(values):
        return (axes * values[..., None, :]) @ axes.swapaxes(-1, -2) * unit

    floored, is_high = apply_floor(with_spectra(spectra), floor, False), spectra.min(axis=-1) > 1
    assert_allclose(floored, with_spectra(np.maximum(spectra, 1)), atol=1e-8)
    assert_array_equal(floored[is_high], with_spectra(spectra)[is_high])


def test_single_precision_on_a_large_table_finds_the_same_fit():
    X, y = blobs(12_000, n_outliers=0, separation=4)
    single, double = (start_em(X, y).converge(tol=tol) for tol in (1e-7, 1e-10))
    assert single.converged
    assert single.log_likelihood == pytest.approx(double.log_likelihood, abs=0.02)
    assert_allclose(
        single.observed_log_density, single.rows.posterior(single.gaussians)[1], atol=1e-6
    )


@pytest.mark.parametrize("is_plain", [True, False])
def test_a_sample_among_some_rows_is_that_of_those_rows_alone(is_plain):
    rng = np.random.RandomState(0)
    Z = rng.standard_normal((3, 500))
    among = rng.uniform(size=500) < 0.7
    mass = rng.uniform(1, 3, 500)
    weights = RowWeights.ones(500) if is_plain else RowWeights(mass, mass)
    rows, found = thinned(Z, weights, 100, among)
    places, expected = thinned(Z[:, among], weights.take(among), 100)
    assert_array_equal(rows, np.flatnonzero(among)[places])
    assert_allclose(found.mass, expected.mass)


@pytest.mark.parametrize("n_levels", [2, 9], ids=["dense", "sparse"])
def test_sums_over_levels_equal_a_loop(n_levels):
    r, starts = np.random.default_rng(0), n_levels * np.arange(3)
    codes = np.where(
        r.random((3, 50)) < 0.2, -1, r.integers(n_levels, size=(3, 50)) + starts[:, None]
    )
    levels = Levels(codes, np.zeros(50), LevelIndex(np.full(3 * n_levels, 1 / n_levels), starts))
    values, memberships = r.random((4, 3 * n_levels)), r.random((4, 50))
    sums = [values[:, row[row >= 0]].sum(axis=1) for row in codes.T]
    counts = [memberships @ (codes == level).any(axis=0) for level in range(3 * n_levels)]
    assert_allclose(levels.sums(values).T, sums)
    assert_allclose(levels.counts(memberships).T, counts)
