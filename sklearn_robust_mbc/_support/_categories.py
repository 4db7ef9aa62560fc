"""Categorical columns: which they are, their levels, and each cell's level number."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ._compat import InvalidParameterError
from ._typing import Array
from ._warn import warn

UNSEEN = -1.0
# A column with no more levels than this is never taken for identifiers.
_FEW_LEVELS = 20
# Digits with any separators, and a sign, an exponent, a currency or a percent sign.
_WRITTEN_NUMBER = re.compile(r"\s*[$€£]?[-+−]?[$€£]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*[%$€£]?\s*")
_SAMPLED_CELLS = 1000


def named_columns(asked: Any, names: Sequence[Any] | None, n_columns: int) -> Array:
    """Return the mask that ``categorical_features`` gives by names, positions or a mask."""
    mask = np.zeros(n_columns, dtype=bool)
    entries = [] if asked is None else np.atleast_1d(np.array(asked, dtype=object)).tolist()
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != n_columns:
            raise ValueError(
                f"categorical_features is a mask of length {len(entries)}, but X has {n_columns} "
                "columns. Give one entry per column."
            )
        return np.array(entries, dtype=bool)
    for entry in entries:
        if isinstance(entry, str):
            if names is None or entry not in names:
                raise ValueError(
                    f"categorical_features names {entry!r}, but X has no column of that name. "
                    "Check the spelling; for an array, give positions."
                )
            mask[names.index(entry)] = True
        elif not isinstance(entry, int | np.integer):
            raise InvalidParameterError(
                "The 'categorical_features' parameter must be 'from_dtype', None, column names, "
                f"positions or a boolean mask. Got {asked!r} instead."
            )
        elif 0 <= entry < n_columns:
            mask[entry] = True
        else:
            raise ValueError(
                f"categorical_features has position {entry}, but X has {n_columns} columns. Give "
                f"positions from 0 to {n_columns - 1}."
            )
    return mask


def find_levels(cells: Array) -> tuple[Array, Array]:
    """Return a column's levels in order, and each cell's level number; a null is NaN."""
    listed = cells.tolist()
    levels = [value for value in dict.fromkeys(listed) if not _is_null(value)]
    try:
        levels.sort()
    except TypeError:  # text beside numbers
        levels.sort(key=lambda value: (isinstance(value, str), str(value)))
    are_numbers = all(isinstance(value, Real) for value in levels)
    array = np.array(levels) if are_numbers else np.fromiter(levels, object, len(levels))
    return array, _numbered(listed, levels)


def level_numbers(cells: Array, levels: Array, name: Any) -> Array:
    """Return each cell's number among the ``levels`` of a fit, matched by value."""
    if not len(levels):  # the column is ignored
        return np.full(len(cells), np.nan)
    numbers = _numbered(cells.tolist(), levels.tolist())
    unseen = cells[numbers == UNSEEN]
    kinds = {isinstance(level, str) for level in levels}
    if len(unseen) and not (numbers >= 0).any() and isinstance(unseen[0], str) not in kinds:
        raise ValueError(
            f"Column {name!r} held levels such as {levels.tolist()[0]!r} in the fit, but now "
            f"holds {unseen.tolist()[0]!r}. Give it the type that it had."
        )
    return numbers


def _numbered(cells: list[Any], levels: list[Any]) -> Array:
    numbers = {level: float(number) for number, level in enumerate(levels)}
    for value in dict.fromkeys(cells):
        if value not in numbers:
            numbers[value] = np.nan if _is_null(value) else UNSEEN
    return np.fromiter(map(numbers.__getitem__, cells), float, len(cells))


def _is_null(value: Any) -> bool:
    return value is None or value != value or value == ""


def warn_if_numbers(cells: Array, name: Any) -> None:
    """Warn of a text column that is mostly numbers, which no guess could parse safely."""
    present = cells[[not _is_null(cell) for cell in cells.tolist()]]
    sample = present[:: len(present) // _SAMPLED_CELLS + 1]
    if 2 * sum(bool(_WRITTEN_NUMBER.fullmatch(str(cell))) for cell in sample) <= len(sample):
        return
    example = next((cell for cell in present if not _is_float(cell)), present[0])
    warn(
        f"Column {name!r} is mostly numbers, but holds text such as {str(example)!r}, so it is "
        "not used as numbers. Convert it, for example with read_csv's decimal, thousands or "
        "na_values. If it is meant as categories, give it a categorical type."
    )


def _is_float(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


def are_identifiers(counts: Array) -> bool:
    """Say whether most rows have a level of their own, given each level's count of rows."""
    return bool(np.count_nonzero(counts) > _FEW_LEVELS and 2 * (counts == 1).sum() > counts.sum())
