"""A given count reaches the fits that are easy to get."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import OutlierMBC

from ...helpers import rate

pytestmark = pytest.mark.thorough


def _sizes_and_shapes(r):
    """Return four groups of one range of sizes, which differ only in their proportions."""
    groups = np.arange(240) % 4
    shapes = np.c_[np.ones(4), 1 + 0.07 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])]
    return r.normal(30, 7, (240, 1)) * shapes[groups] + r.normal(0, 0.4, (240, 3)), groups


def test_the_count_that_the_search_finds_is_no_worse_when_given():
    def outcome(r):
        X, groups = _sizes_and_shapes(r)
        free = OutlierMBC().fit(X)
        told = OutlierMBC(free.mixture_.n_components_).fit(X)
        is_behind = (free.score(X) - told.score(X)) * len(X) > 10
        return is_behind, adjusted_rand_score(groups, OutlierMBC(4).fit_predict(X))

    behind, ari = rate(outcome, 8)
    assert behind == 0
    assert ari > 0.8
