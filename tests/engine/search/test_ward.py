"""Ward's hierarchy against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import fcluster, ward

from sklearn_robust_mbc._engine.search._ward import _by_mutual_neighbors, ward_linkage

from ...helpers import blobs


@pytest.mark.parametrize("p", [1, 2, 4])
def test_ward_by_mutual_neighbors_matches_scipy(p):
    X, _ = blobs(1600, p, 0)
    assert_allclose(_by_mutual_neighbors(X), ward(X), atol=1e-9)


def test_ward_survives_ties():
    X = np.random.RandomState(0).randint(3, size=(2000, 2)).astype(float)
    assert len(np.unique(fcluster(ward_linkage(X), 20, "maxclust"))) == 9
