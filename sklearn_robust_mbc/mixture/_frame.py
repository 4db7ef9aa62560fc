"""Working coordinates: centred, scaled, and free of redundant columns."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._typing import Array
from .._validation import name_columns

# Far enough to be an outlier anywhere, near enough for its square to be finite.
_FARTHEST = 1e50
_MAX_SCALE = 1e100
# Where a row that breaks a constant or a total is placed, in standard deviations.
_OFF_SUBSPACE = 1e4
_MAX_FEATURES_FOR_RELATIONS = 1000
_BLOCK = 8192


class Frame(NamedTuple):
    """The map from the user's columns to the coordinates that EM works in.

    ``r`` columns are kept, and each of the other ``d`` is an affine function of them.
    """

    kept: Array  # (r,) column numbers
    center: Array  # (r,)
    scale: Array  # (r,)
    extent: Array  # (r,) range without voids, in working units
    grid: Array  # (r,) step of a rounded column in working units, else 0
    dropped: Array  # (d,) column numbers
    intercept: Array  # (d,)
    slopes: Array  # (d, r) on the working coordinates
    tolerance: Array  # (d,)

    @property
    def log_jacobian(self) -> float:
        """What turns a working log density into one in the user's units."""
        return -float(np.log(self.scale).sum())

    def transform(self, X: Array) -> Array:
        """Return the working coordinates of ``X``, features first: shape (r, n)."""
        Z = _standardize(X, self.kept, self.center, self.scale)
        if len(self.dropped):
            with np.errstate(over="ignore", invalid="ignore"):
                residual = X[:, self.dropped] - self.intercept - Z.T @ self.slopes.T
            # The mixture has no mass off the subspace, so such rows are sent far away.
            Z[:, ~(np.abs(residual) <= self.tolerance).all(axis=1)] += _OFF_SUBSPACE
        return Z

    def restore_means(self, means: Array) -> Array:
        """Return working means, shape (k, r), in the user's columns and units."""
        restored = np.empty((len(means), len(self.kept) + len(self.dropped)))
        restored[:, self.kept] = self.center + means * self.scale
        restored[:, self.dropped] = self.intercept + means @ self.slopes.T
        return restored

    def restore_covariances(self, covariances: Array) -> Array:
        """Return working covariances in the user's units, shape (k, p, p)."""
        p = len(self.kept) + len(self.dropped)
        if covariances.ndim == 2 and not self.slopes.any():
            restored = np.zeros((len(covariances), p, p))
            restored[:, self.kept, self.kept] = covariances * self.scale**2
            return restored
        loadings = np.zeros((p, len(self.kept)))
        loadings[self.kept, np.arange(len(self.kept))] = self.scale
        loadings[self.dropped] = self.slopes
        if covariances.ndim == 2:
            return (loadings * covariances[:, None, :]) @ loadings.T
        return loadings @ covariances @ loadings.T


def fit_frame(X: Array) -> tuple[Frame, Array]:
    """Return the frame of ``X`` and a mask of the rows that hold a stray value."""
    n, p = X.shape
    center, scale, extent, grid = np.empty((4, p))
    stray = np.zeros(n, dtype=bool)
    for j in range(p):
        column = np.ascontiguousarray(X[:, j])
        center[j], scale[j], extent[j], grid[j], codes = _summarize(column)
        if len(codes):
            stray |= np.isin(column, codes)
    # Variances in the user's units must be representable.
    (extreme,) = np.nonzero((scale > _MAX_SCALE) | ((scale > 0) & (scale < 1 / _MAX_SCALE)))
    if len(extreme):
        raise ValueError(
            f"The spread of {name_columns(extreme.tolist())} is outside {1 / _MAX_SCALE:g} to "
            f"{_MAX_SCALE:g}, which is too extreme for float64 covariances. Rescale the data."
        )
    if 2 * stray.sum() > n:
        stray[:] = False

    if not scale.any():  # all rows are identical: EM still needs one axis
        scale[0] = extent[0] = 1e-3 * np.clip(abs(center[0]), 1.0, _MAX_SCALE)
    varying, constant = np.flatnonzero(scale), np.flatnonzero(scale == 0)

    redundant, offsets, slopes = _find_relations(X, stray, varying, center, scale)
    kept, derived = np.delete(varying, redundant), varying[redundant]
    frame = Frame(
        kept=kept,
        center=center[kept],
        scale=scale[kept],
        extent=extent[kept] / scale[kept],
        grid=grid[kept] / scale[kept],
        dropped=np.r_[constant, derived],
        intercept=np.r_[center[constant], center[derived] + offsets * scale[derived]],
        slopes=np.r_[np.zeros((len(constant), len(kept))), slopes * scale[derived, None]],
        # Both leave room for a round trip through float32.
        tolerance=np.r_[2e-7 * np.abs(center[constant]), 2e-3 * scale[derived]],
    )
    return frame, stray


