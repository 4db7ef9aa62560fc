"""Categorical columns: their levels, and each cell's level number."""

from numbers import Real
from typing import Any

import numpy as np

from .._support import Array, warn
from ._cells import is_null

UNSEEN = -1.0


def find_levels(cells: Array) -> tuple[Array, Array]:
    """Return a column's levels in order, and each cell's level number; a null is NaN."""
    listed = cells.tolist()
    levels = [value for value in dict.fromkeys(listed) if not is_null(value)]
    are_numbers = all(isinstance(value, Real) for value in levels)
    levels.sort(key=None if are_numbers else lambda value: (isinstance(value, str), str(value)))
    array = np.array(levels) if are_numbers else np.fromiter(levels, object, len(levels))
    return array, _numbered(listed, levels)


def level_numbers(cells: Array, levels: Array, name: Any) -> Array:
    """Return each cell's number among the ``levels`` of a fit, matched by value."""
    numbers = _numbered(cells.tolist(), levels.tolist())
    unseen = cells[numbers == UNSEEN]
    kinds = {isinstance(level, str) for level in levels}
    if len(unseen) and not (numbers >= 0).any() and isinstance(unseen[0], str) not in kinds:
        raise ValueError(
            f"Column {name!r} held levels such as {levels.tolist()[0]!r} in the fit, but now "
            f"holds {unseen.tolist()[0]!r}. Give it the type that it had."
        )
    _warn_if_respelt(unseen, levels, name)
    return numbers


def _numbered(cells: list[Any], levels: list[Any]) -> Array:
    numbers = {level: float(number) for number, level in enumerate(levels)}
    for value in dict.fromkeys(cells):
        if value not in numbers:
            numbers[value] = np.nan if is_null(value) else UNSEEN
    return np.fromiter(map(numbers.__getitem__, cells), float, len(cells))


def _warn_if_respelt(unseen: Array, levels: Array, name: Any) -> None:
    """Warn of unseen levels that differ from known ones only in their capitals or spaces."""
    known = {str(level).strip().casefold(): level for level in levels.tolist()}
    respelt = (cell for cell in set(unseen.tolist()) if str(cell).strip().casefold() in known)
    if (cell := min(respelt, key=str, default=None)) is not None:
        warn(
            f"Column {name!r} holds {cell!r}, where the fit had "
            f"{known[str(cell).strip().casefold()]!r}. It counts as an unseen level, which says "
            "nothing of its row. Spell the levels as they were in the fit."
        )
