"""Sums over the rows' levels, against a loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_robust_mbc._engine.em._levels import LevelIndex, Levels


@pytest.mark.parametrize("n_each", [2, 30], ids=["dense", "sparse"])
def test_counts_and_sums_match_a_loop_over_cells(n_each):
    rng, starts = np.random.default_rng(0), n_each * np.arange(3)
    codes = starts[:, None] + rng.integers(n_each, size=(3, 50))
    codes[rng.random(codes.shape) < 0.2] = -1
    levels = Levels(codes, np.zeros(50), LevelIndex(np.full(3 * n_each, 1 / n_each), starts))
    memberships, values = rng.random((4, 50)), rng.random((4, 3 * n_each))

    counts, sums = np.zeros_like(values), np.zeros_like(memberships)
    for column, row in np.argwhere(codes >= 0):
        counts[:, codes[column, row]] += memberships[:, row]
        sums[:, row] += values[:, codes[column, row]]
    assert_allclose(levels.counts(memberships), counts)
    assert_allclose(levels.sums(values), sums)
