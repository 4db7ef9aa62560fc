"""Reading the table of a fit, and settling which of its columns and levels are modelled."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._support import HUGE, TINY, Array, Progress, check_levels, name_columns
from ._cells import CATEGORIES, OTHER, TEXT
from ._checks import refuse_empty_columns, refuse_infinity, refuse_objects
from ._dates import Clock
from ._distinct import DistinctRows
from ._levels import (
    UNSEEN,
    are_identifiers,
    are_row_numbers,
    find_levels,
    named_columns,
    warn_if_numbers,
)
from ._reader import TableReader
from ._sample_weight import check_weighted_rows, validate_weights
from ._source import Source
from ._table import Table


class ColumnChoices(NamedTuple):
    """What the user has said of the columns."""

    categorical_features: Any
    ignored_features: Any
    ignores_row_numbers: bool
    former_keys: Array | None = None  # the columns that the fit before a warm start ignored

    @classmethod
    def of(cls, estimator: Any) -> "ColumnChoices":
        """Return the choices in an estimator's parameters."""
        guesses = estimator.feature_transform is not None
        return cls(estimator.categorical_features, estimator.ignored_features, guesses)

    @property
    def names_columns(self) -> bool:
        """Whether a column may be something other than its dtype says."""
        return not isinstance(self.categorical_features, str) or self.ignored_features is not None


def read_training_table(
    estimator: Any, X: Any, sample_weight: Any, choices: ColumnChoices, progress: Progress
) -> Table:
    """Read the table of a fit, and fit a reader to it."""
    source = Source.of(estimator, X)
    if not source.has_columns or (source.holds_only_numbers and not choices.names_columns):
        values = source.as_numbers(reset=True)
        reader = TableReader(np.full(values.shape[1], "number", dtype=object), {}, {})
    else:
        source.check_names(reset=True)
        reader, values = _read_by_column(source, choices)
    if choices.former_keys is not None and choices.ignores_row_numbers:
        reader.types[choices.former_keys[choices.former_keys < len(reader.types)]] = (
            "ignored"  # the next rows' numbers no longer start at 0
        )
    names, is_asked = reader.labels, ~reader.is_ignored
    refuse_infinity(estimator, values, names, is_asked)
    refuse_empty_columns(estimator, values, names, is_asked)
    sample_weight = validate_weights(sample_weight, len(values))
    if sample_weight is not None:
        check_weighted_rows(values[:, is_asked], sample_weight, list(compress(names, is_asked)))

    _ignore_keys(reader, values, sample_weight, choices.ignores_row_numbers)
    is_ignored = reader.is_ignored
    if is_ignored.all():
        raise ValueError(
            f"X has only identifiers, free text or ignored_features, in {name_columns(names)}. "
            "Pass columns that describe the rows, or convert the text to numbers."
        )
    if found := list(compress(names, is_ignored & is_asked)):
        progress.note(f"ignoring {name_columns(found)}: most values are unique")
    check_levels({names[j]: len(levels) for j, levels in reader.levels.items()})

    moments = np.zeros((2, len(names)))
    for j in np.flatnonzero(is_ignored):
        moments[:, j] = _mean_and_variance(values[:, j], sample_weight)
    if is_ignored.any():
        values = np.where(is_ignored, np.nan, values)
    return Table(reader, values, source.given, sample_weight, moments)


