"""Reading the table of a fit, and settling which of its columns and levels are modelled."""

from itertools import compress
from typing import Any

import numpy as np

from .._support import HUGE, TINY, Array, Progress, check_columns, check_levels, name_columns
from ._cells import CATEGORIES, OTHER, TEXT
from ._checks import refuse_empty_columns, refuse_infinity, refuse_objects
from ._choices import ColumnChoices
from ._dates import DURATIONS, TIMES, Clock
from ._distinct import DistinctRows
from ._frames import column_names
from ._levels import UNSEEN, are_identifiers, are_running_keys, find_levels, warn_if_unparsed
from ._reader import TableReader
from ._sample_weight import check_weighted_rows, validate_weights
from ._source import Source
from ._table import Table
from ._timeline import Timeline, find_timelines, has_mistyped


def read_training_table(
    estimator: Any, X: Any, sample_weight: Any, choices: ColumnChoices, progress: Progress
) -> Table:
    """Read the table of a fit, and fit a reader to it."""
    source = Source.of(estimator, X)
    if source.frame is not None and not choices.names_columns:  # before its columns are read
        check_columns(sum(dtype.is_numeric() for dtype in source.frame.schema.dtypes()))
    if not source.has_columns or (source.holds_only_numbers and not choices.names_columns):
        values = source.as_numbers(reset=True)
        reader = TableReader(np.full(values.shape[1], "number", dtype=object), {}, {})
    else:
        source.check_names(reset=True)
        reader, values = _read_by_column(source, choices)
    names, is_asked = reader.labels, ~reader.is_ignored
    refuse_infinity(estimator, values, names, is_asked)
    refuse_empty_columns(estimator, values, names, is_asked)
    sample_weight = validate_weights(sample_weight, len(values))
    if sample_weight is not None:
        check_weighted_rows(values[:, is_asked], sample_weight, list(compress(names, is_asked)))

    keys = _find_keys(reader, values, sample_weight, choices)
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
    reader = reader._replace(timelines=_timelines(reader, values, sample_weight, keys))
    return Table.of(
        reader, values, given=source.given, sample_weight=sample_weight, ignored_moments=moments
    )


def _read_by_column(source: Source, choices: ColumnChoices) -> tuple[TableReader, Array]:
    """Return a reader with all levels and dates of a table, and the table's numbers."""
    names, by_dtype = source.names, choices.by_dtype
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

    numbers, levels = [column.values for column in columns], {}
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


def _find_keys(
    reader: TableReader, values: Array, sample_weight: Array | None, choices: ColumnChoices
) -> list[int]:
    """Mark identifiers and running keys as ignored, in place; return the keys that are not.

    A level that only rows of weight 0 hold becomes unseen.
    """
    keys = []
    if choices.finds_keys:
        # Only whole numbers are keys, which spares most tables a search for equal rows.
        first = values[0 if sample_weight is None else sample_weight.argmax()]
        keys = np.flatnonzero(reader.is_open & (np.nan_to_num(first) % 1 == 0)).tolist()
    if not reader.levels and not keys:
        return []
    is_read = ~reader.is_ignored
    sizes = _rows_represented(values[:, is_read], sample_weight, reader.is_categorical[is_read])
    _settle_levels(reader, values, sizes)

    keys = [j for j in keys if are_running_keys(values[sizes > 0, j])]
    if not choices.ignores_keys:
        return keys
    if len(keys) == np.count_nonzero(~reader.is_ignored):  # they are all that there is to fit
        return []
    # One with a far value is checked as a time is, so that its mistake is still found.
    checked = [j for j in keys if has_mistyped(values[sizes > 0, j])]
    reader.types[[j for j in keys if j not in checked]] = "ignored"
    return checked


def _timelines(
    reader: TableReader, values: Array, sample_weight: Array | None, keys: list[int]
) -> tuple[Timeline, ...]:
    """Return the timelines of the dates, of the numbers stated to be times, and of keys."""
    dates, numbers = [], []
    for j in np.flatnonzero(reader.types == "date").tolist():
        if j not in reader.clocks:
            numbers.append(j)
        elif reader.clocks[j].kind not in (TIMES, DURATIONS):
            dates.append(j)
    if not (dates or numbers or keys):
        return ()
    mass = np.ones(len(values))
    if sample_weight is not None:
        values, mass = values[sample_weight > 0], sample_weight[sample_weight > 0]
    return (
        *find_timelines(values, mass, dates, is_in_days=True),
        *find_timelines(values, mass, numbers, is_in_days=False),
        *(Timeline.fit(values, mass, j, [], is_in_days=False) for j in keys),
    )


def _settle_levels(reader: TableReader, values: Array, sizes: Array) -> None:
    """Keep the levels that some row represents, and none in a column of identifiers."""
    for j, levels in reader.levels.items():
        (rows,) = np.nonzero(~np.isnan(values[:, j]))
        numbers = values[rows, j].astype(np.intp)
        counts = np.bincount(numbers, sizes[rows], len(levels))
        if are_identifiers(counts) and j not in reader.stated:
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
