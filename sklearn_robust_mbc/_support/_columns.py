"""The columns of a frame or an array, and what kind of cell each holds."""

from enum import Enum, auto
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ._frames import Frame
from ._typing import Array


class Kind(Enum):
    """What a column holds."""

    NUMBERS = auto()
    TEXT = auto()
    CATEGORIES = auto()  # by its type
    OTHER = auto()  # dates, durations and lists


class Column(NamedTuple):
    """A column's cells, with NaN or None for a null."""

    kind: Kind
    cells: Array


def frame_columns(frame: Frame) -> list[Column]:
    """Return the columns of a frame."""
    return [_frame_column(column) for column in frame.iter_columns()]


def array_columns(array: Array) -> list[Column]:
    """Return the columns of a two-dimensional array. Written numbers count as numbers."""
    if array.dtype.kind not in "OUSMm":
        return [Column(Kind.NUMBERS, cells) for cells in array.T]
    columns = []
    for cells in _with_nan_for_nulls(array).T:
        kind = _kind_of_objects(cells)
        is_written = kind is Kind.TEXT and _are_written_numbers(cells)
        columns.append(Column(Kind.NUMBERS if is_written else kind, cells))
    return columns


def _frame_column(column: Any) -> Column:
    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        return Column(Kind.NUMBERS, column.cast(nw.Float64).to_numpy())
    if column.is_null().all():
        return Column(Kind.NUMBERS, np.full(len(column), np.nan))
    cells = _with_nan_for_nulls(np.fromiter(column.to_list(), object, len(column)))
    if column.dtype in (nw.Categorical, nw.Enum):
        return Column(Kind.CATEGORIES, cells)
    # Of pandas's objects, narwhals reads only the first few, and takes nulls for text.
    if column.dtype in (nw.Object, nw.String, nw.Unknown):
        return Column(_kind_of_objects(cells), cells)
    return Column(Kind.OTHER, cells)


def _kind_of_objects(cells: Array) -> Kind:
    types = set(map(type, cells))
    if any(map(_is_time, types)):
        return Kind.OTHER
    if not any(issubclass(each, str | bytes) for each in types):
        return Kind.NUMBERS  # scikit-learn refuses what has no float value
    return Kind.TEXT if all(each.__hash__ for each in types) else Kind.OTHER


def _is_time(kind: type) -> bool:
    is_numpy_time = issubclass(kind, np.datetime64 | np.timedelta64)
    return is_numpy_time or hasattr(kind, "isoformat") or hasattr(kind, "to_timestamp")


def _are_written_numbers(cells: Array) -> bool:
    try:
        np.array([cell for cell in cells if isinstance(cell, str | bytes)]).astype(float)
    except ValueError:
        return False
    return True


def _with_nan_for_nulls(cells: Array) -> Array:
    """Replace ``pd.NA`` among objects, as it has no float value."""
    pandas = nw.dependencies.get_pandas()
    if pandas is None or cells.dtype != object:
        return cells
    return np.where(pandas.isna(cells), np.nan, cells)