def _read_by_column(source: Source, choices: ColumnChoices) -> tuple[TableReader, Array]:
    """Return a reader with all levels and dates of a table, and the table's numbers."""
    names, by_dtype = source.names, isinstance(choices.categorical_features, str)
    asked = None if by_dtype else choices.categorical_features
    is_named = named_columns("categorical_features", asked, names)
    is_ignored = named_columns("ignored_features", choices.ignored_features, names)
    columns = source.columns(is_named)
    kinds = np.array([column.kind for column in columns])
    if unreadable := list(compress(names, (kinds == OTHER) & ~is_ignored)):
        refuse_objects(source.estimator, unreadable)
    has_objects = np.isin(kinds, [TEXT, CATEGORIES, OTHER])
    if not by_dtype and (text := list(compress(names, has_objects & ~is_named & ~is_ignored))):
        raise ValueError(
            f"X has text or categories in {name_columns(text)}, which categorical_features "
            "leaves out. Add them to it, or to ignored_features."
        )

    numbers, levels = [column.values for column in columns], {}
    for j in np.flatnonzero(is_named | has_objects).tolist():
        cells = np.full(len(numbers[j]), None) if is_ignored[j] else numbers[j]
        levels[j], numbers[j] = find_levels(cells)
        if kinds[j] == TEXT and by_dtype:
            warn_if_numbers(levels[j], names[j])
    clocks = {j: Clock.of(*column) for j, column in enumerate(columns) if column.is_time}

    types = np.full(len(names), "number", dtype=object)
    types[list(levels)] = "levels"
    types[list(clocks)] = "date"
    types[is_ignored] = "ignored"
    reader = TableReader(types, levels, clocks, None if source.frame is None else names)
    return reader, source.stacked(numbers, least_rows=2)


def _ignore_keys(
    reader: TableReader, values: Array, sample_weight: Array | None, ignores_row_numbers: bool
) -> None:
    """Mark the columns of identifiers and row numbers as ignored, in place.

    A level that only rows of weight 0 hold becomes unseen.
    """
    counters = []
    if ignores_row_numbers:
        # Only whole numbers can count rows, which spares most tables a search for equal rows.
        first = values[0 if sample_weight is None else sample_weight.argmax()]
        is_whole = np.nan_to_num(first) % 1 == 0
        counters = np.flatnonzero((reader.types == "number") & is_whole).tolist()
    if not reader.levels and not counters:
        return
    is_read = ~reader.is_ignored
    sizes = _rows_represented(values[:, is_read], sample_weight, reader.is_categorical[is_read])
    _settle_levels(reader, values, sizes)
    counters = [j for j in counters if are_row_numbers(values[sizes > 0, j])]
    if len(counters) < np.count_nonzero(~reader.is_ignored):
        reader.types[counters] = "ignored"


def _settle_levels(reader: TableReader, values: Array, sizes: Array) -> None:
    """Keep the levels that some row represents, and none in a column of identifiers."""
    for j, levels in reader.levels.items():
        (rows,) = np.nonzero(~np.isnan(values[:, j]))
        numbers = values[rows, j].astype(np.intp)
        counts = np.bincount(numbers, sizes[rows], len(levels))
        if are_identifiers(counts):
            reader.types[j], reader.levels[j], values[:, j] = "ignored", levels[:0], np.nan
        else:
            is_held = counts > 0
            values[rows, j] = np.where(is_held, is_held.cumsum() - 1, UNSEEN)[numbers]
            reader.levels[j] = levels[is_held]


def _rows_represented(values: Array, sample_weight: Array | None, is_categorical: Array) -> Array:
    """Return how many different subjects each row stands for.

    The copies of a row with numbers are one subject, whose identifier is repeated with it. Rows
    of levels alone are often equal by chance.
    """
    if is_categorical.all():
        return np.ones(len(values)) if sample_weight is None else np.ceil(sample_weight)
    return np.bincount(DistinctRows.of(values, sample_weight).examples, minlength=len(values))


def _mean_and_variance(cells: Array, sample_weight: Array | None) -> tuple[float, float]:
    """Return those of a column's finite cells, or zeros if it has none."""
    shares = np.where(np.isfinite(cells), 1.0 if sample_weight is None else sample_weight, 0.0)
    shares, cells = shares / (shares.sum() + TINY), np.nan_to_num(cells).clip(-HUGE, HUGE)
    return shares @ cells, shares @ (cells - shares @ cells) ** 2
