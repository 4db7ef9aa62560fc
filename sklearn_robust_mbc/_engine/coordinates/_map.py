"""Working coordinates: centred, scaled, and free of redundant columns."""

from typing import NamedTuple

import numpy as np

from ..._support import Array, blocks, storable
from ._categories import CategoryColumns
from ._factors import Axes, Factors
from ._totals import Totals
from ._types import ColumnTypes

# Far enough to be an outlier anywhere, near enough for its square to be finite.
_FARTHEST = 1e50
# How far off a row is that breaks a relation or has a stray cell, in deviations per column.
_OFF_SUPPORT = 200.0
# A near-copy is out of reach of its missing parts past this many of its residual's deviations.
_NEAR_COPY_REACH = 200.0


@storable
class Coordinates(NamedTuple):
    """The map from the modelled columns to the coordinates that EM works in.

    ``r`` columns are kept. The other ``d`` are ``e`` affine functions of them, and then the
    constants. Of the kept ones, ``s`` near-copies are replaced by their residuals.
    Categorical columns are not among them, and column numbers pass over those.
    """

    kept: Array  # (r,) column numbers
    center: Array  # (r,)
    scale: Array  # (r,)
    extent: Array  # (r,) range without wide gaps, in working units
    grid: Array  # (r,) step of a rounded column in working units, else 0
    dropped: Array  # (d,) column numbers
    intercept: Array  # (d,)
    slopes: Array  # (e, r) on the working coordinates
    tolerance: Array  # (d,)
    sheared: Array  # (s,) places among the kept
    shear: Array  # (s, r) slopes on the working coordinates that are not sheared
    types: ColumnTypes
    categories: CategoryColumns
    usual_slope: float = 0.0  # the training rows' mean of ``types.log_slopes``
    spans: Array | None = None  # (2, r) the least and most that a missing part of a total can be
    factors: Factors | None = None  # what turns the kept columns of a wide table into a few axes

    @classmethod
    def along(cls, axes: Axes) -> "Coordinates":
        """Return the coordinates that only centre and scale each column."""
        r = len(axes.scale)
        kept = np.arange(r)
        none = np.empty(0)
        no_slopes = np.empty((0, r))
        columns = ColumnTypes.plain(r), CategoryColumns.none(r)
        return cls(kept, *axes, kept[:0], none, no_slopes, none, kept[:0], no_slopes, *columns)

    @property
    def axes(self) -> Axes:
        """The working axes: the kept columns, or else the factors and their remainder."""
        own = self.center, self.scale, self.extent, self.grid
        return Axes(*(self.factors.axes if self.factors else own))

    @property
    def has_numbers(self) -> bool:
        """Whether the table has a column that is not categorical."""
        return not self.categories.is_categorical.all()

    @property
    def n_dimensions(self) -> int:
        """The number of working axes, less the one that stands in where there are no numbers."""
        return len(self.axes.scale) if self.has_numbers else 0

    @property
    def log_jacobian(self) -> float:
        """What turns a working log density into one in the user's units, on average."""
        return -float(np.log(self.axes.scale).sum()) + self.usual_slope

    def log_jacobians(self, X: Array) -> Array:
        """Return the same for each row of the user's table."""
        slopes = self.types.log_slopes(X) - np.log(self.axes.scale).sum()
        if self.factors is None:
            return slopes
        Z, _, missing = self.standardized(self.categories.numbers(self.types.encode(X)[0]))
        return slopes + self.factors.log_slopes(Z, missing, self.scale)

    def transform(self, X: Array, has_stray: Array) -> tuple[Array, Array, Array]:
        """Return the working coordinates of numbers, shape (r, n), and what they cannot hold.

        The mixture has no mass where a row breaks a constant or a total, or ``has_stray``. Such a
        row has an excess, which is added to its squared distance from every component alike.
        Last comes the mask of missing cells, whose coordinates are 0.
        """
        Z, off_support, missing = self.standardized(X)
        if self.factors:
            Z, has_wild_cell, missing = self.factors.transform(Z, missing)
            off_support |= has_wild_cell
        return Z, np.where(off_support | has_stray, len(Z) * _OFF_SUPPORT**2, 0.0), missing

    def standardized(self, X: Array) -> tuple[Array, Array, Array]:
        """Return the kept columns, the mask of rows that break others, and the missing cells."""
        Z = standardize(X, self.kept, self.center, self.scale)
        missing = np.isnan(Z)
        unchecked = np.zeros((len(X), len(self.slopes)), dtype=bool)
        unreachable = np.zeros(len(X), dtype=bool)
        if missing.any():
            Z[missing] = 0.0
            unchecked = self._solve_relations(X, Z, missing)
            unreachable = self._has_unreachable_total(X, Z, missing)
        if len(self.sheared):
            residuals = Z[self.sheared] - self.shear / self.scale[self.sheared, None] @ Z
            Z[self.sheared] = residuals.clip(-_FARTHEST, _FARTHEST)
            Z[missing] = 0.0

        return Z, self._breaks_dropped(X, Z, unchecked) | unreachable, missing

    def _breaks_dropped(self, X: Array, Z: Array, unchecked: Array) -> Array:
        """Return the mask of rows that break a constant, or a total that is not ``unchecked``."""
        n_totals = len(self.slopes)
        with np.errstate(over="ignore", invalid="ignore"):
            residuals = X[:, self.dropped] - self.intercept
            residuals[:, :n_totals] -= Z.T @ self.slopes.T
        broken = np.abs(residuals) > self.tolerance
        broken[:, :n_totals] &= ~unchecked
        return broken.any(axis=1)

    def _has_unreachable_total(self, X: Array, Z: Array, missing: Array) -> Array:
        """Return the mask of rows with a total that their missing parts could not make up."""
        if self.spans is None:
            return np.zeros(len(X), dtype=bool)
        columns, slopes = self.dependent()
        noise = np.r_[
            self.tolerance[: len(self.slopes)], _NEAR_COPY_REACH * self.scale[self.sheared]
        ]
        with np.errstate(over="ignore", invalid="ignore"):
            rests = X[:, columns].T - self.dependent_intercepts[:, None] - slopes @ Z
        ends = slopes * self.spans[:, None]
        least = ends.min(axis=0) @ missing
        most = ends.max(axis=0) @ missing
        outside = (rests < least - noise[:, None]) | (rests > most + noise[:, None])
        return (outside & (most - least > noise[:, None])).any(axis=0)

    def _solve_relations(self, X: Array, Z: Array, missing: Array) -> Array:
        """Fill in a missing part that its total or near-copy gives away, in place.

        Return the mask, shape (n, e), of the totals that can no longer be checked.
        """
        columns, all_slopes = self.dependent()
        n_exact = len(self.slopes)
        unknown = np.zeros((len(X), len(columns)), dtype=bool)
        intercepts = self.dependent_intercepts
        noise = np.r_[self.tolerance[:n_exact], self.scale[self.sheared]]
        for i, (column, slopes) in enumerate(zip(columns, all_slopes, strict=True)):
            is_part = np.abs(slopes) > noise[i] / 8
            unknown[:, i] = missing[is_part].any(axis=0)
            (parts,) = np.nonzero(np.abs(slopes) > 10 * noise[i])  # a lighter one is lost in noise
            lacks_one = missing[parts].sum(axis=0) == 1
            (rows,) = np.nonzero(lacks_one & ~np.isnan(X[:, column]))
            if len(rows):
                part = parts[missing[np.ix_(parts, rows)].argmax(axis=0)]
                rest = X[rows, column] - intercepts[i] - slopes @ Z[:, rows]
                Z[part, rows] = (rest / slopes[part]).clip(-_FARTHEST, _FARTHEST)
                missing[part, rows] = False
        missing[self.sheared] |= unknown[:, n_exact:].T
        return unknown[:, :n_exact]

    def widened(self, means: Array, covariances: Array) -> Array:
        """Return working covariances, or diagonals, that suit new rows as well as training rows."""
        if self.factors is None:
            return covariances
        spreads = self.factors.new_row_spreads(means)
        return covariances + (np.abs(spreads).sum(axis=2) if covariances.ndim == 2 else spreads)

    def restore_means(self, means: Array) -> Array:
        """Return working means, shape (k, r), in the modelled numeric columns."""
        return self.restore_rows(self.factors.restore_means(means) if self.factors else means)

    def restore_rows(self, means: Array) -> Array:
        """Return rows of the kept columns, centred and scaled, in the modelled numeric columns."""
        restored = np.empty((len(means), len(self.kept) + len(self.dropped)))
        restored[:, self.kept] = self.center + means * self.scale
        restored[:, self.dropped] = self.intercept
        columns, slopes = self.dependent()
        restored[:, columns] += means @ slopes.T
        return restored

    def restore_covariances(self, covariances: Array, full: bool = True) -> Array:
        """Return working covariances in those columns, shape (k, p, p), or else diagonals.

        Unless ``full``, the diagonals will do.
        """
        p = len(self.kept) + len(self.dropped)
        columns, slopes = self.dependent()
        if self.factors:
            loadings = self.factors.loadings
            noise = self.factors.noise**2
            halves = loadings @ self.factors.signals(covariances)
            if full or len(columns):
                covariances = halves @ loadings.T + np.diag(noise)
            else:
                covariances = (halves * loadings).sum(axis=2) + noise
        if covariances.ndim == 2 and not len(columns):
            restored = np.zeros((len(covariances), p))
            restored[:, self.kept] = covariances * self.scale**2
            return restored
        loadings = np.zeros((p, len(self.kept)))
        loadings[self.kept, np.arange(len(self.kept))] = self.scale
        loadings[columns] += slopes
        if covariances.ndim == 2:
            return (loadings * covariances[:, None, :]) @ loadings.T
        return loadings @ covariances @ loadings.T

    @property
    def numeric(self) -> Array:
        """The positions of the modelled numeric columns, which are the same as the user's."""
        return np.delete(
            np.arange(len(self.types.names) + len(self.types.spiked)), self.types.not_gaussian
        )

    @property
    def skewed_axes(self) -> Array:
        """The kept columns that are straightened, and are no residual of a near-copy."""
        skewed = self.numeric.searchsorted(self.types.skewed)
        return np.setdiff1d(np.flatnonzero(np.isin(self.kept, skewed)), self.sheared)

    def totals(self) -> Totals:
        """Return the relations that are linear in the user's own units."""
        targets, loadings = self.dependent()
        types = self.types
        columns = self.numeric[targets]
        n_exact = len(self.slopes)
        spreads = np.r_[np.zeros(n_exact), self.scale[self.sheared]]
        of_rounding = self.grid[self.sheared] * spreads[n_exact:]
        tolerances = np.r_[self.tolerance[:n_exact], of_rounding]

        loadings = loadings * (np.abs(loadings) > tolerances[:, None] / 8) / self.scale
        intercepts = loadings @ self.center - self.dependent_intercepts
        slopes = np.zeros((len(columns), len(types.names)))
        kept = self.kept[: len(self.numeric)]  # but for the axis that stands in
        slopes[:, self.numeric[kept]] = loadings[:, : len(kept)]
        slopes[np.arange(len(columns)), columns] = -1.0
        is_plain = ~slopes[:, types.skewed].any(axis=1)
        fields = columns, slopes, intercepts, tolerances, spreads, np.zeros(slopes.shape, bool)
        totals = Totals(*(field[is_plain] for field in fields))
        return totals if types.sums is None else totals.joined(types.sums.totals)

    def moved(self, places: Array, types: ColumnTypes) -> "Coordinates":
        """Return the same map for a table of these ``types``, with its columns at ``places``."""
        modelled = np.r_[places, types.flags]
        is_categorical = np.isin(
            np.arange(len(types.names) + len(types.spiked)), types.not_gaussian
        )
        categories = self.categories._replace(
            is_categorical=is_categorical, columns=modelled[self.categories.columns]
        )
        moved = self._replace(types=types, categories=categories)
        if not self.has_numbers:
            return moved
        numbers = moved.numeric.searchsorted(places[self.numeric])
        return moved._replace(kept=numbers[self.kept], dropped=numbers[self.dropped])

    def dependent(self) -> tuple[Array, Array]:
        """Return the columns that move with others, and their slopes."""
        columns = np.r_[self.dropped[: len(self.slopes)], self.kept[self.sheared]]
        return columns, np.r_[self.slopes, self.shear]

    @property
    def dependent_intercepts(self) -> Array:
        """The values of those columns where all others are at their centres."""
        return np.r_[self.intercept[: len(self.slopes)], self.center[self.sheared]]


def standardize(X: Array, columns: Array, center: Array, scale: Array) -> Array:
    """Return some columns of ``X``, centred and scaled, features first."""
    Z = np.empty((len(columns), len(X)))
    picked = slice(None) if np.array_equal(columns, np.arange(X.shape[1])) else columns
    with np.errstate(over="ignore"):
        for rows in blocks(*X.shape):
            block = Z[:, rows]
            block[:] = X[rows, picked].T
            block -= center[:, None]
            block /= scale[:, None]
            np.clip(block, -_FARTHEST, _FARTHEST, out=block)
    return Z
