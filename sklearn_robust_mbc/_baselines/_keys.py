"""Which text columns name the groups that tell the most of each number."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np
from scipy.sparse import csr_array

from .._support import TINY, Array, centered_ranks
from .._table import row_hashes

# With fewer rows, a group cannot outvote one that is wrong.
FEWEST_ROWS = 3
# Groups are of use if they leave at most this share of the variance of a column's ranks.
_MOST_LEFT = 0.5
# A key with a further column must leave under this share of what the shorter one leaves.
_GAIN_OF_LONGER_KEY = 0.8
_LONGEST_KEY = 4
_MOST_KEYS_OF_A_LENGTH = 70


def best_keys(values: Array, texts: Array, numbers: Array) -> dict[int, Array]:
    """Return the key of each of the ``numbers`` that has one; ``texts`` are the candidates."""
    ranks = centered_ranks(values[:, numbers])
    is_present = ~np.isnan(values[:, numbers])
    totals = (ranks**2).sum(axis=0) + TINY
    least = np.full(len(numbers), _MOST_LEFT)
    lengths = np.full(len(numbers), _LONGEST_KEY)
    keys: dict[int, Array] = {}
    for key in _candidates(texts):
        left = _left_out_squares(groups_by_key(values, key), ranks, is_present) / totals
        is_better = left < least * np.where(len(key) > lengths, _GAIN_OF_LONGER_KEY, 1.0)
        least[is_better] = left[is_better]
        lengths[is_better] = len(key)
        keys |= dict.fromkeys(numbers[is_better].tolist(), key)
    return keys


def groups_by_key(values: Array, key: Array) -> Array:
    """Return each row's group, in the order of their hashes; -1 if a level is missing."""
    groups = np.unique(row_hashes(values, key), return_inverse=True)[1]
    return np.where((values[:, key] >= 0).all(axis=1), groups, -1)


def _candidates(texts: Array) -> Iterator[Array]:
    for length in range(1, _LONGEST_KEY + 1):
        if length == 1 or comb(len(texts), length) <= _MOST_KEYS_OF_A_LENGTH:
            yield from map(np.array, combinations(texts, length))


def _left_out_squares(groups: Array, ranks: Array, is_present: Array) -> Array:
    """Return each column's sum of squares around the mean of the other rows of a row's group."""
    n = len(groups)
    members = csr_array((groups >= 0, (groups + 1, np.arange(n))), dtype=float)
    counts = (members @ is_present)[groups + 1]
    sums = (members @ ranks)[groups + 1]
    means = np.where(counts >= FEWEST_ROWS, (sums - ranks) / np.maximum(counts - 1, 1), 0.0)
    return ((ranks - means) ** 2).sum(axis=0, where=is_present)
