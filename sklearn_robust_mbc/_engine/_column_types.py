"""Giving each column of a table its type, once, before the fit."""

from collections.abc import Callable

import numpy as np

from .._support import TINY, Array, RowWeights, blocks
from ._skew import Transform, best_transform, confirmed_transforms, covers, likeliest_transform
from ._training_set import thinned
from .coordinates import (
    ColumnTypes,
    Coordinates,
    DeclaredTypes,
    TableSummary,
    plain_coordinates,
    standardize,
    straighten,
    unless_most,
    with_copies,
    with_few_values,
    with_levels_and_spikes,
    with_skew,
)

# Relations and skew are judged on this many rows.
_SAMPLE_ROWS = 500
# A column is part of a relation if it weighs this much against the heaviest.
_LEAST_PART = 0.01
# If over this share of a wide table's rows hold a stray value, it is sparse, and they are normal.
_MOST_ROWS_WITH_STRAYS = 0.1
# A table of no more distinct rows is a few piles, each of which can be a cluster.
_MOST_PILES = 5
# A row is a pile if it is this many times as heavy as the rows at this quantile.
_PILE_FACTOR, _HEAVY_QUANTILE = 5, 0.9


def read_types(
    summary: TableSummary,
    declared: DeclaredTypes,
    weights: RowWeights,
    has_outliers: bool,
    has_response: bool,
    has_factors: Callable[[int], bool],
    former: ColumnTypes | None = None,
    finds_skew: bool = True,
) -> ColumnTypes:
    """Return the columns' types; in a regression or beside factors, all stay coordinates.

    A column keeps its transform of a ``former`` fit, if that still covers its values. Unless it
    ``finds_skew``, a column that had none there gets none.
    """
    types = with_few_values(declared, summary, has_outliers, has_response)
    varying = np.setdiff1d(declared.numeric, types.listed[np.isnan(types.values[:, 1])])
    is_wide = has_factors(len(varying))
    if is_wide and _share_with_strays(types, summary, weights) > _MOST_ROWS_WITH_STRAYS:
        types = types._replace(reach=np.where(declared.is_open[types.listed], np.inf, types.reach))
    for j in np.setdiff1d(declared.stated("skewed") + declared.stated("spiked"), varying).tolist():
        declared.refuse(int(j), "it holds only one value")
    is_stated = np.isin(declared.names, ["skewed", "spiked"])
    if (declared.may_change | is_stated)[varying].any():
        X, sample = _sample(summary, varying, weights)
        free = declared.may_change & np.isin(np.arange(len(types.names)), varying)
        are_flags = types.names[varying] == "levels"
        free[varying] &= ~_in_a_relation(plain_coordinates(X, sample.observations())[1], are_flags)
        # Factors carry the correlations of many columns, which levels would take for clusters.
        is_modelled = not (has_response or is_wide) and len(summary.X) > _MOST_PILES
        modelled = free if is_modelled else np.zeros_like(free)
        types = with_levels_and_spikes(types, declared, summary, modelled)

        X = np.where(np.isnan(types.encode(_widened(X, varying, free))[0][:, varying]), np.nan, X)
        free |= declared.names == "spiked"
        settled = _stated_transforms(declared, summary, varying, X)
        if former is not None:
            settled |= _carried_transforms(former, types, free, varying, X)
        free[list(settled)] = False
        if former is not None and not finds_skew:
            free &= changed_columns(former, types) | np.isin(np.arange(len(free)), former.skewed)
        found = _found_transforms(types, summary, free, varying, X, sample, has_response, settled)
        types = with_skew(types, dict(sorted((settled | found).items())))
    return with_copies(types, summary.X, weights.mass)


def changed_columns(former: ColumnTypes, types: ColumnTypes) -> Array:
    """Return the mask of the columns that say nothing of which former cluster a row is in.

    Those are the constants, such as the month, and the columns whose type or spike has changed.
    """
    changed = (former.names == "constant") | (types.names == "constant")
    spikes = np.full((2, len(changed)), np.inf)
    for of_fit, each in zip(spikes, (former, types), strict=True):
        of_fit[each.spiked] = each.spikes[0]
    return (
        changed
        | (spikes[0] != spikes[1])
        | ((former.names == "levels") != (types.names == "levels"))
    )


