"""Choosing the working coordinates of a table."""

import numpy as np

from ..._support import HUGE, Array, name_columns
from ._categories import CategoryColumns
from ._columns import Column, Kind, flag_columns, rounding_steps, sparse_columns, summarize_column
from ._map import Coordinates, standardize
from ._relations import Relations, find_relations

# A column that holds one value in all but this share of the rows is nearly constant.
_EXCEPTIONS = 0.05
# In a sparse table, how many times the usual range of a sparse column a constant may vary by.
_SPARSE_REACH = 4.0
# Room for a round trip through float32, and for float64 arithmetic that should give 0.
_SINGLE, _DOUBLE = 2e-7, 1e-14


def fit_coordinates(
    X: Array,
    observations: Array,
    max_outliers: int = 0,
    shear: bool = True,
    categories: CategoryColumns | None = None,
    has_response: bool = False,
) -> tuple[Array, Coordinates, Array]:
    """Return ``X`` without jitter, its coordinates, and the mask of rows with a missing-value code.

    ``observations`` lists each row's number, in order, once for each time that it was observed.
    ``shear`` says whether the covariance model allows columns to be mixed, and ``has_response``
    whether the last column is that of a regression.
    """
    given = X if categories is None else categories.numbers(X)
    if len(observations) > len(X):
        found = _of_numbers(given[observations], max_outliers, shear, has_response)
        first = observations.searchsorted(np.arange(len(X)))
        numbers, coordinates, coded = found[0][first], found[1], found[2][first]
    else:
        numbers, coordinates, coded = _of_numbers(given, max_outliers, shear, has_response)
    if categories is None:
        return numbers, coordinates, coded

    coordinates = coordinates._replace(categories=categories)
    if not coordinates.has_numbers:
        # The stand-in axis is one grid point, to which every Gaussian gives a probability of 1
        # and the noise component none.
        step = np.array([np.sqrt(2 * np.pi)])
        return X, coordinates._replace(scale=1 / step, grid=step, extent=1e12 * step), coded
    if numbers is not given:
        X = X.copy()
        X[:, ~categories.is_categorical] = numbers
    return X, coordinates, coded


def _of_numbers(
    X: Array, max_outliers: int, shear: bool, has_response: bool
) -> tuple[Array, Coordinates, Array]:
    X, columns, coded = _summarize(X, max_outliers, has_response)
    coordinates = _column_by_column(columns, len(X))
    varying = X[:, coordinates.kept] if len(coordinates.dropped) else X
    relations = find_relations(
        varying[~coded] if coded.any() else varying, coordinates.center, coordinates.scale
    )
    if len(relations.targets):
        coordinates = _with_relations(X, coordinates, relations, coded, shear)
    return X, coordinates, coded


def _column_by_column(columns: list[Column], n_rows: int) -> Coordinates:
    """Return the coordinates that centre and scale each column, and drop the constants."""
    center, scale, extent = np.array([(c.center, c.scale, c.extent) for c in columns]).T
    _check_scales(scale)
    grid = rounding_steps(columns, n_rows)
    unit = min(scale.max(), 1.0) if scale.any() else 1.0  # what a value of 0 is small against
    if not scale.any():  # EM still needs one axis
        width = columns[0].width if len(columns[0].codes) else 1e-3 * max(abs(center[0]), 1.0)
        scale[0] = extent[0] = np.clip(width, 1 / HUGE, HUGE)
    kept, constant = np.flatnonzero(scale), np.flatnonzero(scale == 0)
    flags = flag_columns(columns, n_rows)
    tolerance = _SINGLE * np.maximum(np.abs(center[constant]), unit)
    if len(sparse := sparse_columns(columns, n_rows)):  # then a constant may be one by chance
        tolerance = np.maximum(tolerance, _SPARSE_REACH * np.median(extent[sparse]))
    return Coordinates(
        kept=kept,
        center=center[kept],
        scale=scale[kept],
        extent=extent[kept] / scale[kept],
        grid=grid[kept] / scale[kept],
        dropped=constant,
        intercept=center[constant],
        slopes=np.empty((0, len(kept))),
        tolerance=tolerance,
        sheared=kept[:0],
        shear=np.empty((0, len(kept))),
        flags=flags,
        levels=np.reshape([columns[j].levels for j in flags], (-1, 2)),
        log_width=float(np.log([columns[j].width for j in constant]).sum()),
    )


