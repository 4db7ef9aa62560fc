"""A table as its distinct rows and their weights, so that weights and copies cannot disagree."""

from numbers import Integral
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._support import ROUNDING, TINY, Array, RowWeights, blocks, storable

# A row with this share of all weight is a cluster of equal observations.
_PILE = 0.1
# This share of the rows may be repeated outliers or piles, far heavier than all others.
_HEAVIEST = 0.05
# It takes this many single observations, and this share of all, to show that ties are copies.
_FEWEST_SINGLES = 10
_LEAST_SINGLES = 0.1
# A row is among the lightest if it weighs under this many times the least.
_LIGHT = 3
_ADJACENT = 1.5  # in grid steps


class DistinctRows(NamedTuple):
    """The way from the user's rows to those that are fitted, and back."""

    examples: Array  # for each distinct row, the number of one of the user's rows that equals it
    places: Array  # for each of the user's rows, its distinct row; -1 if its weight is 0
    weights: RowWeights
    scale: float = 1.0  # from the user's weights to those
    is_whole: bool = True  # whether the user's weights are whole numbers

    @classmethod
    def as_given(cls, n_rows: int) -> "DistinctRows":
        """Return the way that leaves a table as it is."""
        rows = np.arange(n_rows)
        return cls(rows, rows, RowWeights.ones(n_rows))

    @classmethod
    def of(
        cls,
        X: Array,
        sample_weight: Array | None,
        is_categorical: Array | bool = False,
        columns: Array | slice = slice(None),
    ) -> "DistinctRows":
        """Merge the equal rows of ``X``, and leave out those of weight 0.

        Their order and their weights depend on some ``columns`` alone, which determine the others.
        """
        keys = row_hashes(X, columns)
        if sample_weight is None or (sample_weight == 1).all():
            ordered = np.sort(keys)
            if (ordered[1:] != ordered[:-1]).all():
                return cls.as_given(len(X))
            sample_weight = np.ones(len(X))
        (used,) = np.nonzero(sample_weight)
        examples, groups = _groups(X, used, keys[used])
        places = np.full(len(X), -1)
        places[used] = groups
        totals = np.bincount(groups, sample_weight[used])
        is_whole = bool((totals % 1 == 0).all())
        is_numeric = ~np.broadcast_to(is_categorical, X.shape[1])[columns]
        weights, scale = _evidence(X[examples][:, columns], is_numeric, totals, is_whole)
        return cls(examples, places, weights, scale, is_whole)

    @property
    def is_as_given(self) -> bool:
        """Whether the fitted rows are the user's, in their order."""
        return self.examples is self.places

    @property
    def total(self) -> float:
        """The sum of the user's weights."""
        total = float(self.weights.mass.sum() / self.scale)
        return round(total) if self.is_whole else total

    def as_count(self, count_or_share: int | float) -> float:
        """Return a count, or a share of the rows, in the user's weights."""
        if isinstance(count_or_share, Integral):
            return int(count_or_share)
        return count_or_share * self.total

    def reduce(self, X: Array) -> Array:
        """Return the distinct rows of the user's table."""
        return X if self.is_as_given else X[self.examples]

    def highest(self, values: Array) -> Array:
        """Return, for each distinct row, the highest of one value per row of the user's."""
        highest = values[self.examples]
        used = self.places >= 0
        np.maximum.at(highest, self.places[used], values[used])
        return highest

    def expand(self, values: Array, unused: Array | float) -> Array:
        """Return one value per row of the user's; those of weight 0 get ``unused``."""
        expanded = values[self.places]
        expanded[self.places < 0] = unused
        return expanded

    def copies(self, rows: Array) -> Array:
        """Return the numbers of the user's rows that equal these distinct ones, in their order."""
        ranks = np.full(len(self.examples), -1)
        ranks[rows] = np.arange(len(rows))
        ranks = self.expand(ranks, -1)
        (found,) = np.nonzero(ranks >= 0)
        return found[ranks[found].argsort(kind="stable")]

    def weight_of(self, rows: Array) -> float:
        """Return the sum of the user's weights over some distinct rows."""
        return self.in_users_weights(self.weights.mass[rows].sum()).item()

    def in_users_weights(self, masses: Array) -> Array:
        """Return sums of ``weights.mass`` as sums of the user's weights."""
        totals = masses / self.scale
        return totals.round().astype(int) if self.is_whole else totals


@storable
class RowsHash(NamedTuple):
    """What lets an estimator know its training table again, without keeping it."""

    bits: int

    def matches(self, X: Array) -> bool:
        """Say whether these are the same rows, in the same order."""
        return self.bits == table_hash(X)


def table_hash(X: Array) -> int:
    """Return 64 bits that tell a table from any other, even of the same rows in another order."""
    return int(row_hashes(X) @ np.arange(1, 2 * len(X), 2, dtype=np.uint64))


