"""Columns of levels that repeat another, such as a city and its code.

Levels are independent within a Gaussian. So a copy would count twice, and each of its levels would
win a Gaussian. It is left out of the mixture instead, and the two fill and check each other.
"""

import numpy as np
from scipy.sparse import csr_array

from .._engine import ColumnTypes, Copy
from .._support import ROUNDING, Array

# In fewer rows, two columns of levels may agree by chance.
_FEWEST_ROWS = 25
# Each of the two leaves at most this share of the errors in guessing the other's commonest level.
_MOST_ERRORS_LEFT = 0.1
# If they disagree in a larger share of the rows, that is their nature, and no mistake.
_MOST_MISTAKES = 0.03
# Pairs are screened on this many rows, by one product of indicators; up to this many are dense.
_SCREENED_ROWS = 5000
_MOST_DENSE_LEVELS = 2000


def with_copies(types: ColumnTypes, X: Array, mass: Array) -> ColumnTypes:
    """Return the types, with each column of levels that only renames another's as a copy."""
    columns = types.not_gaussian
    if len(columns) < 2 or mass.sum() < _FEWEST_ROWS:
        return types
    codes = np.nan_to_num(types.encode(X)[0][:, columns], nan=-1).astype(np.intp)
    varies = codes.max(axis=0) > 0
    columns = columns[varies]
    codes = codes[:, varies]
    if len(columns) < 2:
        return types

    sample = slice(None, None, len(X) // _SCREENED_ROWS + 1)
    tells = _tells(codes[sample], mass[sample])
    copies: dict[int, Copy] = {}
    for first, second in np.argwhere(np.triu(tells & tells.T, 1)).tolist():
        if first not in copies and second not in copies:
            pair = int(columns[second]), int(columns[first])
            copies[second] = _copy(*pair, codes[:, second], codes[:, first], mass)
    return types._replace(copies=tuple(copies.values()))


def _tells(codes: Array, mass: Array) -> Array:
    """Return the mask, shape (c, c), of the columns whose level all but tells that of another."""
    sizes = np.maximum(codes.max(axis=0) + 1, 1)
    starts = sizes.cumsum() - sizes
    owners = np.repeat(np.arange(len(sizes)), sizes)
    rows, columns = np.nonzero(codes >= 0)
    places = rows, starts[columns] + codes[rows, columns]
    roots = csr_array((np.sqrt(mass[rows]), places), (len(codes), len(owners)))
    if len(owners) <= _MOST_DENSE_LEVELS:
        roots = roots.toarray()
    together = csr_array(roots.T @ roots).tocoo()

    # For each level and each column: the rows that have both, and those at the commonest pairing.
    n_rows, n_commonest = np.zeros((2, len(owners), len(sizes)))
    np.add.at(n_rows, (together.row, owners[together.col]), together.data)
    np.maximum.at(n_commonest, (together.row, owners[together.col]), together.data)
    shared = np.add.reduceat(n_rows, starts)
    errors = shared - np.add.reduceat(n_commonest, starts)
    errors_alone = shared - np.maximum.reduceat(n_rows, starts).T
    # A few rows of a rare level may agree by chance.
    is_varied = errors_alone > 1 + ROUNDING
    return (
        is_varied
        & (shared >= _FEWEST_ROWS)
        & (errors <= _MOST_ERRORS_LEFT * errors_alone + ROUNDING)
    )


def _copy(column: int, original: int, own: Array, theirs: Array, mass: Array) -> Copy:
    """Pair each level with the commonest one beside it in the other column."""
    has_both = (own >= 0) & (theirs >= 0)
    shape = theirs.max() + 1, own.max() + 1
    together = csr_array((mass[has_both], (theirs[has_both], own[has_both])), shape)
    levels = together.argmax(axis=1)
    originals = together.argmax(axis=0)
    # A level that was never seen beside the other column says nothing of it.
    is_paired = together.sum(axis=1) > 0
    originals = np.where(together.sum(axis=0) > 0, originals, -1)
    mistakes = mass[has_both] @ (levels[theirs[has_both]] != own[has_both])
    is_checked = mistakes <= max(_MOST_MISTAKES * mass[has_both].sum(), 1.0)
    return Copy(column, original, levels, originals, bool(is_checked and is_paired.all()))