def _standardize(X: Array, columns: Array, center: Array, scale: Array) -> Array:
    Z = np.empty((len(columns), len(X)))
    picked = slice(None) if len(columns) == X.shape[1] else columns
    with np.errstate(over="ignore"):
        for start in range(0, len(X), _BLOCK):
            block = Z[:, start : start + _BLOCK]
            block[:] = X[start : start + _BLOCK, picked].T
            block -= center[:, None]
            block /= scale[:, None]
            np.clip(block, -_FARTHEST, _FARTHEST, out=block)
    return Z


def _summarize(column: Array) -> tuple[float, float, float, float, Array]:
    """Return a column's median, scale, extent, rounding step and stray values.

    A void is a gap over twice as wide as all narrower gaps together. Scale and extent
    are measured with the voids closed, so neither a missing-value code nor the distance
    between far-apart clusters inflates them. A stray value stands alone behind a void.
    """
    values = np.sort(column)
    n = len(values)
    median = values[(n - 1) // 2] / 2 + values[n // 2] / 2
    gaps = np.diff(values.clip(-1e300, 1e300))
    gaps[gaps <= 4e-16 * np.abs(values[1:])] = 0.0  # rounding noise is a tie
    widths = np.sort(gaps[gaps > 0])
    if not len(widths):
        return median, 0.0, 0.0, 0.0, values[:0]

    half = (len(widths) + 1) // 2
    (voids,) = np.nonzero(widths[half:] > 2 * np.cumsum(widths)[half - 1 : -1])
    codes = values[:0]
    if len(voids):
        (cuts,) = np.nonzero(gaps >= widths[half + voids[0]])
        gaps[cuts] = 0.0
        first, last = np.r_[0, cuts + 1], np.r_[cuts, n - 1]
        size = last - first + 1
        lone = ((values[first] == values[last]) | (size <= 2)) & (10 * size <= n)
        codes = np.r_[values[first[lone]], values[last[lone]]]

    closed = np.r_[0.0, np.cumsum(gaps)]
    extent = closed[-1]
    step = widths[half - 1] if 4 * len(widths) < 3 * n else 0.0
    return median, extent * (closed / extent).std(), extent, step, codes


def _find_relations(
    X: Array, stray: Array, columns: Array, center: Array, scale: Array
) -> tuple[Array, Array, Array]:
    """Return which of ``columns`` follow from the rest, with offsets and slopes."""
    n, p = int((~stray).sum()), len(columns)
    none = np.empty(0, dtype=int), np.empty(0), np.empty((0, p))
    # With no more rows than columns, relations hold by accident.
    if n <= p + 1 or not 1 < p <= _MAX_FEATURES_FOR_RELATIONS:
        return none
    Z = _standardize(X[~stray] if stray.any() else X, columns, center[columns], scale[columns])
    origin = Z[:, np.einsum("jn,jn->n", Z, Z).argmin()].copy()
    Z -= origin[:, None]
    # Pulling far rows in keeps every relation and stops them from faking one.
    Z /= np.sqrt(np.maximum(np.einsum("jn,jn->n", Z, Z) / (9 * p), 1.0))
    spread, axes = np.linalg.eigh(Z @ Z.T / n)
    null = axes[:, spread < 1e-8].T
    if not 0 < len(null) < p or np.abs(null @ Z).max() > 1e-3:
        return none
    # Pivoting drops the total rather than one of its parts, in any column order.
    redundant = np.sort(qr(null, mode="r", pivoting=True)[1][: len(null)])
    slopes = -np.linalg.solve(null[:, redundant], np.delete(null, redundant, axis=1))
    return redundant, origin[redundant] - slopes @ np.delete(origin, redundant), slopes
