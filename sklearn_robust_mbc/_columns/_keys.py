"""Columns that only name a row: identifiers, free text and running keys."""

import numpy as np
from scipy.stats import chi2_contingency
from scipy.stats.contingency import crosstab

from .._support import HUGE, TINY, Array, name_columns, warn
from .._table import UNSEEN, DistinctRows, Table
from ._timelines import has_mistyped

# A column with no more levels than this is never taken for identifiers.
_FEW_LEVELS = 20
# Numbers are a running key if this many are one step apart. By chance, half as many would be equal.
_FEWEST_NEIGHBORS = 20
# A key may be repeated by mistake, once for this many such neighbours.
_NEIGHBORS_PER_REPEAT = 20
# Numbers are dates if there are this many different ones, and this share of them could be.
_FEWEST_WRITTEN_DATES = 6
_LEAST_WRITTEN_DATES = 0.9
_YEARS = np.arange(1900, 2100)
_GAP_AT_MONTHS_END = 70  # from the 31st to the 1st
# A key predicts the classes if those differ between this many stretches of it, at this level.
_N_STRETCHES = 5
_TELLING_P_VALUE = 1e-4


def _count_subjects(table: Table) -> Array:
    """Return how many different subjects each row stands for.

    The copies of a row with numbers are one subject, whose identifier is repeated with it. Rows
    of levels alone are often equal by chance.
    """
    is_read = ~table.reader.is_ignored
    weights = table.sample_weight
    if table.reader.is_categorical[is_read].all():
        return np.ones(len(table.values)) if weights is None else np.ceil(weights)
    examples = DistinctRows.of(table.values[:, is_read], weights).examples
    return np.bincount(examples, minlength=len(table.values))


def without_identifiers(table: Table) -> Table:
    """Ignore the categorical columns in which most subjects have a level of their own.

    In the others, a level that only rows of weight 0 hold becomes unseen.
    """
    reader = table.reader
    if not reader.levels:
        return table
    n_subjects = _count_subjects(table)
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


def find_keys(table: Table, key_type: str) -> tuple[list[int], list[int]]:
    """Return the columns of whole numbers to ignore, and those to treat as a time.

    They are the running keys, and dates that are written as numbers.
    """
    candidates = _may_be_keys(table, key_type)
    if not candidates:
        return [], []
    # Rows that rounding has made equal repeat their numbers, and so show that those are no keys.
    distinct = table.distinct_rows()
    rows = distinct.examples[distinct.weights.observations()]
    dates = [j for j in candidates if _are_written_dates(table.values[rows, j])]
    for j in dates:
        example = np.nanquantile(table.values[rows, j], 0.5, method="lower")
        warn(
            f"Column {table.reader.labels[j]!r} is mostly dates, but holds them as numbers such as "
            f"{example:.0f}, so it is not used as dates. Convert it with to_datetime and a format. "
            "If it is meant as numbers, say so in feature_types."
        )
    keys = [j for j in candidates if j in dates or _are_running_keys(table.values[rows, j])]
    if key_type == "date":
        return [], keys
    if len(keys) == np.count_nonzero(~table.reader.is_ignored):  # they are all that there is to fit
        return [], []
    # One with a far value is checked as a time is, so that its mistake is still found.
    checked = [j for j in keys if j not in dates and has_mistyped(table.values[rows, j])]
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
    cells = tuple((j, table.values[:, j].copy()) for j in keys)
    return table.read_by(reader, values)._replace(ignored_moments=moments, keys=cells)


def warn_of_telling_keys(table: Table, classes: Array) -> None:
    """Warn of an ignored running key that predicts the rows' ``classes``; -1 is no class."""
    for j, cells in table.keys:
        is_used = (classes >= 0) & ~np.isnan(cells)
        keys, rows = np.unique(cells[is_used], return_index=True)
        stretches = np.arange(len(keys)) * _N_STRETCHES // max(len(keys), 1)
        counts = crosstab(stretches, classes[is_used][rows]).count
        if counts.size and chi2_contingency(counts).pvalue < _TELLING_P_VALUE:
            name = table.reader.labels[j]
            warn(
                f"Column {name!r} runs on like a row number, so it is ignored, but it predicts the "
                f"class. If it is a measurement, pass feature_types={{{name!r}: 'number'}}. If the "
                "table is only sorted by class, name the column in ignored_features."
            )


def _may_be_keys(table: Table, key_type: str) -> list[int]:
    """Return the columns of no stated type in which one row, the heaviest, has a whole number."""
    if key_type == "number":
        return []
    row = table.values[0 if table.sample_weight is None else table.sample_weight.argmax()]
    return np.flatnonzero(table.reader.is_open & (np.nan_to_num(row) % 1 == 0)).tolist()


def _are_written_dates(cells: Array) -> bool:
    """Say whether numbers are days such as 20240315, or months such as 202403."""
    values = np.unique(cells[~np.isnan(cells)])
    if len(values) < _FEWEST_WRITTEN_DATES or (values % 1).any():
        return False
    has_days = np.median(values) > 1e6
    months, days = np.divmod(values, 100) if has_days else (values, np.ones(len(values)))
    years, months = np.divmod(months, 100)
    is_date = np.isin(years, _YEARS) & (months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)
    # Numbers within one month have no gap, whatever they are.
    has_gap = np.diff(values[is_date]).max(initial=0) >= _GAP_AT_MONTHS_END
    return bool(has_gap and is_date.mean() >= _LEAST_WRITTEN_DATES)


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
