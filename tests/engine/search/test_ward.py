"""Ward's hierarchy against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import fcluster, ward

from sklearn_robust_mbc._engine.search._starts import Starts
from sklearn_robust_mbc._engine.search._ward import _by_mutual_neighbors, ward_linkage

from ...helpers import blobs, training_set


@pytest.mark.parametrize("p", [1, 2, 4])
def test_ward_by_mutual_neighbors_matches_scipy(p):
    X, _ = blobs(1600, p, 0)
    assert_allclose(_by_mutual_neighbors(X), ward(X), atol=1e-9)


def test_ward_survives_ties():
    X = np.random.RandomState(0).randint(3, size=(2000, 2)).astype(float)
    assert len(np.unique(fcluster(ward_linkage(X), 20, "maxclust"))) == 9


def test_a_tree_is_used_again_only_for_the_same_sample():
    table = training_set(blobs(3000, 2, 0)[0], None)
    fresh = Starts(table, "auto", 1, 0, 1)
    for size, is_same in (2500, True), (2000, False):
        first = Starts(table.sample(size), "auto", 1, 0, 1)
        second = Starts(table, "auto", 1, 0, 1, known=first.tree)
        assert (second.tree is first.tree) == is_same
        assert_array_equal(second.partitions(5), fresh.partitions(5))
