"""Columns that follow from the others, exactly or nearly."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._engine import standardize
from .._support import Array

# The search takes a square matrix, which a wide table must not pay for.
_MAX_FEATURES_FOR_RELATIONS = 1000
_MAX_FEATURES_IF_WIDE = 200
_MAX_ROWS = 5000
# Along an axis with less variance than this, the covariance floor could hide an error.
_THIN = 1e-4
# A relation is sought without this share of the rows, among which its errors would be.
_TRIM = 0.1
_N_TRIMMINGS = 3
# A total is exact if at most this share of the rows miss it by what rounding would explain.
_MOST_ROUNDED = 0.01
# What is left of float32 rounding after a table has been rescaled, in standard deviations.
_NOISE = 6e-7


class Relations(NamedTuple):
    """Columns that are an affine function of the others, in standardised units."""

    targets: Array  # (d,)
    offsets: Array  # (d,)
    slopes: Array  # (d, p), zero on the targets
    precision: Array  # (d,) the largest residual that storage or rounding explains

    def residuals(self, Z: Array) -> Array:
        """Return how far standardised rows are off, shape (d, n); NaN where they lack a part."""
        missing = np.isnan(Z)
        residuals = Z[self.targets] - self.offsets[:, None] - self.slopes @ np.where(missing, 0, Z)
        is_part = np.abs(self.slopes) > self.precision[:, None] / 8
        residuals[is_part @ missing] = np.nan
        return residuals


def most_related_columns(n: int, p: int) -> int:
    """Return the most columns among which relations are sought, in a table of this shape."""
    return _MAX_FEATURES_IF_WIDE if 2 * n < p * p else _MAX_FEATURES_FOR_RELATIONS


def find_relations(X: Array, center: Array, scale: Array) -> Relations:
    """Return the relations that nearly all rows of ``X`` keep, as far as they have the cells."""
    if not np.isnan(X.max(initial=0.0)):
        return _among_complete_rows(X, center, scale)
    relations = _among_complete_rows(X[~np.isnan(X).any(axis=1)], center, scale)
    if not len(relations.targets):
        return relations
    residuals = relations.residuals(standardize(X, np.arange(len(center)), center, scale))
    usual_misses = np.nanquantile(np.abs(residuals), 1 - _TRIM, axis=1)
    lengths = np.sqrt(1 + (relations.slopes**2).sum(axis=1))
    holds = usual_misses < 3 * np.sqrt(_THIN) * lengths + relations.precision
    return Relations(*(field[holds] for field in relations))


def _among_complete_rows(X: Array, center: Array, scale: Array) -> Relations:
    n, p = X.shape
    none = Relations(np.empty(0, dtype=int), np.empty(0), np.empty((0, p)), np.empty(0))
    # With no more rows than columns, relations hold by accident.
    if n <= p + 1 or not 1 < p <= most_related_columns(n, p):
        return none
    Z = standardize(X, np.arange(p), center, scale)
    radii = np.einsum("jn,jn->n", Z, Z)
    origin = Z[:, radii.argmin()].copy()
    rows = radii.argsort()[:: n // _MAX_ROWS + 1]
    X = X[rows]
    Z = Z[:, rows]
    Z = np.r_[Z - origin[:, None], np.ones((1, Z.shape[1]))]
    # Pulling far rows in keeps every relation and stops them from faking one.
    Z /= np.sqrt(np.maximum(np.einsum("jn,jn->n", Z, Z) / (9 * p), 1.0))

    plenty = n >= 3 * p  # with fewer rows, thin axes arise by chance
    bulk = _bulk(Z) if plenty else Z
    (varying,) = np.nonzero(bulk[:p].std(axis=1) > np.sqrt(_THIN * p))
    spread, axes = np.linalg.eigh(_scatter(bulk)[np.ix_(varying, varying)])
    null = axes[:, spread < (_THIN if plenty else _THIN**2)].T
    if not 0 < len(null) < len(varying):
        return none
    # Pivoting picks the total rather than one of its parts, in any column order.
    targets = np.sort(varying[qr(null, mode="r", pivoting=True)[1][: len(null)]])
    sources = np.r_[np.setdiff1d(varying, targets), p]
    fitted = np.zeros((len(targets), p + 1))
    fitted[:, sources] = np.linalg.lstsq(bulk[sources].T, bulk[targets].T, rcond=None)[0].T
    slopes = fitted[:, :p]

    # If nearly all rows add up exactly, the total was taken after rounding, and gets no slack.
    loadings = np.abs(slopes) + (targets[:, None] == np.arange(p))
    noise = _NOISE * np.linalg.norm(loadings, axis=1)
    steps = np.array([_resolution(column) for column in X.T]) / scale
    rounding = 0.6 * (loadings @ steps)  # half a step, and the slopes' error
    misses = np.abs(Z[targets] - fitted @ Z)
    is_rounded = (misses > noise[:, None]) & (misses <= (noise + rounding)[:, None])
    exact = is_rounded.sum(axis=1) <= 1 + _MOST_ROUNDED * len(X)
    precision = noise + np.where(exact, 0.0, rounding)
    return Relations(targets, origin[targets] + fitted[:, p] - slopes @ origin, slopes, precision)


def _scatter(Z: Array) -> Array:
    """Return the covariance of rows whose last coordinate is their weight's root."""
    second = Z @ Z.T / Z.shape[1]
    return second[:-1, :-1] - np.outer(second[-1, :-1], second[-1, :-1]) / second[-1, -1]


def _bulk(Z: Array) -> Array:
    """Return the rows without those of most leverage, among which errors would be."""
    bulk = Z
    size = int(np.ceil((1 - _TRIM) * Z.shape[1]))
    for _ in range(_N_TRIMMINGS):
        spread, axes = np.linalg.eigh(bulk @ bulk.T / bulk.shape[1])
        leverage = (1 / np.maximum(spread, _NOISE**2)) @ (axes.T @ Z) ** 2
        bulk = Z[:, np.argpartition(leverage, size - 1)[:size]]
    return bulk


def _resolution(column: Array) -> float:
    """Return the coarsest step that the values can have been rounded to or stored with."""
    with np.errstate(over="ignore"):
        single = (column.astype(np.float32) == column).all()
    stored = float(np.finfo(np.float32 if single else float).eps) * float(np.abs(column).max())
    gaps = np.diff(np.sort(column))
    gaps = np.sort(gaps[gaps > 4 * stored])[:16]
    if not len(gaps):
        return stored
    # The narrowest gap is some number of steps, and so must the next few be.
    steps = gaps[0] / np.arange(1, 201)
    multiples = gaps / steps[:, None]
    fits = (np.abs(multiples - multiples.round()) < 0.05).all(axis=1)
    return max(stored, steps[fits].max(initial=0.0))
