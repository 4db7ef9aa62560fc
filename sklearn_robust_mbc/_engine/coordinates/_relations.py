"""Columns that follow from the others."""

import numpy as np
from scipy.linalg import qr

from ..._support import Array
from ._map import standardize

_MAX_FEATURES_FOR_RELATIONS = 1000


def find_relations(
    X: Array, stray: Array, columns: Array, center: Array, scale: Array
) -> tuple[Array, Array, Array]:
    """Return which of ``columns`` follow from the rest, with offsets and slopes."""
    n, p = int((~stray).sum()), len(columns)
    none = np.empty(0, dtype=int), np.empty(0), np.empty((0, p))
    # With no more rows than columns, relations hold by accident.
    if n <= p + 1 or not 1 < p <= _MAX_FEATURES_FOR_RELATIONS:
        return none
    Z = standardize(X[~stray] if stray.any() else X, columns, center[columns], scale[columns])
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