def row_hashes(X: Array, columns: Array | slice = slice(None)) -> Array:
    """Return 64 bits for each row, which are the same if they are equal in some ``columns``."""
    n_columns = X[:0, columns].shape[1]
    factors = np.random.default_rng(0).integers(2**63, size=n_columns, dtype=np.uint64) * 2 + 1
    keys = np.empty(len(X), dtype=np.uint64)
    for block in blocks(*X.shape):
        bits = _bits(X[block, columns])
        bits ^= bits >> np.uint64(32)  # round numbers differ only in their high bits
        bits *= factors
        bits ^= bits >> np.uint64(29)
        keys[block] = bits @ factors
    return keys


def _bits(X: Array) -> Array:
    """Return the cells' bits, with one pattern for 0 and -0, and one for every NaN."""
    cells = np.add(X, 0.0, order="C")
    cells[np.isnan(cells)] = np.nan
    return cells.view(np.uint64)


def _groups(X: Array, rows: Array, keys: Array) -> tuple[Array, Array]:
    """Return one of each group of equal ``rows``, and each row's group.

    The groups' order depends on their values alone.
    """
    distinct_keys = np.unique(keys)
    groups = distinct_keys.searchsorted(keys)
    examples = np.empty(len(distinct_keys), dtype=np.intp)
    examples[groups] = rows
    bits = _bits(X[examples])
    parts = blocks(len(rows), X.shape[1])
    if all(np.array_equal(_bits(X[rows[block]]), bits[groups[block]]) for block in parts):
        return examples, groups
    # Two different rows share a hash.
    _, first, groups = np.unique(
        np.c_[keys, _bits(X[rows])], axis=0, return_index=True, return_inverse=True
    )
    return rows[first], groups.ravel()


def _evidence(
    X: Array, is_numeric: Array, totals: Array, is_whole: bool
) -> tuple[RowWeights, float]:
    """Return the weights of distinct rows on the scale of evidence, and the factor to it.

    Rounding explains a tie where the neighbouring grid points are taken too, and rows that differ
    only in a level are neighbours. An isolated row is one observation whatever its weight, so the
    isolated rows tell what one observation weighs. Failing those, the lightest rows do.
    """
    if (totals == 1).all():
        return RowWeights.ones(len(X)), 1.0
    isolated = _isolated(X[:, is_numeric])
    enough = max(_FEWEST_SINGLES, _LEAST_SINGLES * len(X))
    singles = isolated if isolated.sum() >= enough else _lightest(X, totals)
    if singles.sum() >= enough:
        scale = _kish_factor(totals[singles])
    else:
        scale = 1.0 if is_whole else _kish_factor(totals)
    mass = scale * totals
    is_tie = ~isolated | (totals >= _PILE * (1 - ROUNDING) * totals.sum())
    return RowWeights(mass, np.where(is_tie, np.maximum(mass, 1.0), 1.0)), scale


def _lightest(X: Array, totals: Array) -> Array:
    """Return the mask of the lightest rows, unless their weights could be counts.

    A sample that leaves some combination of values empty also holds some just once.
    """
    log_combinations = sum(np.log(len(np.unique(column))) for column in X.T)
    if totals.min() == 1 or log_combinations <= np.log(len(X)) + ROUNDING:
        return np.zeros(len(X), dtype=bool)
    return totals < _LIGHT * totals.min()


def _kish_factor(totals: Array) -> float:
    """Return the factor that makes weights sum to Kish's effective count, the heaviest capped."""
    usual, heavy = np.quantile(totals, [0.5, 1 - _HEAVIEST], method="lower")
    cap = heavy * (heavy / usual)  # as far above the heavy rows as those are above the usual
    relative = np.minimum(totals, cap) / cap
    return float(relative.sum() / (relative**2).sum() / cap)


def _isolated(X: Array) -> Array:
    """Return the mask of rows that have no other at the same or an adjacent grid point."""
    if not X.shape[1]:
        return np.zeros(len(X), dtype=bool)
    points, on_grid = zip(*map(_grid_points, X.T), strict=True)
    places = np.ascontiguousarray(np.transpose(points))
    first, groups = _groups(places, np.arange(len(X)), row_hashes(places))
    alone = np.bincount(groups) == 1
    if any(on_grid):
        tree = KDTree(places[first], balanced_tree=False)
        alone &= np.isinf(tree.query(tree.data, [2], distance_upper_bound=_ADJACENT)[0][:, 0])
    return alone[groups]


def _grid_points(column: Array) -> tuple[Array, bool]:
    """Number a column's values so that only those one rounding step apart differ by 1.

    Also say whether it has such a step: a gap that a quarter of all gaps share.
    """
    values, places = np.unique(column, return_inverse=True)
    gaps = np.diff(values.clip(-1 / TINY, 1 / TINY))
    finite = gaps[~np.isnan(gaps)]
    if not len(finite):
        return 2.0 * places, False
    step = np.quantile(finite, 0.25, method="lower")
    is_step = np.abs(gaps - step) <= 0.01 * step
    on_grid = is_step.sum() >= max(len(finite) / 4, min(len(finite), 2))
    return np.r_[0.0, np.where(is_step & on_grid, 1.0, 2.0).cumsum()][places], bool(on_grid)
