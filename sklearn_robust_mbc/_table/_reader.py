"""The fitted reader: what a fit has learnt of its table's names, levels and dates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support import Array, name_columns, storable
from ._cells import CATEGORIES, EMPTY, NUMBERS, OTHER, Cells
from ._checks import refuse_infinity, refuse_objects
from ._dates import DATES, INSTANTS, Clock
from ._levels import level_numbers
from ._source import Source
from ._timeline import Timeline


@storable
class TableReader(NamedTuple):
    """Turns a table into floats, and floats back into cells.

    A missing cell is NaN, as is every cell of an ignored column. A categorical cell holds the
    number of its level, or ``UNSEEN``. A date is a number of days.
    """

    # Each column's type, as far as it is known before the fit: from its dtype, or from the user.
    # The fit may find a "number" to be of a finer type, unless the user has stated it.
    types: Array
    levels: dict[int, Array]  # of each categorical column, by position
    clocks: dict[int, Clock]  # of each column of dates, by position
    names: list[Any] | None = None  # those of a frame
    stated: tuple[int, ...] = ()  # the columns whose type the user has given
    timelines: tuple[Timeline, ...] = ()
    # The columns that no others determine, in the order of a fit; None takes all as they come.
    order: Array | None = None
    placeholders: tuple[tuple[int, float], ...] = ()  # a column, and a date that stands for none

    @property
    def is_categorical(self) -> Array:
        """The mask of the categorical columns, the ignored ones among them too."""
        return np.isin(np.arange(len(self.types)), list(self.levels))

    @property
    def is_ignored(self) -> Array:
        """The mask of the columns that are only carried along."""
        return self.types == "ignored"

    @property
    def is_open(self) -> Array:
        """The mask of the numbers whose type is left to the fit."""
        is_open = self.types == "number"
        is_open[[*self.stated, *(timeline.lead for timeline in self.timelines)]] = False
        return is_open

    def final_types(self, found: Array) -> Array:
        """Return each column's type, given those that a fit has found for the open ones."""
        return np.where(self.is_open, found, self.types)

    def without_placeholders(self, values: Array) -> Array:
        """Return rows in which a date that stands for none, such as 9999-12-31, is empty."""
        if self.placeholders:
            values = values.copy()
        for j, date in self.placeholders:
            values[values[:, j] == date, j] = np.nan
        return values

    def timeless(self, values: Array) -> tuple[Array, Array | None]:
        """Return rows as a model sees them, and the origins that were taken from their dates."""
        if not self.timelines:
            return values, None
        values = self.without_placeholders(values)
        timeless = values.copy()
        origins = np.zeros(values.shape)
        for timeline in self.timelines:
            origin, timeless[:, timeline.columns] = timeline.split(values)
            origins[:, timeline.columns] = origin[:, None]
        return timeless, origins

    def dated_means(self, means: Array) -> Array:
        """Return a model's means, over the numeric columns, with the dates' origins put back."""
        means = means.copy()
        places = (~self.is_categorical).cumsum() - 1
        for timeline in self.timelines:
            means[:, places[timeline.columns]] += timeline.mean
        return means

    def dated_covariances(self, covariances: Array) -> Array:
        """Return the same for its covariances, which it changes in place."""
        places = (~self.is_categorical).cumsum() - 1
        for timeline in self.timelines:
            own = places[timeline.columns]
            covariances[:, own[:, None], own] += timeline.variance
        return covariances

    @property
    def coded_columns(self) -> set[int]:
        """The columns whose cells are no numbers."""
        return self.levels.keys() | self.clocks.keys()

    @property
    def labels(self) -> list[Any]:
        """What messages call the columns: their names, or their positions."""
        return self.names or list(range(len(self.types)))

    def read(self, source: Source) -> Array:
        """Return new rows as floats. It may be the user's own array: never write to it."""
        is_plain = not self.coded_columns and not self.is_ignored.any()
        if not source.has_columns or (is_plain and source.holds_only_numbers):
            values = source.as_numbers(reset=False)
        else:
            source.check_names(reset=False)
            self._check_order(source)
            columns = enumerate(source.columns(self.is_categorical))
            numbers = [self._numbers(j, cells, source.estimator) for j, cells in columns]
            values = source.stacked(numbers, least_rows=1)
        refuse_infinity(source.estimator, values, self.labels, ~self.is_ignored)
        return values

    def translated(self, values: Array, other: "TableReader", estimator: Any) -> Array:
        """Return rows that another reader has read, as this one would have read them."""
        is_renamed = (
            self.names is not None and other.names is not None and self.names != other.names
        )
        if is_renamed or len(self.types) != len(other.types):
            raise ValueError(
                f"X has {name_columns(other.labels)}, but the fit had {name_columns(self.labels)}."
            )
        translated = np.full(values.shape, np.nan)
        for j in np.flatnonzero(~other.is_ignored).tolist():
            if j in other.levels:
                levels = other.levels[j]
                is_seen = values[:, j] >= 0
                kind = CATEGORIES if levels.dtype == object else NUMBERS
                numbers = self._numbers(j, Cells(kind, levels), estimator)
                translated[is_seen, j] = numbers[values[is_seen, j].astype(np.intp)]
            else:
                kind = other.clocks[j].kind if j in other.clocks else NUMBERS
                translated[:, j] = self._numbers(j, Cells(kind, values[:, j]), estimator)
        return translated

    def cells(self, j: int, numbers: Array, as_number: Callable[[float], Any] = float) -> list[Any]:
        """Return the cells that these numbers are in one column, and None for NaN."""
        if j in self.levels:
            levels = self.levels[j].tolist()
            return [levels[int(number)] if number >= 0 else None for number in numbers.tolist()]
        decode = self.clocks[j].cell if j in self.clocks else as_number
        return [None if np.isnan(number) else decode(number) for number in numbers.tolist()]

    def mixed_cells(self, numbers: Array, columns: Array) -> Array:
        """Return numbers from several columns, as objects if any stands for a level or a date."""
        coded = self.coded_columns & set(columns.tolist())
        cells = numbers.astype(object if coded else float)
        for j in coded:
            cells[columns == j] = self.cells(j, numbers[columns == j])
        return cells

    def mixed_limits(self, numbers: Array, columns: Array) -> Array:
        """Return the same for the ends of ranges, which stay NaN in a categorical column."""
        return self._replace(levels={}).mixed_cells(numbers, columns)

    def _check_order(self, source: Source) -> None:
        """Refuse reordered columns; scikit-learn does so only if their names are text."""
        if source.frame is None or self.names is None:
            return
        if self.names != source.names and set(self.names) == set(source.names):
            raise ValueError(
                f"X has the columns {source.names}, but the fit had {self.names}. Feature names "
                "must be in the same order as they were in fit."
            )

    def _numbers(self, j: int, cells: Cells, estimator: Any) -> Array:
        """Return the numbers that stand for some cells of one column."""
        name = j if self.names is None else self.names[j]
        if self.types[j] == "ignored" or cells.kind == EMPTY:
            return np.full(len(cells.values), np.nan)
        if cells.kind == OTHER:
            refuse_objects(estimator, [name])
        if j in self.levels:
            return level_numbers(cells.values, self.levels[j], name)
        held = self.clocks[j].kind if j in self.clocks else NUMBERS
        if cells.kind != held and {cells.kind, held} != {DATES, INSTANTS}:
            raise ValueError(
                f"X has {cells.kind} in {name_columns([name])}, which held {held} in the fit. "
                f"Convert them to {held}."
            )
        return cells.values
