"""The types that a table's dtypes and the user's parameters give its columns."""

from itertools import compress
from typing import Any

import numpy as np

from .._support import Array, check_columns, name_columns, warn
from .._table import (
    CATEGORIES,
    OTHER,
    TEXT,
    Clock,
    Source,
    Table,
    TableReader,
    check_weighted_rows,
    column_names,
    find_levels,
    refuse_empty_columns,
    refuse_infinity,
    refuse_objects,
    validate_weights,
)
from ._choices import ColumnChoices
from ._text import warn_if_unparsed


def read_by_dtype(source: Source, sample_weight: Any, choices: ColumnChoices) -> Table:
    """Read a training table, and refuse one that no fit could use."""
    if source.frame is not None and not choices.names_columns:  # before its columns are read
        check_columns(sum(dtype.is_numeric() for dtype in source.frame.schema.dtypes()))
    if not source.has_columns or (source.holds_only_numbers and not choices.names_columns):
        values = source.as_numbers(reset=True)
        reader = TableReader(np.full(values.shape[1], "number", dtype=object), {}, {})
    else:
        source.check_names(reset=True)
        reader, values = _read_by_column(source, choices)
    is_read = ~reader.is_ignored
    refuse_infinity(source.estimator, values, reader.labels, is_read)
    refuse_empty_columns(source.estimator, values, reader.labels, is_read)
    sample_weight = validate_weights(sample_weight, len(values))
    if sample_weight is not None:
        names = list(compress(reader.labels, is_read))
        check_weighted_rows(values[:, is_read], sample_weight, names)
    return Table.of(reader, values, given=source.given, sample_weight=sample_weight)


def _read_by_column(source: Source, choices: ColumnChoices) -> tuple[TableReader, Array]:
    """Return a reader with all levels and dates of a table, and the table's numbers."""
    names = source.names
    by_dtype = choices.by_dtype
    is_named, is_ignored, stated = choices.by_position(names)
    columns = source.columns(is_named)
    kinds = np.array([column.kind for column in columns])
    if unreadable := list(compress(names, (kinds == OTHER) & ~is_ignored)):
        refuse_objects(source.estimator, unreadable)
    has_objects = np.isin(kinds, [TEXT, CATEGORIES, OTHER])
    for j, name in stated.items():
        if has_objects[j] and name not in ("levels", "ignored"):
            raise ValueError(
                f"feature_types gives column {names[j]!r} the type {name!r}, but it holds "
                f"{kinds[j]}. Convert it to numbers or dates, or give it the type 'levels'."
            )
    if not by_dtype and (text := list(compress(names, has_objects & ~is_named & ~is_ignored))):
        raise ValueError(
            f"X has text or categories in {name_columns(text)}, which categorical_features "
            "leaves out. Add them to it, or to ignored_features."
        )

    numbers = [column.values for column in columns]
    levels = {}
    for j in np.flatnonzero(is_named | has_objects).tolist():
        cells = np.full(len(numbers[j]), None) if is_ignored[j] else numbers[j]
        levels[j], numbers[j] = find_levels(cells)
        if kinds[j] == TEXT and not is_named[j]:
            warn_if_unparsed(levels[j], names[j])
    clocks = {j: Clock.of(*column) for j, column in enumerate(columns) if column.is_time}

    types = np.full(len(names), "number", dtype=object)
    types[list(levels)] = "levels"
    types[list(clocks)] = "date"
    types[is_ignored] = "ignored"
    types[list(stated)] = list(stated.values())
    reader = TableReader(types, levels, clocks, column_names(source.frame), tuple(stated))
    return reader, source.stacked(numbers, least_rows=2)


def warn_of_empty_rows(table: Table) -> None:
    """Warn of rows without a value, as at the foot of a spreadsheet."""
    is_read = ~table.reader.is_ignored
    if is_read.sum() < 2 or not np.isnan(table.values[:, is_read.argmax()]).any():
        return
    is_empty = np.isnan(table.values[:, is_read]).all(axis=1)
    if table.sample_weight is not None:
        is_empty &= table.sample_weight > 0
    if is_empty.any():
        warn(
            f"X has no value in {is_empty.sum()} of its rows, first in row {is_empty.argmax()}. "
            "Such a row is taken for an ordinary one of the largest cluster. If it is no record, "
            "drop it, as by dropna(how='all')."
        )
