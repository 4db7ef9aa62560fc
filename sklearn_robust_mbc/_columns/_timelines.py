"""Finding the columns that tell when a row happened, and the period that they span."""

import numpy as np
from scipy.stats import iqr

from .._support import Array
from .._table import DURATIONS, TIMES, Table, Timeline, row_hashes

# At most this share of the dates, at either end, can be mistyped. More are a period of their own.
_MOST_MISTYPED = 0.03
# Fewer different dates do not show what their period is.
_FEWEST_DATES = 4
# The chance that the last of some ordinary dates lies far enough out to pass for a mistyped one.
_CHANCE_OF_GAP = 1 / 256
# A date after the period that this many rows share means "not yet", and is no mistake.
_ROWS_FOR_OPEN_END = 3
# A new date is too early only by this many days or more, as when its year is mistyped.
_NEARLY_A_YEAR = 300.0
# A column follows another if their gap varies at most this much more than it does alone. For two
# unrelated dates of one period, that ratio is 1.4.
_MOST_SPREAD_OF_GAP = 1.2


def with_timelines(table: Table, keys: list[int]) -> Table:
    """Return the table with the timelines of its dates, its stated times and some ``keys``."""
    reader = table.reader
    dates = []
    numbers = []
    for j in np.flatnonzero(reader.types == "date").tolist():
        if j not in reader.clocks:
            numbers.append(j)
        elif reader.clocks[j].kind not in (TIMES, DURATIONS):
            dates.append(j)
    if not (dates or numbers or keys):
        return table
    values = table.as_read
    mass = np.ones(len(values))
    if table.sample_weight is not None:
        values = values[table.sample_weight > 0]
        mass = table.sample_weight[table.sample_weight > 0]
    reader = reader._replace(placeholders=_placeholders(values, mass, dates))
    values = reader.without_placeholders(values)
    timelines = (
        *_group_into_timelines(values, mass, dates, is_in_days=True),
        *_group_into_timelines(values, mass, numbers, is_in_days=False),
        *(_fit_timeline(values, mass, j, [], is_in_days=False) for j in keys),
    )
    return table.read_by(reader._replace(timelines=timelines), table.as_read)


def _placeholders(values: Array, mass: Array, columns: list[int]) -> tuple[tuple[int, float], ...]:
    """Return the dates outside their column's period that too many rows share to be mistyped."""
    found = []
    for j in columns:
        (rows,) = np.nonzero(~np.isnan(values[:, j]))
        dates, places = np.unique(values[rows, j], return_inverse=True)
        first, last = _period(dates)
        is_common = np.bincount(places, mass[rows]) > _MOST_MISTYPED * mass[rows].sum()
        for place in np.flatnonzero((dates < first) | (dates > last)):
            n_rows = len(np.unique(row_hashes(values[rows[places == place]])))
            if is_common[place] or (dates[place] > last and n_rows >= _ROWS_FOR_OPEN_END):
                found.append((j, float(dates[place])))
    return tuple(found)


def _fit_timeline(
    values: Array, mass: Array, lead: int, followers: list[int], is_in_days: bool
) -> Timeline:
    """Find the period of some rows, which have this ``mass``."""
    leads = values[:, lead]
    dates, places = np.unique(leads[~np.isnan(leads)], return_inverse=True)
    if not is_in_days:
        first, last = _period_of_numbers(dates)
    elif len(dates) >= _FEWEST_DATES:
        first, last = _period(dates)
    else:
        first, last = _period_of_few(dates, np.bincount(places, mass[~np.isnan(leads)]))
    is_within = (first <= leads) & (leads <= last)
    mean = np.average(leads[is_within], weights=mass[is_within])
    variance = np.average((leads[is_within] - mean) ** 2, weights=mass[is_within])
    return Timeline(
        lead,
        np.array(followers, dtype=np.intp),
        np.array([_middle(values[:, j] - leads) for j in followers]),
        first,
        _middle(leads[is_within]),
        last,
        float(mean),
        float(variance),
        earliest=first - max(last - first, _NEARLY_A_YEAR) if is_in_days else -np.inf,
        mistyped=row_hashes(values[~is_within & ~np.isnan(leads)]),
        n_rows=float(mass[is_within].sum()),
        is_in_days=is_in_days,
    )


def _group_into_timelines(
    values: Array, mass: Array, columns: list[int], is_in_days: bool
) -> list[Timeline]:
    """Group some columns into timelines. The one that most others follow leads."""
    timelines = []
    while columns:
        followers = {
            lead: [j for j in columns if j != lead and _follows(values[:, j], values[:, lead])]
            for lead in columns
        }
        lead = max(columns, key=lambda j: len(followers[j]))
        timelines.append(_fit_timeline(values, mass, lead, followers[lead], is_in_days))
        columns = [j for j in columns if j not in timelines[-1].columns]
    return timelines


def has_mistyped(cells: Array) -> bool:
    """Say whether a column has a value far outside the period of the others."""
    dates = np.unique(cells[~np.isnan(cells)])
    return _period_of_numbers(dates) != (dates[0], dates[-1])


def _period(dates: Array) -> tuple[float, float]:
    """Return the first and the last of some ordered dates, less the mistyped ones.

    Those are few, and lie behind a gap that is longer than the whole period of the others. Among
    few dates it must be longer still, as such gaps come by chance.
    """
    low = 0
    high = len(dates) - 1
    if len(dates) >= _FEWEST_DATES:
        n_doubted = int(_MOST_MISTYPED * len(dates)) + 1
        low = low + n_doubted
        high = high - n_doubted
    factor = max(_CHANCE_OF_GAP ** (-1 / max(len(dates) - 2, 1)) - 1, 1.0)
    while True:
        length = factor * (dates[high] - dates[low])
        if low > 0 and dates[low] - dates[low - 1] <= length:
            low -= 1
        elif high + 1 < len(dates) and dates[high + 1] - dates[high] <= length:
            high += 1
        else:
            return float(dates[low]), float(dates[high])


def _period_of_numbers(times: Array) -> tuple[float, float]:
    """Return the same for keys and the like, whose only negative value is a missing-value code."""
    has_code = len(times) >= _FEWEST_DATES and times[0] < -1 and times[1] >= 0
    return _period(times[1:] if has_code else times)


def _period_of_few(dates: Array, mass: Array) -> tuple[float, float]:
    """Return the same for a snapshot or two, where only a rare date can be a mistyped year."""
    common = dates[mass > _MOST_MISTYPED * mass.sum()]
    reach = max(common[-1] - common[0], _NEARLY_A_YEAR)
    near = dates[(dates >= common[0] - reach) & (dates <= common[-1] + reach)]
    return float(near[0]), float(near[-1])


def _follows(cells: Array, leads: Array) -> bool:
    has_both = ~np.isnan(cells - leads)
    if 2 * has_both.sum() <= np.count_nonzero(~np.isnan(cells)):
        return False
    pairs = np.unique(np.c_[cells, leads][has_both], axis=0)
    of_cells, of_leads, of_gaps = iqr(np.c_[pairs, pairs[:, 0] - pairs[:, 1]], axis=0, rng=(10, 90))
    return bool(of_leads > 0 and of_gaps <= _MOST_SPREAD_OF_GAP * of_cells)


def _middle(cells: Array) -> float:
    """Return a median that is one of the cells."""
    return float(np.nanquantile(cells, 0.5, method="lower"))
