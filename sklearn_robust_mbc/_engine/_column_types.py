"""Giving each column of a table its type, once, before the fit."""

from collections.abc import Callable

import numpy as np

from .._support import TINY, Array, RowWeights, blocks
from ._skew import best_transform, confirmed_transforms
from ._training_set import thinned
from .coordinates import (
    ColumnTypes,
    Coordinates,
    DeclaredTypes,
    TableSummary,
    plain_coordinates,
    standardize,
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
) -> ColumnTypes:
    """Return the columns' types; in a regression or beside factors, all stay coordinates."""
    types = with_few_values(declared, summary, has_outliers, has_response)
    varying = np.setdiff1d(declared.numeric, types.listed[np.isnan(types.values[:, 1])])
    if (
        has_factors(len(varying))
        and _share_with_strays(types, summary, weights) > _MOST_ROWS_WITH_STRAYS
    ):
        types = types._replace(reach=np.full(len(types.reach), np.inf))
    if declared.may_change[varying].any():
        X, sample = _sample(summary, varying, weights)
        free = declared.may_change & np.isin(np.arange(len(types.names)), varying)
        is_listed = np.isin(varying, types.listed)
        free[varying] &= ~_in_a_relation(plain_coordinates(X, sample.observations())[1], is_listed)
        # Factors carry the correlations of many columns, which levels would take for clusters.
        is_modelled = (
            not (has_response or has_factors(len(varying))) and len(summary.X) > _MOST_PILES
        )
        if is_modelled:
            types = with_levels_and_spikes(types, summary, free)
        X = np.where(np.isnan(types.encode(_widened(X, varying, free))[0][:, varying]), np.nan, X)
        types = _with_transforms(types, summary, free, varying, X, sample, has_response)
    return with_copies(types, summary.X, weights.mass.sum())


def carried_types(
    summary: TableSummary,
    declared: DeclaredTypes,
    weights: RowWeights,
    has_outliers: bool,
    former: ColumnTypes,
) -> ColumnTypes:
    """Return the types of a former fit, for rows that may have other levels."""
    types = with_few_values(declared, summary, has_outliers, has_response=False)
    is_free = declared.may_change.copy()
    is_free[types.listed] = False
    spiked, skewed = is_free[former.spiked], is_free[former.skewed]
    were_levels = np.isin(types.listed, former.listed[former.are_levels])
    is_carried = is_free & np.isin(former.names, ["skewed", "spiked"])
    types = types._replace(
        names=np.where(is_carried, former.names, types.names),
        lowest=np.where(is_free, former.lowest, -np.inf),
        are_levels=were_levels & ~np.isnan(types.values[:, 1]),
        spiked=former.spiked[spiked],
        spikes=former.spikes[:, spiked],
        skewed=former.skewed[skewed],
        origins=former.origins[skewed],
        widths=former.widths[skewed],
    )
    return with_copies(types, summary.X, weights.mass.sum())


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


def _in_a_relation(coordinates: Coordinates, is_listed: Array) -> Array:
    """Return the mask of the totals, near-copies and their parts, which must stay as they are.

    Flags that only relate to each other, as dummies do, are free to be levels.
    """
    targets, slopes = coordinates.dependent()
    members = np.zeros((len(targets), len(is_listed)), dtype=bool)
    sizes = np.abs(slopes)
    members[:, coordinates.kept] = sizes > _LEAST_PART * sizes.max(axis=1, keepdims=True)
    members[np.arange(len(targets)), targets] = True
    return (members & ~is_listed).any(axis=1) @ members


def _with_transforms(
    types: ColumnTypes,
    summary: TableSummary,
    free: Array,
    varying: Array,
    X: Array,
    weights: RowWeights,
    has_response: bool,
) -> ColumnTypes:
    """Straighten those of the ``free`` columns that are skewed; ``X`` holds the ``varying``."""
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
    return with_skew(types, dict(sorted(transforms.items())))