def _stated_transforms(
    declared: DeclaredTypes, summary: TableSummary, varying: Array, X: Array
) -> dict[int, Transform]:
    """Return the best transform of each column that must have one; ``X`` holds the ``varying``."""
    transforms = {}
    for j in declared.stated("skewed"):
        transform = likeliest_transform(X[:, varying.searchsorted(j)], summary.columns[j].step)
        if transform is None:
            declared.refuse(j, "it has too few different values to fit a transform to")
        transforms[j] = transform
    return transforms


def _carried_transforms(
    former: ColumnTypes, types: ColumnTypes, free: Array, varying: Array, X: Array
) -> dict[int, Transform]:
    """Return a former fit's transforms of the ``free`` columns that have kept their type."""
    is_alike = free & ~changed_columns(former, types)
    is_alike[types.listed] = False
    transforms = {}
    for j, origin, width in zip(former.skewed.tolist(), former.origins, former.widths, strict=True):
        if is_alike[j] and covers(X[:, varying.searchsorted(j)], (origin, width)):
            transforms[j] = origin, width
    return transforms


def _share_with_strays(types: ColumnTypes, summary: TableSummary, weights: RowWeights) -> float:
    return weights.share(np.logical_or.reduce(types.encode(summary.X)[1], axis=1))


def _sample(summary: TableSummary, columns: Array, weights: RowWeights) -> tuple[Array, RowWeights]:
    """Return some columns of an even sample of the ordinary rows, and its weights."""
    center, scale = np.transpose([summary.columns[j][:2] for j in columns])
    radii = np.empty((1, len(summary.X)))
    for block in blocks(*summary.X.shape):
        Z = standardize(summary.X[block], columns, center, scale + TINY)
        radii[0, block] = np.sqrt(np.nansum(Z**2, axis=0))
    # A transform could gain without end by stretching the place of a pile of equal rows.
    is_pile = weights.mass > _PILE_FACTOR * np.quantile(weights.mass, _HEAVY_QUANTILE)
    usable = ~is_pile & ~unless_most(summary.coded)
    rows, weights = thinned(radii, weights, _SAMPLE_ROWS, usable)
    X = summary.X[np.ix_(rows, columns)]
    return np.where(np.isnan(X).all(axis=0), center, X), weights


def _widened(X: Array, columns: Array, like: Array) -> Array:
    table = np.full((len(X), len(like)), np.nan)
    table[:, columns] = X
    return table


def _in_a_relation(coordinates: Coordinates, are_flags: Array) -> Array:
    """Return the mask of the totals, near-copies and their parts, which must stay as they are.

    Flags that only relate to each other, as dummies do, are free to be levels.
    """
    targets, slopes = coordinates.dependent()
    members = np.zeros((len(targets), len(are_flags)), dtype=bool)
    sizes = np.abs(slopes)
    members[:, coordinates.kept] = sizes > _LEAST_PART * sizes.max(axis=1, keepdims=True)
    members[np.arange(len(targets)), targets] = True
    return (members & ~are_flags).any(axis=1) @ members


def _found_transforms(
    types: ColumnTypes,
    summary: TableSummary,
    free: Array,
    varying: Array,
    X: Array,
    weights: RowWeights,
    has_response: bool,
    settled: dict[int, Transform],
) -> dict[int, Transform]:
    """Return those of the ``free`` columns that are skewed; ``X`` holds the ``varying``."""
    X = X.copy()
    for j, transform in settled.items():
        X[:, varying.searchsorted(j)] = straighten(X[:, varying.searchsorted(j)], *transform)
    observations, tried = weights.observations(), {}
    for place in np.flatnonzero(free[varying] & ~np.isin(varying, types.listed)):
        j, cells = int(varying[place]), X[observations, place]
        tried[j] = best_transform(
            cells, np.zeros_like(observations), summary.columns[j].step, len(varying)
        )
    margins = {j: transform for j, transform in tried.items() if transform}

    # The amounts of a spiked column would slow the rough fits, so their margin decides.
    transforms = {j: transform for j, transform in margins.items() if j in types.spiked}
    is_plain = ~np.isin(varying, np.r_[types.spiked, types.listed[types.are_levels]])
    plain, X = varying[is_plain].tolist(), X[:, is_plain]
    if nominated := {place: margins[j] for place, j in enumerate(plain) if j in margins}:
        steps = np.array([summary.columns[j].step for j in plain])
        confirmed = confirmed_transforms(X, weights, nominated, steps, has_response)
        transforms |= {plain[place]: transform for place, transform in confirmed.items()}
    return transforms
