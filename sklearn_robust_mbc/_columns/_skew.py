"""Which columns are skewed: those stated to be, those that were before, and those found to be."""

import numpy as np

from .._engine import ColumnTypes, straighten
from .._support import Array
from ._declared import DeclaredTypes
from ._policy import FormerColumns, changed_columns
from ._sample import Sample
from ._summary import TableSummary
from ._transforms import (
    Transform,
    best_transform,
    confirmed_transforms,
    covers,
    likeliest_transform,
)


def with_skew(
    types: ColumnTypes,
    declared: DeclaredTypes,
    summary: TableSummary,
    sample: Sample,
    is_free: Array,
    predicted: int | None,
    former: FormerColumns | None,
) -> ColumnTypes:
    """Return the types with a transform for each skewed column in a mask of the free ones."""
    is_free = is_free | (declared.names == "spiked")
    transforms = _stated_transforms(declared, summary, sample)
    if former is not None:
        is_alike = ~changed_columns(former.types, types)
        transforms |= _carried_transforms(former.types, types, is_free & is_alike, sample)
        is_free &= ~(former.unskewed & is_alike)
    is_free[list(transforms)] = False
    transforms |= _found_transforms(types, summary, is_free, sample, predicted, transforms)

    skewed = np.array(sorted(transforms), dtype=np.intp)
    origins, widths = np.reshape([transforms[j] for j in skewed.tolist()], (-1, 2)).T
    names = types.names.copy()
    names[np.setdiff1d(skewed, types.spiked)] = "skewed"
    return types._replace(names=names, skewed=skewed, origins=origins, widths=widths)


def _stated_transforms(
    declared: DeclaredTypes, summary: TableSummary, sample: Sample
) -> dict[int, Transform]:
    """Return the best transform of each column that must have one."""
    transforms = {}
    for j in declared.stated("skewed"):
        transform = likeliest_transform(sample.column(j), summary.columns[j].step)
        if transform is None:
            declared.refuse(j, "it has too few different values to fit a transform to")
        transforms[j] = transform
    return transforms


def _carried_transforms(
    former: ColumnTypes, types: ColumnTypes, is_alike: Array, sample: Sample
) -> dict[int, Transform]:
    """Return a former fit's transforms of a mask of columns, if they still cover the values."""
    transforms = {}
    for j, origin, width in zip(former.skewed.tolist(), former.origins, former.widths, strict=True):
        if is_alike[j] and j not in types.listed and covers(sample.column(j), (origin, width)):
            transforms[j] = origin, width
    return transforms


def _found_transforms(
    types: ColumnTypes,
    summary: TableSummary,
    is_free: Array,
    sample: Sample,
    predicted: int | None,
    settled: dict[int, Transform],
) -> dict[int, Transform]:
    """Return the transforms of those free columns that are skewed."""
    varying = sample.columns
    X = sample.X.copy()
    for j, transform in settled.items():
        X[:, varying.searchsorted(j)] = straighten(sample.column(j), *transform)
    observations = sample.weights.observations()
    one_group = np.zeros_like(observations)
    margins = {}
    for j in np.setdiff1d(varying[is_free[varying]], types.listed).tolist():
        cells = sample.column(j)[observations]
        if found := best_transform(cells, one_group, summary.columns[j].step, len(varying)):
            margins[j] = found

    # The amounts of a spiked column would slow the rough fits, so their margin decides.
    transforms = {j: transform for j, transform in margins.items() if j in types.spiked}
    is_plain = ~np.isin(varying, np.r_[types.spiked, types.listed[types.are_levels]])
    plain = varying[is_plain].tolist()
    if nominated := {place: margins[j] for place, j in enumerate(plain) if j in margins}:
        steps = np.array([summary.columns[j].step for j in plain])
        keeps_lines = predicted is not None
        confirmed = confirmed_transforms(
            X[:, is_plain], sample.weights, nominated, steps, keeps_lines
        )
        transforms |= {plain[place]: transform for place, transform in confirmed.items()}
    return transforms
