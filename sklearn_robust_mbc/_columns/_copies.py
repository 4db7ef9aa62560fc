"""Columns of levels that another fixes, such as a city and its code, or a model and its maker.

Levels are independent within a Gaussian. So such a column would count twice, and each of its levels
would win a Gaussian. It is left out of the mixture instead, and the two fill and check each other.
"""

import numpy as np
from scipy.sparse import csr_array

from .._engine import ColumnTypes, Copy, Nested
from .._support import ROUNDING, TINY, Array
from .._table import row_hashes
from ._policy import ColumnPolicy

# In fewer rows, two columns of levels may agree by chance.
_FEWEST_ROWS = 25
# Each of the two leaves at most this share of the errors in guessing the other's commonest level.
_MOST_ERRORS_LEFT = 0.1
# If they disagree in a larger share of the rows, that is their nature, and no mistake.
_MOST_MISTAKES = 0.03
# Pairs are screened on this many rows, by one product of indicators; up to this many are dense.
_SCREENED_ROWS = 5000
_MOST_DENSE_LEVELS = 2000
# A column groups another's levels only if chance would have broken that in this many rows.
_LEAST_CHANCE_ERRORS = 5
# A pair of levels is a mistake if it has at most this share of the finer level's rows.
_MISTAKEN_SHARE = 0.25
# If more rows than this hold it, it is an exception, and no mistake.
_MOST_MISTAKEN_ROWS = 2

Relations = tuple[tuple[Copy, ...], tuple[Nested, ...]]


def find_level_relations(X: Array, columns: Array) -> Relations:
    """Return the copies and the groupings among some text ``columns``, in order of preference."""
    if len(columns) < 2:
        return (), ()
    X = X[np.unique(row_hashes(X), return_index=True)[1]]
    mass = np.ones(len(X))
    may_nest = np.ones(X.shape[1], dtype=bool)
    copies, nested = _relations(X, columns, mass, may_nest)
    # Where copies disagree only by mistake, it matters little which stays. Then trust the first.
    if copies and all(copy.is_checked for copy in copies):
        for original in {copy.original for copy in copies}:
            group = [original, *(copy.column for copy in copies if copy.original == original)]
            columns = columns.copy()
            columns[np.isin(columns, group)] = sorted(group)
        return _relations(X, columns, mass, may_nest)
    return copies, nested


def with_copies(types: ColumnTypes, X: Array, mass: Array, policy: ColumnPolicy) -> ColumnTypes:
    """Return the types with the same among all columns of levels, the numeric ones too."""
    columns = types.not_gaussian
    if len(columns) < 2:
        return types
    # A spike's flag says whether there is an amount, so it cannot leave the mixture alone.
    may_nest = np.arange(len(types.names) + len(types.spiked)) < len(types.names)
    may_nest &= policy.guesses_types and policy.sets_values_apart
    for circle in types.circles:
        columns = np.setdiff1d(columns, circle.columns)
    copies, nested = _relations(types.encode(X)[0], columns, mass, may_nest)
    return types._replace(copies=copies, nested=nested)


def _relations(X: Array, columns: Array, mass: Array, may_nest: Array) -> Relations:
    codes = np.nan_to_num(X[:, columns], nan=-1).astype(np.intp)
    varies = codes.max(axis=0) > 0
    positions = columns[varies].tolist()
    codes = codes[:, varies]
    if len(positions) < 2 or mass.sum() < _FEWEST_ROWS:
        return (), ()
    sample = slice(None, None, len(X) // _SCREENED_ROWS + 1)
    tells = _tells(codes[sample], mass[sample])
    np.fill_diagonal(tells, False)

    copies: dict[int, Copy] = {}
    for first, second in np.argwhere(np.triu(tells & tells.T)).tolist():
        if first not in copies and second not in copies:
            pair = positions[second], positions[first]
            copies[second] = _copy(*pair, codes[:, second], codes[:, first], mass)

    # The finest columns go first, so that each grouping is of one that stays.
    nested: dict[int, Nested] = {}
    left = [c for c in np.argsort(-codes.max(axis=0), kind="stable").tolist() if c not in copies]
    for place, fine in enumerate(left):
        for coarse in left[place + 1 :]:
            is_open = fine not in nested and coarse not in nested and may_nest[positions[coarse]]
            if is_open and tells[fine, coarse]:
                pair = positions[coarse], positions[fine]
                if found := _nested(*pair, codes[:, coarse], codes[:, fine], mass):
                    nested[coarse] = found
    return tuple(copies.values()), tuple(nested.values())


def _nested(column: int, original: int, own: Array, theirs: Array, mass: Array) -> Nested | None:
    """Return the grouping of another column's levels, unless chance or many exceptions made it."""
    has_both = (own >= 0) & (theirs >= 0)
    # Where the finer column is empty, this one is all that a row has.
    if mass[own >= 0].sum() > 2 * mass[has_both].sum():
        return None
    counts = np.zeros((theirs.max() + 1, own.max() + 1))
    np.add.at(counts, (theirs[has_both], own[has_both]), mass[has_both])
    sizes = counts.sum(axis=1, keepdims=True)
    n_errors = sizes.sum() - counts.max(axis=1).sum()
    # A level's first row agrees with itself, so only its further rows are evidence.
    overall = counts.sum(axis=0) / counts.sum()
    by_chance = (sizes - 1).clip(0.0).sum() * (1 - overall.max())
    most = min(_MOST_ERRORS_LEFT * by_chance, _MOST_MISTAKES * sizes.sum())
    if by_chance < _LEAST_CHANCE_ERRORS or n_errors > most + ROUNDING:
        return None
    is_mistake = (counts <= np.minimum(_MISTAKEN_SHARE * sizes, _MOST_MISTAKEN_ROWS)) & (sizes > 0)
    shares = np.where(sizes > 0, counts / (sizes + TINY), overall)
    return Nested(column, original, shares, is_mistake)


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
