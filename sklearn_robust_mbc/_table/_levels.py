"""Categorical columns: which they are, their levels, and each cell's level number."""

import re
from numbers import Real
from typing import Any

import numpy as np

from .._support import Array, InvalidParameterError, warn
from ._cells import is_null

UNSEEN = -1.0
# A column with no more levels than this is never taken for identifiers.
_FEW_LEVELS = 20
# No more numbers than this may all differ by chance, and are never taken for row numbers.
_FEW_NUMBERS = 20
# Digits with any separators, between a sign, a currency or brackets and an exponent or a unit.
_WRITTEN_NUMBER = re.compile(
    r"[\s$€£(+−-]*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?((?!st|nd|rd|th)[^\W\d]{1,3}(/\w+)?)?[\s%$€£)]*"
)
_SAMPLED_LEVELS = 1000


def named_columns(parameter: str, asked: Any, names: list[Any]) -> Array:
    """Return the mask that a parameter gives by names, positions or a mask."""
    entries = [] if asked is None else np.atleast_1d(np.array(asked, dtype=object)).tolist()
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != len(names):
            raise ValueError(
                f"{parameter} is a mask of length {len(entries)}, but X has {len(names)} "
                "columns. Give one entry per column."
            )
        return np.array(entries, dtype=bool)
    mask = np.zeros(len(names), dtype=bool)
    for entry in entries:
        if isinstance(entry, str) and entry not in names:
            raise ValueError(
                f"{parameter} names {entry!r}, but X has no column of that name. "
                "Check the spelling; for an array, give positions."
            )
        if not isinstance(entry, str | int | np.integer):
            raise InvalidParameterError(
                f"The {parameter!r} parameter must list column names or positions, or be a "
                f"boolean mask. Got {asked!r} instead."
            )
        position = names.index(entry) if isinstance(entry, str) else entry
        if not 0 <= position < len(names):
            raise ValueError(
                f"{parameter} has position {entry}, but X has {len(names)} columns. Give "
                f"positions from 0 to {len(names) - 1}."
            )
        mask[position] = True
    return mask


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


def warn_if_numbers(levels: Array, name: Any) -> None:
    """Warn of a text column whose values are mostly numbers, which no guess could parse safely."""
    sample = levels[:: len(levels) // _SAMPLED_LEVELS + 1]
    if 2 * sum(bool(_WRITTEN_NUMBER.fullmatch(str(level))) for level in sample) > len(sample):
        example = min(levels, key=lambda level: bool(re.fullmatch(r"[-+.\deE ]*", str(level))))
        warn(
            f"Column {name!r} is mostly numbers, but holds text such as {str(example)!r}, so it "
            "is not used as numbers. Convert it: strip any units, and use read_csv's decimal, "
            "thousands or na_values. If it is meant as categories, give it a categorical type."
        )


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


def are_identifiers(counts: Array) -> bool:
    """Say whether most rows have a level of their own, given each level's count of rows."""
    return bool(np.count_nonzero(counts) > _FEW_LEVELS and 2 * (counts == 1).sum() > counts.sum())


def are_row_numbers(cells: Array) -> bool:
    """Say whether numbers, one for each row, count the rows of this table or of a larger one."""
    is_in_range = len(cells) > _FEW_NUMBERS and 0 <= cells.min() <= cells.max() < 2 * len(cells)
    return bool(is_in_range and not (cells % 1).any() and len(np.unique(cells)) == len(cells))
