"""Rings, clumps and grids, with nothing given."""

import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc._engine import Gaussians
from sklearn_robust_mbc._engine.search._neighbors import LocalDensity
from sklearn_robust_mbc._robust.clusters._joining import flat_chances
from sklearn_robust_mbc._robust.clusters._links import Links, find_links, pair_separations

from ...designs import curves, gaussian_table
from ...helpers import first_then_slowly, rate, start_em, training_set

pytestmark = pytest.mark.thorough

seeds_and_sizes = first_then_slowly(("seed", "size"), [(0, 1), (3, 0.5), (4, 3)])


def halves(first, second):
    return np.r_[first, second], np.repeat([0, 1], [len(first), len(second)])


@seeds_and_sizes
@pytest.mark.parametrize("n_components", ["auto", 2])
@pytest.mark.parametrize(("center", "width", "n"), [(0.3, 0.03, 100), (0, 0.02, 300)])
def test_a_clump_inside_a_cloud(seed, size, n_components, center, width, n):
    r = default_rng(seed)
    X, y = halves(r.normal(size=(int(2000 * size), 3)), r.normal(center, width, (int(n * size), 3)))
    assert adjusted_rand_score(y, OutlierMBC(n_components).fit_predict(X)) > 0.97


@seeds_and_sizes
def test_a_clump_in_a_flat_field(seed, size):
    r = default_rng(seed + 1)
    field = r.uniform(-5, 5, (int(1500 * size), 2))
    X, y = halves(field, r.normal([1, -1], 0.2, (int(300 * size), 2)))
    model = OutlierMBC().fit(X)
    assert model.n_components_ == 2
    assert adjusted_rand_score(y, model.labels_) > 0.85


@first_then_slowly(("n", "least"), [(400, 0.9), (1200, 0.8)])
def test_an_hour_as_sine_and_cosine(n, least):
    def found(r):
        y, angle = np.repeat([0, 1], n), r.uniform(0, 2 * np.pi, 2 * n)
        X = np.c_[r.normal(size=(2 * n, 2)) + 10 * y[:, None], np.cos(angle), np.sin(angle)]
        return adjusted_rand_score(y, OutlierMBC().fit_predict(X))

    assert rate(found) > least  # some draws have a piece cut off a ring


@first_then_slowly(
    ("seed", "limit", "n"), [(0, 1, 1000), (0, 0.5, 1000), (2, 2, 1000), (3, 1, 500)]
)
def test_a_saturated_sensor(seed, limit, n):
    X = default_rng(seed).normal(size=(n, 2))
    model = OutlierMBC().fit(np.minimum(X, [limit, np.inf]))
    assert model.n_components_ == 1
    assert model.n_outliers_ <= OutlierMBC().fit(X).n_outliers_


