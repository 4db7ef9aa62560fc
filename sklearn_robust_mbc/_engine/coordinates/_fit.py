"""Choosing the working coordinates of a table."""

import numpy as np

from ..._support import Array, name_columns
from ._columns import summarize_column
from ._map import Coordinates
from ._relations import find_relations

_MAX_SCALE = 1e100


def fit_coordinates(X: Array) -> tuple[Coordinates, Array]:
    """Return the coordinates of ``X`` and a mask of the rows that hold a stray value."""
    n, p = X.shape
    center, scale, extent, grid = np.empty((4, p))
    stray = np.zeros(n, dtype=bool)
    for j in range(p):
        column = np.ascontiguousarray(X[:, j])
        center[j], scale[j], extent[j], grid[j], codes = summarize_column(column)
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

    redundant, offsets, slopes = find_relations(X, stray, varying, center, scale)
    kept, derived = np.delete(varying, redundant), varying[redundant]
    coordinates = Coordinates(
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
    return coordinates, stray
