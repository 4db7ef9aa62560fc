"""The columns of a frame or an array, and what kind of cell each holds."""

from numbers import Number
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._support import Array
from ._dates import DATES, INSTANTS, as_days, kind_of_time

# The kinds of column. Those of dates, times and durations are in ``_dates``.
EMPTY = "nothing"
NUMBERS = "numbers"
TEXT = "text"
CATEGORIES = "categories"
OTHER = "objects"


class Cells(NamedTuple):
    """A column's cells, with NaN or None for a null. A time is a number of days."""

    kind: str
    values: Array
    zone: Any = None  # the time zone of its first cell

    @property
    def is_time(self) -> bool:
        """Whether it holds dates, times or durations."""
        return self.kind not in (EMPTY, NUMBERS, TEXT, CATEGORIES, OTHER)


def frame_column(column: Any, as_levels: bool) -> Cells:
    """Return a column of a frame. Cells that are wanted ``as_levels`` stay the objects they are."""
    dtype = column.dtype
    if column.is_null().all():
        return Cells(EMPTY, np.full(len(column), np.nan))
    if dtype in (nw.Int64, nw.UInt64) and not as_levels:  # Arrow's own cast refuses to round
        return Cells(NUMBERS, np.asarray(column.to_numpy(), dtype=float))
    if (dtype.is_numeric() or dtype == nw.Boolean) and not (as_levels and dtype.is_integer()):
        return Cells(NUMBERS, column.cast(nw.Float64).to_numpy())
    if dtype in (nw.Datetime, nw.Duration) and not as_levels:
        first = column.drop_nulls().item(0)
        return Cells(str(kind_of_time(first)), as_days(column.to_numpy()), _zone(first))
    # Of pandas's objects, narwhals reads only the first few, so their kind is told from the cells.
    cells = _with_nan_for_nulls(np.fromiter(column.to_list(), object, len(column)))
    is_categorical = dtype in (nw.Categorical, nw.Enum)
    return Cells(CATEGORIES, cells) if is_categorical else _of_objects(cells, as_levels)


def array_column(cells: Array, as_levels: bool) -> Cells:
    """Return a column of an array. Written numbers count as numbers."""
    if cells.dtype.kind not in "OUSMm":
        return Cells(NUMBERS, cells)
    column = _of_objects(_with_nan_for_nulls(cells), as_levels)
    is_written = column.kind == TEXT and _are_written_numbers(column.values)
    return column._replace(kind=NUMBERS) if is_written else column


def is_null(cell: Any) -> bool:
    """Say whether a cell is empty."""
    return cell is None or type(cell).__name__ == "NAType" or cell != cell or cell == ""


def _of_objects(cells: Array, as_levels: bool) -> Cells:
    types = dict(zip(map(type, cells), cells, strict=True))  # with a cell of each
    if not all(each.__hash__ for each in types):
        return Cells(OTHER, cells)
    examples = [
        cell
        for cell in types.values()
        if not isinstance(cell, Number | np.bool_ | None) or kind_of_time(cell)
    ]
    times = {kind_of_time(cell) for cell in examples}
    if times == {DATES, INSTANTS}:  # the rarer of the two are written as the others
        kinds = list(map(kind_of_time, cells))
        times = {max((DATES, INSTANTS), key=kinds.count)}
    if len(times) == 1 and None not in times and not as_levels:
        return Cells(str(*times), as_days(cells), _zone(examples[0]))
    if not examples:
        return Cells(EMPTY if all(map(is_null, cells)) else NUMBERS, cells)
    return Cells(
        TEXT if any(isinstance(cell, str | bytes) for cell in examples) else CATEGORIES, cells
    )


def _zone(cell: Any) -> Any:
    return getattr(cell, "tzinfo", None)


def _are_written_numbers(cells: Array) -> bool:
    try:
        np.array([cell for cell in cells if isinstance(cell, str | bytes)]).astype(float)
    except ValueError:
        return False
    return True


def _with_nan_for_nulls(cells: Array) -> Array:
    """Replace ``pd.NA`` and ``pd.NaT`` among objects, as they have no float value."""
    pandas = nw.dependencies.get_pandas()
    if pandas is None or cells.dtype != object:
        return cells
    return np.where(pandas.isna(cells), np.nan, cells)
