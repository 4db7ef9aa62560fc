"""The Beta dissimilarity, and the cuts on its curve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import beta

from sklearn_robust_mbc._robust import backtrack, beta_dissimilarity, within_noise
from sklearn_robust_mbc._robust.trimming._dissimilarity import _beta_cdfs, _grid, _grid_end
from sklearn_robust_mbc._robust.verdicts._boundary import _choose_offset

from ...helpers import blobs, start_em


@pytest.mark.parametrize(("n", "p"), [(150, 2), (900, 1), (900, 12)])
def test_dissimilarity_matches_a_fine_grid(n, p):
    X, y = blobs(n, p, 9, separation=4)
    em = start_em(X, y).converge()
    grid, areas, sizes = (np.arange(400_000) + 0.5) / 400_000, [], em.counts
    for size, shares, distances in zip(
        sizes, em.responsibilities, em.rows.distances(em.gaussians), strict=True
    ):
        order = distances.argsort()
        empirical = np.r_[0, shares[order].cumsum() / size][
            (distances[order] / (size - 1)).searchsorted(grid)
        ]
        areas.append(np.abs(empirical - beta.cdf(grid, p / 2, (size - p - 1) / 2)).mean())
    assert beta_dissimilarity(em) == pytest.approx(
        np.sqrt(np.average(np.square(areas), weights=sizes)), rel=0.005
    )


@pytest.mark.parametrize(
    ("curve", "expected"),
    [([3, 1.12, 1.08, 1.04, 1, 2], 2), ([1.09, 1.08, 1.02, 1], 2), ([1, 2], 0), ([0, 0, 0], 0)],
)
def test_backtrack(curve, expected):
    assert backtrack(np.arange(len(curve)), np.array(curve, dtype=float), 0.05, 0.1) == expected


@pytest.mark.parametrize("size", [9.0, 14.0, 40.0])
def test_the_interpolated_law_is_the_beta_law(size):
    exact = beta.cdf(_grid(512) ** 2 * 32 / (size - 1), 1.5, (size - 4) / 2)
    assert_allclose(_beta_cdfs(np.array([size]), np.array([3]), 512)[0], exact, atol=2e-4)


def test_within_noise():
    assert within_noise(np.array([5, 1.4, 1.2, 1.5, 1]), np.array([9, 9, 9, 9, 0.3])) == 2


def test_an_offset_among_overlapping_scores_has_the_fewest_disagreements():
    outliers = np.array([1, 0, 1, 1, 1, 0, 0, 1, 0], dtype=bool)
    assert 4 < _choose_offset(np.arange(9.0), outliers, np.ones(9), preferred=0.0) < 5


@pytest.mark.parametrize("p", [1, 2, 6, 20])
@pytest.mark.parametrize("spare", [8, 60, 380])
def test_the_tabulated_beta_distribution_is_the_exact_one(p, spare):
    n, squares = p + 1 + spare, _grid(4096) ** 2 * _grid_end(np.array(p))
    exact = beta.cdf(squares / (n - 1), p / 2, spare / 2)
    assert_allclose(_beta_cdfs(np.array([n]), np.array([p]), 4096)[0], exact, atol=2e-3)
