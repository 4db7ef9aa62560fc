"""Choosing the working coordinates of a table."""

import numpy as np

from .._engine import (
    CategoryColumns,
    ColumnTypes,
    Coordinates,
    standardize,
    straighten,
    unless_most,
    unstraighten,
)
from .._support import HUGE, Array, name_columns
from ._relations import Relations, find_relations
from ._summary import ColumnSummary, TableSummary, summarize_column

# Room for a round trip through float32.
SINGLE_PRECISION = 2e-7
# Where all columns are constant, the Gaussians get one axis, this wide relative to its value.
_WIDTH_OF_CONSTANT = 1e-3
# A straightened column's rounding step is measured at this quantile, on the side where it is wide.
_STEP_QUANTILE = 0.1


def fit_coordinates(
    summary: TableSummary, types: ColumnTypes, observations: Array, mass: Array, shear: bool = True
) -> tuple[Array, Coordinates, Array]:
    """Return a table without jitter, its coordinates, and the mask of rows with a code.

    ``observations`` lists each row's number once for each time that it was observed, and ``shear``
    says whether the covariance model allows columns to be mixed.
    """
    modelled, _ = types.encode(summary.X)
    categories = CategoryColumns.fit(modelled, types.not_gaussian.tolist(), mass)
    positions = np.delete(np.arange(modelled.shape[1]), types.not_gaussian)
    columns, coded = _modelled_columns(summary, types, modelled, observations, positions)
    numbers = categories.numbers(modelled)

    coordinates = _column_by_column(columns or [summarize_column(numbers[:, 0])[0]])
    varying = numbers[np.ix_(~coded, coordinates.kept)]
    # The amounts of a spiked column would leave few complete rows, and cannot be part of a total.
    is_spiked = np.isin(coordinates.kept, positions.searchsorted(types.spiked))
    np.copyto(varying, coordinates.center, where=is_spiked)
    relations = find_relations(varying, coordinates.center, coordinates.scale)
    if len(relations.targets):
        coordinates = _with_relations(numbers, coordinates, relations, coded, shear)
    if not columns:
        # The stand-in axis is one grid point, to which every Gaussian gives a probability of 1
        # and the noise component none.
        step = np.array([np.sqrt(2 * np.pi)])
        coordinates = coordinates._replace(scale=1 / step, grid=step, extent=1e12 * step)
    usual_slope = np.average(types.log_slopes(summary.X), weights=mass * ~coded)
    coordinates = coordinates._replace(
        types=types, categories=categories, usual_slope=float(usual_slope)
    )
    return summary.X, coordinates, coded


def plain_coordinates(X: Array, observations: Array) -> tuple[Array, Coordinates, Array]:
    """Return the same for numbers that are fitted as they are, with no columns mixed."""
    summary = TableSummary.of(X, observations, np.arange(X.shape[1]))
    types = ColumnTypes.plain(X.shape[1])
    return fit_coordinates(summary, types, observations, np.ones(len(X)), shear=False)


def _modelled_columns(
    summary: TableSummary,
    types: ColumnTypes,
    modelled: Array,
    observations: Array,
    positions: Array,
) -> tuple[list[ColumnSummary], Array]:
    """Return the summaries of the Gaussians' columns, and the mask of rows with a code."""
    changed = np.intersect1d(np.r_[types.skewed, types.spiked, types.listed], positions)
    again = TableSummary.of(modelled, observations, changed)
    columns = summary.columns | again.columns
    coded = summary.coded | again.coded
    for j, origin, width in zip(types.skewed, types.origins, types.widths, strict=True):
        # Straightening widens the rounding step at one end, where a Gaussian could collapse.
        step = summary.columns[j].step
        near = unstraighten(np.nanquantile(modelled[:, j], _STEP_QUANTILE), origin, width)
        ends = straighten(near + np.array([-step, step]) / 2, origin, width)
        columns[j] = columns[j]._replace(step=float(np.ptp(ends)))
    for j in np.intersect1d(types.listed[np.isfinite(types.ends[0])], positions).tolist():
        # A rating's scale is at least its step, even if one value fills nearly all cells.
        step = float(np.nanmin(np.diff(types.values[types.listed == j])))
        scale = max(columns[j].scale, step / np.sqrt(2 * np.pi))
        # Its ends are open, so the noise's box takes in the next value too.
        extent = float(np.ptp(types.ends[:, types.listed == j]))
        columns[j] = columns[j]._replace(step=step, scale=scale, extent=extent)
    return [columns[j] for j in positions], unless_most(coded)


def _column_by_column(columns: list[ColumnSummary]) -> Coordinates:
    """Return the coordinates that centre and scale each column, and drop the constants."""
    center, scale, extent, grid = np.array([column[:4] for column in columns]).T
    _check_scales(scale)
    if not scale.any():  # EM still needs one axis
        scale[0] = extent[0] = min(_WIDTH_OF_CONSTANT * max(abs(center[0]), 1.0), HUGE)
    kept = np.flatnonzero(scale)
    constant = np.flatnonzero(scale == 0)
    return Coordinates(
        kept=kept,
        center=center[kept],
        scale=scale[kept],
        extent=extent[kept] / scale[kept],
        grid=grid[kept] / scale[kept],
        dropped=constant,
        intercept=center[constant],
        slopes=np.empty((0, len(kept))),
        tolerance=SINGLE_PRECISION * np.maximum(np.abs(center[constant]), 1.0),
        sheared=kept[:0],
        shear=np.empty((0, len(kept))),
        types=ColumnTypes.plain(len(columns)),
        categories=CategoryColumns.none(len(columns)),
    )


def _with_relations(
    X: Array, plain: Coordinates, relations: Relations, coded: Array, shear: bool
) -> Coordinates:
    """Drop each column that follows exactly, and replace each near-copy by its residual."""
    center = plain.center.copy()
    scale = plain.scale.copy()
    targets = relations.targets
    slopes = relations.slopes * scale[targets, None]
    precision = relations.precision * scale[targets]
    offsets = center[targets] + relations.offsets * scale[targets]
    sizes = np.abs(center[targets]) + np.abs(slopes) @ np.abs(center / scale)
    Z = standardize(X, plain.kept, center, scale)
    residuals = relations.residuals(Z) * scale[targets, None]
    exact = ~(np.abs(residuals[:, ~coded]) > precision[:, None]).any(axis=1)

    sheared = ~exact if shear else np.zeros_like(exact)
    extent = plain.extent.copy()
    grid = plain.grid.copy()
    for i, j in zip(np.flatnonzero(sheared), targets[sheared], strict=True):
        residual, _ = summarize_column(residuals[i])
        center[j] = offsets[i] + residual.center
        scale[j] = max(residual.scale, precision[i])
        extent[j] = residual.extent / scale[j]
        grid[j] = max(residual.step, precision[i]) / scale[j]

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
        tolerance=np.r_[(4 * precision + SINGLE_PRECISION * sizes)[exact], plain.tolerance],
        sheared=stays.searchsorted(targets[sheared]),
        shear=slopes[sheared][:, stays],
    )


def _check_scales(scale: Array) -> None:
    """Refuse columns whose variance in the user's units could not be represented."""
    (extreme,) = np.nonzero((scale > HUGE) | ((scale > 0) & (scale < 1 / HUGE)))
    if len(extreme):
        raise ValueError(
            f"The spread of numeric {name_columns(extreme.tolist())} is outside {1 / HUGE:g} "
            f"to {HUGE:g}, which is too extreme for float64 covariances. Rescale the data."
        )
