"""Choosing the working coordinates of a table."""

import numpy as np

from ..._support import Array, name_columns
from ._columns import Column, summarize_column
from ._map import Coordinates, standardize
from ._relations import find_relations

_MAX_SCALE = 1e100
# A column that holds one value in all but this share of the rows is nearly constant.
_EXCEPTIONS = 0.05
# Room for a round trip through float32, and for float64 arithmetic that should give 0.
_SINGLE, _DOUBLE = 2e-7, 1e-14


def fit_coordinates(
    X: Array, max_outliers: int = 0, shear: bool = True
) -> tuple[Array, Coordinates, Array]:
    """Return ``X`` without jitter, its coordinates, and the mask of rows with a stray value.

    ``shear`` says whether the covariance model allows columns to be mixed.
    """
    X, columns, stray = _summarize(X, max_outliers)
    center, scale, extent, grid = np.array([column[:4] for column in columns]).T
    # Uneven values are no rounding, as long as each combination could be a cluster.
    n_uneven = np.array([column.n_uneven for column in columns])
    if np.log(n_uneven).sum() <= np.log(len(X)) / 2:
        grid = np.where(n_uneven > 1, np.minimum(grid, extent / len(X)), grid)
    unit = min(scale.max(), 1.0) or 1.0  # what a value of 0 is small against
    _check_scales(scale)
    if not scale.any():  # all rows are identical: EM still needs one axis
        scale[0] = extent[0] = min(
            1e-3 * np.clip(abs(center[0]), 1.0, _MAX_SCALE),
            max(columns[0].width, 1e-99) if len(columns[0].codes) else np.inf,
        )
    varying, constant = np.flatnonzero(scale), np.flatnonzero(scale == 0)

    usual = X[~stray] if stray.any() else X
    found = find_relations(
        usual[:, varying] if len(constant) else usual, center[varying], scale[varying]
    )
    targets = varying[found.targets]
    slopes, precision = found.slopes * scale[targets, None], found.precision * scale[targets]
    offsets = center[targets] + found.offsets * scale[targets]
    exact = np.zeros(len(targets), dtype=bool)
    if len(targets):
        with np.errstate(over="ignore", invalid="ignore"):
            fitted = slopes @ standardize(X, varying, center[varying], scale[varying])
        residuals = np.nan_to_num(X[:, targets].T - fitted)
        exact = (np.abs(residuals[:, ~stray] - offsets[:, None]) <= precision[:, None]).all(axis=1)
    # A near-copy says what it has to say in its residual, so that takes its place.
    sheared = ~exact & shear
    for i, j in zip(np.flatnonzero(sheared), targets[sheared], strict=True):
        residual, residuals[i] = summarize_column(residuals[i])
        center[j], extent[j] = residual.center, residual.extent
        scale[j], grid[j] = max(residual.scale, precision[i]), max(residual.step, precision[i])
        stray |= np.isin(residuals[i], residual.codes)

    stays = ~np.isin(varying, targets[exact])
    kept, derived = varying[stays], targets[exact]
    sizes = (
        np.abs(center[derived])
        + np.abs(slopes[exact]) @ np.abs(center / np.where(scale, scale, 1))[varying]
    )
    flags = np.array([j for j in kept if columns[j].levels and j not in targets], dtype=int)
    coordinates = Coordinates(
        kept=kept,
        center=center[kept],
        scale=scale[kept],
        extent=extent[kept] / scale[kept],
        grid=grid[kept] / scale[kept],
        dropped=np.r_[derived, constant],
        intercept=np.r_[offsets[exact], center[constant]],
        slopes=slopes[exact][:, stays],
        tolerance=np.r_[
            4 * precision[exact] + _SINGLE * sizes,
            _SINGLE * np.maximum(np.abs(center[constant]), unit),
        ],
        sheared=kept.searchsorted(targets[sheared]),
        shear=slopes[sheared][:, stays],
        log_width=float(np.log([columns[j].width for j in constant]).sum()),
        flags=flags,
        levels=np.reshape([columns[j].levels for j in flags], (-1, 2)),
    )
    return X, coordinates, stray


def _summarize(X: Array, max_outliers: int) -> tuple[Array, list[Column], Array]:
    """Return the table without jitter, each column's summary, and the mask of stray rows."""
    n, columns, stray, tidy = len(X), [], np.zeros(len(X), dtype=bool), X
    residue = _DOUBLE * min(max(X.max(), -X.min()), 1.0)
    for j in range(X.shape[1]):
        given = np.ascontiguousarray(X[:, j])
        is_zero = max(given.max(), -given.min()) < residue and not given.all()
        column, values = summarize_column(
            np.zeros(n) if is_zero else given, min(int(_EXCEPTIONS * n), max_outliers)
        )
        if values is not given and not is_zero:
            tidy = X.copy() if tidy is X else tidy
            tidy[:, j] = values
        if len(column.codes):
            stray |= np.isin(values, column.codes)
        columns.append(column)
    exceptional = any(len(column.codes) and not column.scale for column in columns)
    if exceptional and stray.sum() > max_outliers:  # in a sparse table, rare values are normal
        return _summarize(X, 0)
    return tidy, columns, stray & (2 * stray.sum() <= n)


def _check_scales(scale: Array) -> None:
    """Refuse columns whose variance in the user's units could not be represented."""
    (extreme,) = np.nonzero((scale > _MAX_SCALE) | ((scale > 0) & (scale < 1 / _MAX_SCALE)))
    if len(extreme):
        raise ValueError(
            f"The spread of {name_columns(extreme.tolist())} is outside {1 / _MAX_SCALE:g} to "
            f"{_MAX_SCALE:g}, which is too extreme for float64 covariances. Rescale the data."
        )
