"""Columns that only name a row: identifiers, free text and running keys."""

import numpy as np

from .._support import HUGE, TINY, Array, name_columns
from .._table import UNSEEN, DistinctRows, Table
from ._timelines import has_mistyped

# A column with no more levels than this is never taken for identifiers.
_FEW_LEVELS = 20
# Numbers are a running key if this many are one step apart. By chance, half as many would be equal.
_FEWEST_NEIGHBORS = 20
# A key may be repeated by mistake, once for this many such neighbours.
_NEIGHBORS_PER_REPEAT = 20


def count_subjects(table: Table, key_type: str) -> Array:
    """Return how many different subjects each row stands for.

    The copies of a row with numbers are one subject, whose identifier is repeated with it. Rows
    of levels alone are often equal by chance.
    """
    is_read = ~table.reader.is_ignored
    weights = table.sample_weight
    n_rows = len(table.values)
    # With no column that could name a row, the search for equal rows is spared.
    is_needless = not table.reader.levels and not _may_be_keys(table, key_type)
    if is_needless or table.reader.is_categorical[is_read].all():
        return np.ones(n_rows) if weights is None else np.ceil(weights)
    examples = DistinctRows.of(table.values[:, is_read], weights).examples
    return np.bincount(examples, minlength=n_rows)


def without_identifiers(table: Table, n_subjects: Array) -> Table:
    """Ignore the categorical columns in which most subjects have a level of their own.

    In the others, a level that only rows of weight 0 hold becomes unseen.
    """
    reader = table.reader
    if not reader.levels:
        return table
    values = table.values.copy()
    types = reader.types.copy()
    kept_levels = {}
    for j, levels in reader.levels.items():
        (rows,) = np.nonzero(~np.isnan(values[:, j]))
        numbers = values[rows, j].astype(np.intp)
        counts = np.bincount(numbers, n_subjects[rows], len(levels))
        if _are_identifiers(counts) and j not in reader.stated:
            types[j] = "ignored"
            kept_levels[j] = levels[:0]
            values[:, j] = np.nan
        else:
            is_held = counts > 0
            values[rows, j] = np.where(is_held, is_held.cumsum() - 1, UNSEEN)[numbers]
            kept_levels[j] = levels[is_held]
    return table.read_by(reader._replace(types=types, levels=kept_levels), values)


def find_keys(table: Table, n_subjects: Array, key_type: str) -> tuple[list[int], list[int]]:
    """Return the running keys to ignore, and those to treat as a time."""
    rows = n_subjects > 0
    keys = [j for j in _may_be_keys(table, key_type) if _are_running_keys(table.values[rows, j])]
    if key_type == "date":
        return [], keys
    if len(keys) == np.count_nonzero(~table.reader.is_ignored):  # they are all that there is to fit
        return [], []
    # One with a far value is checked as a time is, so that its mistake is still found.
    checked = [j for j in keys if has_mistyped(table.values[rows, j])]
    return [j for j in keys if j not in checked], checked


def without_ignored(table: Table, keys: list[int]) -> Table:
    """Ignore some ``keys`` too. Empty all ignored columns, but keep their means and variances."""
    types = table.reader.types.copy()
    types[keys] = "ignored"
    reader = table.reader._replace(types=types)
    is_ignored = reader.is_ignored
    if is_ignored.all():
        raise ValueError(
            "X has only identifiers, free text or ignored_features, in "
            f"{name_columns(reader.labels)}. Pass columns that describe the rows, or convert the "
            "text to numbers."
        )
    if not is_ignored.any():
        return table
    moments = np.zeros((2, len(types)))
    for j in np.flatnonzero(is_ignored):
        moments[:, j] = _mean_and_variance(table.values[:, j], table.sample_weight)
    values = np.where(is_ignored, np.nan, table.values)
    return table.read_by(reader, values)._replace(ignored_moments=moments)


def _may_be_keys(table: Table, key_type: str) -> list[int]:
    """Return the columns of no stated type in which one row, the heaviest, has a whole number."""
    if key_type == "number":
        return []
    row = table.values[0 if table.sample_weight is None else table.sample_weight.argmax()]
    return np.flatnonzero(table.reader.is_open & (np.nan_to_num(row) % 1 == 0)).tolist()


def _are_identifiers(counts: Array) -> bool:
    """Say whether most rows have a level of their own, given each level's count of rows."""
    return bool(np.count_nonzero(counts) > _FEW_LEVELS and 2 * (counts == 1).sum() > counts.sum())


def _are_running_keys(cells: Array) -> bool:
    """Say whether whole numbers, one for each row, are too close to be all different by chance."""
    cells = cells[~np.isnan(cells)]
    if (cells % 1).any():
        return False
    gaps = np.diff(np.sort(cells))
    n_repeats = int(np.sum(gaps == 0))
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return False
    step = gaps.min()
    n_neighbors = int(np.sum(gaps == step))
    return n_neighbors >= max(_FEWEST_NEIGHBORS, _NEIGHBORS_PER_REPEAT * n_repeats)


def _mean_and_variance(cells: Array, sample_weight: Array | None) -> tuple[float, float]:
    """Return those of a column's finite cells, or zeros if it has none."""
    shares = np.where(np.isfinite(cells), 1.0 if sample_weight is None else sample_weight, 0.0)
    shares = shares / (shares.sum() + TINY)
    cells = np.nan_to_num(cells).clip(-HUGE, HUGE)
    return shares @ cells, shares @ (cells - shares @ cells) ** 2