@pytest.mark.slow
def test_a_grid_of_touching_clusters_that_the_first_sample_cannot_support():
    n = 12_000  # at 8,000 the search often ends at ten stripes, as the manual's limits say

    def is_found(r):
        y = r.integers(0, 100, n)
        labels = OutlierMBC().fit_predict(4.2 * np.c_[y // 10, y % 10] + r.normal(size=(n, 2)))
        return adjusted_rand_score(y, labels) > 0.82  # the true grid has 0.88

    assert rate(is_found, 6) == 1


@pytest.mark.parametrize("name", ["moons", "circles"])
@first_then_slowly("noise", [0.05, 0])
def test_curves(name, noise):
    X, y = curves(name, noise, 1)
    assert adjusted_rand_score(y[y >= 0], OutlierMBC().fit_predict(X)[y >= 0]) > 0.95


def test_a_narrow_gap_between_flat_clusters():
    y = np.arange(3000) % 2
    X = default_rng(0).uniform(size=(3000, 2)) + np.outer(y, [1.2, 0])
    assert adjusted_rand_score(y, OutlierMBC().fit_predict(X)) > 0.9


def test_links_share_their_evidence():
    def chance_of_a_doubtful_link(*others):
        heights, errors = np.r_[-0.5, others], np.r_[0.4, np.full(len(others), 0.3)]
        return flat_chances(Links(None, heights, errors, None, np.zeros(len(heights), bool)))[0]

    among_tiles, among_blobs = (chance_of_a_doubtful_link(*[h] * 30) for h in (-0.1, -2))
    assert among_blobs < chance_of_a_doubtful_link() < among_tiles


ONE_MASS = {
    "Gaussian": lambda r, shape: r.normal(size=shape),
    "t": lambda r, shape: r.normal(size=shape) / np.sqrt(r.chisquare(4, (shape[0], 1)) / 4),
    "log-normal": lambda r, shape: r.lognormal(0, 0.7, shape),
    "box": lambda r, shape: r.uniform(size=shape),
}


@pytest.mark.parametrize("law", ONE_MASS)
@first_then_slowly("p", [3, 2, 10])
@pytest.mark.slow
def test_one_mass_is_one_cluster(law, p):
    assert (
        rate(lambda r: OutlierMBC().fit(ONE_MASS[law](r, (800, p))).n_components_ == 1, 10) >= 0.9
    )


def test_a_tight_group_inside_a_wide_one_in_many_columns():
    def found(r):
        y = np.arange(1000) % 2
        X = r.normal(size=(1000, 20)) * (2 - y[:, None]) + 0.4 * y[:, None]
        return adjusted_rand_score(y, OutlierMBC().fit_predict(X))

    assert rate(found, 3) > 0.85


@pytest.mark.slow
def test_the_breast_cancer_rows_are_two_clusters_in_nearly_every_subsample():
    X = load_breast_cancer().data
    assert rate(lambda r: OutlierMBC().fit(r.permutation(X)[:540]).n_components_ == 2, 20) >= 0.9


def test_one_cluster_of_several_gaussians_is_said_aloud(capsys):
    OutlierMBC(verbose=1).fit(default_rng(0).uniform(size=(2000, 2)))
    assert "became 1 cluster; to part them, call with_n_clusters" in capsys.readouterr().out


def test_a_valleys_height_is_that_of_the_density():
    y = np.arange(30_000) % 2
    em = start_em(default_rng(0).normal(size=(30_000, 2)) + np.outer(y, [4, 0]), y).step()
    links = find_links(em, np.ones(len(y), dtype=bool), pair_separations(em.gaussians))
    expected = np.log(2 * norm.pdf(2) / (norm.pdf(0) + norm.pdf(4)))
    assert links.heights[0] == pytest.approx(expected, abs=3 * links.errors[0])
    assert links.errors[0] < 0.1


@pytest.mark.parametrize("diagonal", [False, True])
def test_separations_of_round_gaussians(diagonal):
    means, variances = np.array([[0.0, 0], [3, 4], [0, 12]]), np.outer([1, 16, 4], [1, 1])
    covariances = variances if diagonal else variances[:, :, None] * np.eye(2)
    found = pair_separations(Gaussians.build(np.full(3, 1 / 3), means, covariances * 1.0))
    assert_allclose(found[0], [0, 5 / (1 + 4), 12 / (1 + 2)])


def test_local_density_measures_what_a_fit_lacks():
    flat, normal = default_rng(0).uniform(size=(5000, 2)), gaussian_table(0, 5000, 2, True)[0]
    for X, divergence in ((flat, np.log(np.pi * np.e / 6)), (normal, 0)):
        em = start_em(X, np.zeros(5000, dtype=int)).step()
        assert LocalDensity(training_set(X)).excess(em).mean() == pytest.approx(
            divergence, abs=0.05
        )


def test_the_gaps_of_a_grid_are_no_valleys():
    X = default_rng(0).integers(0, 12, (20_000, 2))
    assert OutlierMBC().fit(X).n_components_ == 1
