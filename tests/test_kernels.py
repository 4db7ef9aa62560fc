"""Each fast path against the plain computation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import fcluster, ward
from scipy.special import expit, softmax
from scipy.stats import beta, multivariate_normal

from benchmarks.common import load
from sklearn_robust_mbc._trimming._dissimilarity import beta_dissimilarity
from sklearn_robust_mbc.mixture._background import Improper
from sklearn_robust_mbc.mixture._gaussians import Gaussians
from sklearn_robust_mbc.mixture._table import Table, most_probable
from sklearn_robust_mbc.mixture._ward import _by_mutual_neighbors, ward_linkage

from .helpers import all_models, blobs, start_em


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize(("p", "distance"), [(1, 2), (3, 2), (3, 1e7), (30, 1)])
@pytest.mark.parametrize("reuse", [False, True])
def test_table_matches_scipy(diagonal, p, distance, reuse):
    rng, n = np.random.RandomState(0), 9000  # more than one block
    means, factors = distance * rng.standard_normal((3, p)), rng.standard_normal((3, p, 2 * p))
    full = factors @ factors.swapaxes(1, 2) / p * (np.eye(p) if diagonal else 1)
    X, weights = means[np.arange(n) % 3] + rng.standard_normal((n, p)), rng.uniform(size=n)
    gaussians = Gaussians.build(
        np.array([0.2, 0.3, 0.5]), means, full.diagonal(0, 1, 2) if diagonal else full
    )
    table = Table(X.T.copy(), diagonal, reuse=reuse)

    terms = np.array([multivariate_normal(means[g], full[g]).logpdf(X) for g in range(3)])
    terms += np.log(gaussians.weights)[:, None]
    responsibilities, log_density = table.posterior(gaussians)
    assert_allclose(responsibilities, softmax(terms, axis=0), atol=1e-9)
    assert_allclose(log_density, np.logaddexp.reduce(terms), atol=1e-7)
    assert_allclose(
        table.distances(gaussians), 2 * (gaussians.log_peaks[:, None] - terms), rtol=1e-9, atol=1e-7
    )

    moments = table.moments(responsibilities, weights, gaussians)
    for g, shares in enumerate(softmax(terms, axis=0) * weights):
        covariance = np.atleast_2d(np.cov(X.T, aweights=shares, ddof=0))
        assert_allclose(moments.means[g], np.average(X, axis=0, weights=shares), atol=1e-7)
        assert_allclose(
            moments.scatters[g] / moments.counts[g],
            covariance.diagonal() if diagonal else covariance,
            atol=1e-7,
        )


@pytest.mark.parametrize("k", [1, 5, 200])
def test_most_probable_is_argmax(k):
    values = np.random.RandomState(0).randint(4, size=(k, 100)).astype(float)
    assert_array_equal(most_probable(values), values.argmax(axis=0))


@all_models
def test_acceleration_reaches_plain_ems_fixed_point(model):
    X, y = load("iris")
    fast, plain = start_em(X, y, model).fit(), start_em(X, y, model)
    for _ in range(200):
        plain.refit(max_iter=0)
    assert fast.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)


def test_removing_a_huge_outlier_leaves_exact_moments():
    X, y = blobs(n_outliers=0)
    X[0] = 1e12
    em = start_em(X, np.zeros(len(y), dtype=int)).fit()
    em.remove(np.array([0]))
    assert_allclose(em.moments.scatters[0], np.cov(em.table.Z[:, 1:], ddof=0) * (len(X) - 1))


@pytest.mark.parametrize(("n", "p"), [(150, 2), (900, 1), (900, 12)])
def test_dissimilarity_matches_a_fine_grid(n, p):
    X, y = blobs(n, p, 9, separation=4)
    em = start_em(X, y).fit()
    grid, areas, sizes = (np.arange(400_000) + 0.5) / 400_000, [], em.moments.counts
    for size, shares, distances in zip(
        sizes, em.responsibilities, em.table.distances(em.gaussians), strict=True
    ):
        order = distances.argsort()
        empirical = np.r_[0, shares[order].cumsum() / size][
            (distances[order] / (size - 1)).searchsorted(grid)
        ]
        areas.append(np.abs(empirical - beta.cdf(grid, p / 2, (size - p - 1) / 2)).mean())
    assert beta_dissimilarity(em) == pytest.approx(
        np.sqrt(np.average(np.square(areas), weights=sizes)), rel=0.005
    )


@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
def test_improper_level_solves_equation_11(share):
    log_f = np.r_[-np.random.RandomState(0).chisquare(3, 95), -50, -400, -5000, -1e5, -1e40]
    split = Improper(share).split(log_f, 1.0)
    assert expit(split.level - np.maximum(log_f, -1e6)).mean() == pytest.approx(share, rel=1e-6)
    assert split.weights.mean() == pytest.approx(1 - share)


@pytest.mark.parametrize("p", [1, 2, 4])
def test_ward_by_mutual_neighbors_matches_scipy(p):
    X, _ = blobs(1600, p, 0)
    assert_allclose(_by_mutual_neighbors(X), ward(X), atol=1e-9)


def test_ward_survives_ties():
    X = np.random.RandomState(0).randint(3, size=(2000, 2)).astype(float)
    assert len(np.unique(fcluster(ward_linkage(X), 20, "maxclust"))) == 9
