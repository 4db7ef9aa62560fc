"""What one column says of itself: its centre, scale, rounding step and stray values."""

from typing import NamedTuple

import numpy as np

from ..._support import Array

# Clumps narrower than this share of the voids between them are single values with jitter.
# It takes stronger evidence to say so of a few, which may be far-apart clusters.
_JITTER, _JITTER_OF_FEW, _FEW_CLUMPS = 1e-3, 2e-6, 4
# A value held by at most this share of the rows is no cluster.
_RARE = 0.1
# Fewer rows may hold only two values by chance.
_ROWS_FOR_LEVELS = 25


class Column(NamedTuple):
    """Scale and extent are measured with the voids closed.

    So neither a missing-value code nor the distance between far-apart clusters inflates them.
    """

    center: float
    scale: float
    extent: float
    step: float  # of rounding, or 0
    codes: Array  # stray values, which stand alone behind a void
    width: float = 1.0  # of a nearly constant column: what a density spreads its value over
    n_uneven: int = 1  # the number of values, if no second gap confirms the step
    levels: tuple[float, ...] = ()  # of a column that has just two
    lone_third: bool = False  # whether it would have just two but for one row


def summarize_column(column: Array, n_exceptions: int = 0) -> tuple[Column, Array]:
    """Describe a column, and return it without jitter.

    One that is constant but for ``n_exceptions`` rows is a constant, and those are strays.
    """
    values = np.sort(column)
    gaps, widths, cuts = _find_voids(values)
    first, last = np.r_[0, cuts + 1], np.r_[cuts, len(gaps)]
    if _is_jitter(values, first, last):
        clean = values[(first + last) // 2][values[last].searchsorted(column)]
        return summarize_column(clean, n_exceptions)
    n = len(values)
    median = values[(n - 1) // 2] / 2 + values[n // 2] / 2
    if not len(widths):
        return Column(median, 0.0, 0.0, 0.0, values[:0]), column

    typical, tied = widths[(len(widths) - 1) // 2], 4 * len(widths) < 3 * n
    on_grid = tied and (np.abs(widths - typical) < 0.01 * typical).sum() > 1
    if not on_grid and len(widths) <= n_exceptions:
        group = np.r_[0, (gaps > 0).cumsum()]
        if len(others := values[group != group[n // 2]]) <= n_exceptions:
            nearest = np.abs(others / 2 - median / 2).min()
            return Column(median, 0.0, 0.0, 0.0, others, width=nearest / 100), column

    gaps[cuts] = 0.0
    closed, size = np.r_[0.0, np.cumsum(gaps)], last - first + 1
    lone = ((closed[first] == closed[last]) | (size <= 2)) & (size <= _RARE * n)
    extent, is_flag = closed[-1], len(widths) - 1 == len(cuts) == lone.sum()
    summary = Column(
        median,
        extent * (closed / extent).std(),
        extent,
        tied * typical,
        values[np.repeat(lone, size)],
        lone_third=len(widths) == 2 and bool(gaps[0] or gaps[-1]),
    )
    if tied and not on_grid and not is_flag:
        summary = summary._replace(n_uneven=len(widths) + 1)
    if is_flag and n >= _ROWS_FOR_LEVELS and 0 < (at := gaps.argmax()) < n - 2:
        summary = summary._replace(levels=(values[at], values[at + 1]))
    return summary, column


def flag_columns(columns: list[Column], n_rows: int) -> Array:
    """Return the columns whose two values are the only ones that a new row may hold.

    In sparse counts a column has two values by chance. A new row then brings a third about
    as often as one of the rows at hand did (the Good-Turing estimate).
    """
    believed = n_rows >= _ROWS_FOR_LEVELS * (1 + sum(column.lone_third for column in columns))
    return np.flatnonzero([believed and bool(column.levels) for column in columns])


def _find_voids(values: Array) -> tuple[Array, Array, Array]:
    """Return the gaps between sorted values, their sorted widths, and the places of voids.

    A void is a gap over twice as wide as all narrower gaps together.
    """
    gaps = np.diff(values.clip(-1e300, 1e300))
    gaps[gaps <= 4e-16 * np.abs(values[1:])] = 0.0  # rounding noise is a tie
    widths = np.sort(gaps[gaps > 0])
    half = (len(widths) + 1) // 2
    (voids,) = np.nonzero(widths[half:] > 2 * np.cumsum(widths)[half - 1 : -1])
    return gaps, widths, np.flatnonzero(gaps >= widths[half + voids[0]]) if len(voids) else voids


def _is_jitter(values: Array, first: Array, last: Array) -> bool:
    """Say whether the clumps between the voids are each one value, stored imprecisely."""
    if len(first) == 1:
        return False
    spans = values[last] / 2 - values[first] / 2
    void = np.quantile(values[first[1:]] / 2 - values[last[:-1]] / 2, 0.5, method="lower")
    if len(spans) > _FEW_CLUMPS and np.count_nonzero(spans) > 2:
        return bool(spans.max() < _JITTER * void)
    common = (spans > 0) & (last - first + 1 > _RARE * len(values))
    return bool(common.sum() > 1 and spans.max() < _JITTER_OF_FEW * void)


def resolution(column: Array) -> float:
    """Return the coarsest step that the values can have been rounded to or stored with."""
    with np.errstate(over="ignore"):
        single = (column.astype(np.float32) == column).all()
    stored = float(np.finfo(np.float32 if single else float).eps) * float(np.abs(column).max())
    gaps = np.diff(np.sort(column))
    gaps = np.sort(gaps[gaps > 4 * stored])[:16]
    if not len(gaps):
        return stored
    # The narrowest gap is some number of steps, and so must the next few be.
    steps = gaps[0] / np.arange(1, 201)
    multiples = gaps / steps[:, None]
    fits = (np.abs(multiples - multiples.round()) < 0.05).all(axis=1)
    return max(stored, steps[fits].max(initial=0.0))
