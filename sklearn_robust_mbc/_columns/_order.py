"""Every decision on what a column is, in the order in which they are made.

Steps 1 to 4 are made once for a table, since they say which of its rows are equal. The others are
made for each fit, on the distinct rows.
"""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._engine import Coordinates
from .._support import Array, Progress, RowWeights, check_levels, name_columns
from .._table import Source, Table, TableReader
from ._arrangement import arranged, named_as_originals
from ._choices import TYPES, ColumnChoices
from ._circles import find_circles
from ._coordinates import fit_coordinates
from ._copies import with_copies
from ._declared import DeclaredTypes
from ._dtypes import read_by_dtype, warn_of_empty_rows
from ._factors import with_factors
from ._few_values import varying_columns, with_few_values, with_whole_numbers, without_common_strays
from ._keys import find_keys, without_identifiers, without_ignored
from ._policy import ColumnPolicy, FormerColumns
from ._sample import Sample
from ._skew import with_skew
from ._spikes import with_levels_and_spikes
from ._summary import TableSummary
from ._timelines import with_timelines

# A table of no more distinct rows is a few piles, each of which can be a cluster.
_MOST_PILES = 5
_MOST_LISTED = 30  # columns of one type, under ``verbose``


class Columns(NamedTuple):
    """How the columns of a fit are modelled."""

    coordinates: Coordinates
    coded: Array  # the mask of the rows with a missing-value code


def read_training_table(
    estimator: Any, X: Any, sample_weight: Any, choices: ColumnChoices, progress: Progress
) -> Table:
    """Read the table of a fit, and set apart the columns that name a row or tell its time."""
    # 1. The dtypes and the user's parameters tell text, dates and numbers apart.
    given = read_by_dtype(Source.of(estimator, X), sample_weight, choices)

    # 2. Identifiers, running keys and dates that are written as numbers are ignored.
    table = without_identifiers(given)
    ignored_keys, timed_keys = find_keys(table, choices.key_type)
    table = without_ignored(table, ignored_keys)
    warn_of_empty_rows(given)
    reader = table.reader
    if found := list(compress(reader.labels, reader.is_ignored & ~given.reader.is_ignored)):
        progress.note(f"ignoring {name_columns(found)}: most values are unique")
    check_levels({reader.labels[j]: len(levels) for j, levels in reader.levels.items()})

    # 3. Dates that advance leave only the gaps between them.
    table = with_timelines(table, timed_keys)

    # 4. Copies, totals and groupings of levels are only checked. The rest get a fixed order.
    return arranged(table) if choices.arranges else table


def fit_columns(
    summary: TableSummary,
    weights: RowWeights,
    declared: DeclaredTypes,
    policy: ColumnPolicy,
    former: FormerColumns | None = None,
) -> Columns:
    """Give each column of the distinct rows its type, and choose the working coordinates."""
    order = declared.order
    if order is None or declared.determined is None:
        return _fit_free_columns(summary, weights, declared, policy, former)
    former = None if former is None else former.take(order)
    coordinates, coded = _fit_free_columns(
        summary.take(order), weights, declared.take(order), policy, former
    )
    whole = declared.determined.types(declared.names, declared.is_categorical)
    types = named_as_originals(coordinates.types.moved(order, whole))
    return Columns(coordinates.moved(order, types), coded)


def _fit_free_columns(
    summary: TableSummary,
    weights: RowWeights,
    declared: DeclaredTypes,
    policy: ColumnPolicy,
    former: FormerColumns | None,
) -> Columns:
    """Do that for a table that has only the columns of step 4, in their order."""
    size = float(weights.mass.sum())

    # 5. A sine and its cosine become the levels of their angle.
    circles = find_circles(summary, declared) if policy.sets_values_apart else ()
    declared = declared.with_circles(circles)

    # 6. Constants, flags, ratings and sparse columns hold a few values.
    types = with_few_values(declared, summary, policy)._replace(circles=circles)
    types = with_whole_numbers(types, declared, summary)
    varying = varying_columns(types, declared)
    is_wide = policy.needs_factors(size, len(varying))
    if is_wide:
        types = without_common_strays(types, declared, summary, weights)

    if (declared.may_change | np.isin(declared.names, ["skewed", "spiked"]))[varying].any():
        # 7. A near-copy and its parts stay as they are, so that they stay linear.
        sample = Sample.of(summary, varying, weights)
        is_free = declared.may_change & sample.unrelated_columns(types)

        # 8. Flags become levels, and spikes are set apart. Beside factors they stay numbers, as
        # levels would take the correlations of many columns for clusters.
        sets_apart = policy.sets_values_apart and not is_wide and len(summary.X) > _MOST_PILES
        types = with_levels_and_spikes(types, declared, summary, is_free & sets_apart)

        # 9. Skewed columns get a transform.
        amounts = sample.without_spikes(types)
        types = with_skew(types, declared, summary, amounts, is_free, policy.predicted, former)

    # 10. A column of those levels that another fixes is only checked.
    types = with_copies(types, summary.X, weights.mass, policy)

    # 11. So is a constant. The other numbers are centred and scaled.
    X, coordinates, coded = fit_coordinates(
        summary, types, weights.observations(), weights.mass, policy.mixes_columns
    )

    # 12. If they are too many, factors take their place.
    if policy.needs_factors(size, len(coordinates.kept)):
        count = None if isinstance(policy.n_factors, str) else policy.n_factors
        coordinates = with_factors(X, coordinates, coded, weights, count)
    return Columns(coordinates, coded)


def describe_types(reader: TableReader, found_types: Array) -> str:
    """Return a line of progress that lists the columns of each type."""
    types = reader.final_types(found_types)
    by_type = (
        f"{name}: {name_columns(list(compress(reader.labels, types == name)), _MOST_LISTED)}"
        for name in TYPES
        if name in types
    )
    return "types: " + "; ".join(by_type)
