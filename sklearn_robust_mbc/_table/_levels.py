"""Categorical columns: which they are, their levels, and each cell's level number."""

import re
from numbers import Real
from typing import Any

import numpy as np

from .._support import Array, warn
from ._cells import is_null

UNSEEN = -1.0
# A column with no more levels than this is never taken for identifiers.
_FEW_LEVELS = 20
# Numbers are a running key if this many are one step apart. By chance, half as many would be equal.
_FEWEST_NEIGHBORS = 20
# A key may be repeated by mistake, once for this many such neighbours.
_NEIGHBORS_PER_REPEAT = 20
# A day, a month and a year in either order, with any time after them.
_WRITTEN_DATE = re.compile(
    r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[^\W\d]{3,9})[-/. ]\d{4}|\d\d?/\d\d?/\d\d"
    r"|[^\W\d]{3,9}\.? \d\d?, \d{4})([ T]\d\d?:\d\d.*)?\s*"
)
# Digits with any separators, between a sign, a currency or brackets and an exponent or a unit.
_WRITTEN_NUMBER = re.compile(
    r"[\s$€£(+−-]*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?((?!st|nd|rd|th)[^\W\d]{1,3}(/\w+)?)?[\s%$€£)]*"
)
_SAMPLED_LEVELS = 1000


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


def warn_if_unparsed(levels: Array, name: Any) -> None:
    """Warn of text that is mostly dates or numbers, which no guess could parse safely."""
    sample = levels[:: len(levels) // _SAMPLED_LEVELS + 1]
    dates = [level for level in sample if _WRITTEN_DATE.fullmatch(str(level))]
    if 2 * len(dates) > len(sample):
        warn(
            f"Column {name!r} is mostly dates, but holds them as text such as {str(dates[0])!r}, "
            "so it is not used as dates. Convert it with to_datetime, or read_csv's parse_dates. "
            "If it is meant as categories, give it a categorical type."
        )
    elif 2 * sum(bool(_WRITTEN_NUMBER.fullmatch(str(level))) for level in sample) > len(sample):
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


def are_running_keys(cells: Array) -> bool:
    """Say whether whole numbers, one for each row, are too close to be all different by chance."""
    cells = cells[~np.isnan(cells)]
    if (cells % 1).any():
        return False
    gaps = np.diff(np.sort(cells))
    n_repeats, gaps = int(np.sum(gaps == 0)), gaps[gaps > 0]
    if not len(gaps):
        return False
    step = gaps.min()
    n_neighbors = int(np.sum(gaps == step))
    return n_neighbors >= max(_FEWEST_NEIGHBORS, _NEIGHBORS_PER_REPEAT * n_repeats)
