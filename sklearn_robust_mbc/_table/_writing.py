"""Writing new cells into a copy of a table, which keeps its types and all its other cells."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._support import Array
from ._cells import is_null
from ._frames import as_frame, like
from ._reader import TableReader


def in_container_of(X: Any, values: Array, changed: Array, reader: TableReader) -> Any:
    """Return a copy of ``X`` whose ``changed`` cells are those of ``values``.

    A column keeps its type, unless that cannot hold the new cells.
    """
    frame = as_frame(X)
    if frame is None:
        return _array_like(X, values, changed, reader)
    replacements = []
    for j in np.flatnonzero(changed.any(axis=0)).tolist():
        column = frame.get_column(frame.columns[j])
        (rows,) = np.nonzero(changed[:, j])
        cells = reader.cells(j, values[rows, j], _number_maker(column))
        write = _WRITERS.get(str(column.implementation), _into_pandas)
        native = write(column.to_native(), rows, cells, _can_hold(column, cells))
        replacements.append(nw.from_native(native, series_only=True).alias(column.name))
    return like(X, frame.clone().with_columns(replacements))


def _number_maker(column: Any) -> Callable[[float], Any]:
    """Return the function that makes a number one that a frame's column can hold."""
    if column.dtype.is_integer():
        return _whole(np.dtype(str(column.dtype).lower().replace("128", "64")))
    if column.dtype == nw.Decimal:
        return lambda number: round(Decimal(number), column.dtype.scale)
    if column.dtype == nw.Boolean:
        return _truth
    return _maker_like([] if column.dtype.is_float() else column.to_list())


def _maker_like(cells: list[Any]) -> Callable[[float], Any]:
    """Return the function that makes a number an object like these cells."""
    present = [cell for cell in cells if not is_null(cell)]
    types = set(map(type, present))
    if types == {Decimal}:
        places = max(-cell.as_tuple().exponent for cell in present)
        return lambda number: round(Decimal(number), places)
    makers: dict[Any, Callable[[float], Any]] = {bool: _truth, np.bool_: _truth, int: round}
    return makers.get(types.pop() if len(types) == 1 else float, float)


def _truth(number: float) -> bool:
    return number >= 0.5


def _whole(dtype: np.dtype[Any]) -> Callable[[float], int]:
    limits = np.iinfo(dtype)
    return lambda number: min(max(round(number), limits.min), limits.max)


def _can_hold(column: Any, cells: list[Any]) -> bool:
    """Say whether a column's type suits new cells. That of an empty one may be an accident."""
    if column.dtype == nw.Enum:
        return set(cells) <= {*column.dtype.categories, None}
    are_numbers = all(isinstance(cell, int | float | Decimal | None) for cell in cells)
    is_for_numbers = column.dtype.is_numeric() or column.dtype == nw.Boolean
    is_typed = column.dtype not in (nw.Unknown, nw.Object) and is_for_numbers == are_numbers
    return is_typed or not all(map(is_null, column.to_list()))


def _order(n_rows: int, rows: Array) -> Array:
    """Return the places, in a column followed by its new cells, of the cells that it will have."""
    order = np.arange(n_rows)
    order[rows] = n_rows + np.arange(len(rows))
    return order


def _into_polars(column: Any, rows: Array, cells: list[Any], keeps_type: bool) -> Any:
    polars = nw.dependencies.get_polars()
    order = _order(len(column), rows)
    if column.dtype == polars.Object or not keeps_type:
        ordered = np.fromiter([*column.to_list(), *cells], object)[order]
        listed = [None if cell != cell else cell for cell in ordered]
        return polars.Series(listed, dtype=polars.Object if keeps_type else None)
    if any(isinstance(cell, np.timedelta64) for cell in cells):  # polars takes those only as arrays
        cells = np.array(cells, dtype="m8[ns]")  # type: ignore[assignment]
    return column.clone().append(polars.Series(cells).cast(column.dtype)).gather(order)


def _into_arrow(column: Any, rows: Array, cells: list[Any], keeps_type: bool) -> Any:
    arrow = nw.dependencies.get_pyarrow()
    order = _order(len(column), rows)
    if arrow.types.is_string_view(column.type):  # Arrow cannot take rows of those
        return _into_arrow(column.cast(arrow.large_string()), rows, cells, True).cast(column.type)
    column = column.combine_chunks()
    if arrow.types.is_dictionary(column.type):
        known = column.dictionary.to_pylist()
        known += [cell for cell in dict.fromkeys(cells) if cell not in [*known, None]]
        numbers = {cell: number for number, cell in enumerate(known)}
        new = arrow.array([numbers.get(cell) for cell in cells], column.indices.type)
        indices = arrow.concat_arrays([column.indices, new]).take(order)
        dictionary = arrow.array(known, column.dictionary.type)
        mended = arrow.DictionaryArray.from_arrays(indices, dictionary, ordered=column.type.ordered)
        return arrow.chunked_array([mended])
    new = arrow.array(cells)
    parts = (
        [column, new.cast(column.type, safe=False)]
        if keeps_type
        else [arrow.nulls(len(column), new.type), new]
    )
    return arrow.chunked_array(parts).take(order)


def _into_pandas(column: Any, rows: Array, cells: list[Any], keeps_type: bool) -> Any:
    pandas = nw.dependencies.get_pandas()
    dtype = column.dtype
    if isinstance(dtype, pandas.SparseDtype):  # it cannot be written to
        dense = _into_pandas(column.sparse.to_dense(), rows, cells, keeps_type)
        return dense.astype(pandas.SparseDtype(dense.dtype, dtype.fill_value))
    if hasattr(column, "cat"):
        lacking = [cell for cell in dict.fromkeys(cells) if cell not in [*dtype.categories, None]]
        dtype = column.cat.add_categories(lacking).dtype
    elif not keeps_type:
        dtype = pandas.Series(cells).dtype
        column = pandas.Series(None, column.index, object)
    elif isinstance(dtype, np.dtype) and dtype.kind in "biu" and None in cells:
        dtype = float if _fit_in_floats(column) else column.convert_dtypes().dtype
    mended = column.astype(dtype).copy()
    mended.iloc[rows] = pandas.Series(cells, dtype=object).astype(dtype).array
    return mended


_WRITERS = {"polars": _into_polars, "pyarrow": _into_arrow}


def _fit_in_floats(whole_numbers: Any) -> bool:
    return bool(np.spacing(np.abs(np.asarray(whole_numbers, dtype=float)).max()) <= 1)


def _array_like(X: Any, values: Array, changed: Array, reader: TableReader) -> Any:
    """Do :func:`in_container_of` for an array or a list."""
    result = np.array(X, dtype=object if isinstance(X, list) else None)
    changed = changed | np.ma.getmask(X)
    if result.dtype.kind in "US":
        result = result.astype(object if reader.levels else float)
    elif result.dtype.kind in "biu" and np.isnan(values[changed]).any():
        result = result.astype(float if _fit_in_floats(result) else object)
    elif result.dtype.kind == "f" and any(each.dtype == object for each in reader.levels.values()):
        result = result.astype(object)
    for j in np.flatnonzero(changed.any(axis=0)).tolist():
        maker = _whole(result.dtype) if result.dtype.kind in "iu" else float
        maker = _maker_like(result[:, j].tolist()) if result.dtype.kind in "bO" else maker
        cells = reader.cells(j, values[changed[:, j], j], maker)
        empty = np.nan if result.dtype.kind == "f" or j not in reader.coded_columns else None
        result[changed[:, j], j] = [empty if cell is None else cell for cell in cells]
    return result.tolist() if isinstance(X, list) else result