def _with_relations(
    X: Array, plain: Coordinates, relations: Relations, coded: Array, shear: bool
) -> Coordinates:
    """Drop each column that follows exactly, and replace each near-copy by its residual."""
    center, scale, targets = plain.center.copy(), plain.scale.copy(), relations.targets
    slopes = relations.slopes * scale[targets, None]
    precision = relations.precision * scale[targets]
    offsets = center[targets] + relations.offsets * scale[targets]
    sizes = np.abs(center[targets]) + np.abs(slopes) @ np.abs(center / scale)
    Z = standardize(X, plain.kept, center, scale)
    residuals = relations.residuals(Z) * scale[targets, None]
    exact = ~(np.abs(residuals[:, ~coded]) > precision[:, None]).any(axis=1)

    sheared, extent, grid = ~exact & shear, plain.extent.copy(), plain.grid.copy()
    for i, j in zip(np.flatnonzero(sheared), targets[sheared], strict=True):
        residual, _ = summarize_column(residuals[i, ~np.isnan(residuals[i])])
        center[j], scale[j] = offsets[i] + residual.center, max(residual.scale, precision[i])
        extent[j], grid[j] = residual.extent / scale[j], max(residual.step, precision[i]) / scale[j]

    stays = np.delete(np.arange(len(scale)), targets[exact])
    Z = standardize(X[~coded], plain.kept[stays], center[stays], scale[stays])
    low, high = np.nan_to_num([np.fmin.reduce(Z, axis=1), np.fmax.reduce(Z, axis=1)])
    margin = np.maximum((high - low) / 4, 1.0)  # new rows go a little further
    return plain._replace(
        spans=np.array([low - margin, high + margin]),
        kept=plain.kept[stays],
        center=center[stays],
        scale=scale[stays],
        extent=extent[stays],
        grid=grid[stays],
        dropped=np.r_[plain.kept[targets[exact]], plain.dropped],
        intercept=np.r_[offsets[exact], plain.intercept],
        slopes=slopes[exact][:, stays],
        tolerance=np.r_[(4 * precision + _SINGLE * sizes)[exact], plain.tolerance],
        sheared=stays.searchsorted(targets[sheared]),
        shear=slopes[sheared][:, stays],
    )


def _summarize(
    X: Array, max_outliers: int, has_response: bool
) -> tuple[Array, list[Column], Array]:
    """Return the table without jitter, each column's summary, and the mask of coded rows."""
    columns, tidy = [], X
    coded = np.zeros(len(X), dtype=bool)
    rounding_error = _DOUBLE * min(max(np.nanmax(X), -np.nanmin(X)), 1.0)
    for j in range(X.shape[1]):
        given = np.ascontiguousarray(X[:, j])
        present = ~np.isnan(given) if np.isnan(given.max()) else slice(None)
        given = given[present]
        if max(given.max(), -given.min()) < rounding_error and not given.all():
            given = np.zeros_like(given)
        n_exceptions = int(_EXCEPTIONS * len(given))
        if has_response and j == X.shape[1] - 1:  # in few rows, any other column may be a flag
            n_exceptions = max(n_exceptions, 1)
        column, values = summarize_column(given, min(n_exceptions, max_outliers))
        columns.append(column)
        if values is not given:
            tidy = X.copy() if tidy is X else tidy
            tidy[present, j] = values
        if len(column.codes):
            coded[present] |= np.isin(values, column.codes)

    nearly_constant = any(c.kind is Kind.CONSTANT and len(c.codes) for c in columns)
    is_sparse = coded.sum() > max_outliers or len(sparse_columns(columns, len(X))) > 0
    if nearly_constant and is_sparse:  # in a sparse table, rare values are normal
        return _summarize(X, 0, has_response)
    if coded.sum() > len(X) / 2:  # the first fit needs the majority
        coded[:] = False
    return tidy, columns, coded


def _check_scales(scale: Array) -> None:
    """Refuse columns whose variance in the user's units could not be represented."""
    (extreme,) = np.nonzero((scale > HUGE) | ((scale > 0) & (scale < 1 / HUGE)))
    if len(extreme):
        raise ValueError(
            f"The spread of numeric {name_columns(extreme.tolist())} is outside {1 / HUGE:g} "
            f"to {HUGE:g}, which is too extreme for float64 covariances. Rescale the data."
        )
