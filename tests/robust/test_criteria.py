"""The Beta dissimilarity, and the cuts on its curve."""

import numpy as np
import pytest
from scipy.stats import beta

from sklearn_robust_mbc._robust import backtrack, beta_dissimilarity

from ..helpers import blobs, start_em


@pytest.mark.parametrize(("n", "p"), [(150, 2), (900, 1), (900, 12)])
def test_dissimilarity_matches_a_fine_grid(n, p):
    X, y = blobs(n, p, 9, separation=4)
    em = start_em(X, y).fit()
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
