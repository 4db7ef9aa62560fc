"""Dates, times and durations, which are modelled as a number of days."""

from datetime import date, datetime, time, timedelta, timezone
from typing import Any, NamedTuple

import numpy as np

from .._support import Array, storable

_EPOCH, _DAY = datetime.fromtimestamp(0, timezone.utc), timedelta(days=1)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
# A new cell is rounded to the first of these that nearly all of its column keeps to.
_STEPS = [
    timedelta(**{unit: 1}) for unit in ("days", "hours", "minutes", "seconds", "milliseconds")
]
_FINEST, _NEARLY_ALL = timedelta(microseconds=1), 0.95

DATES = "dates"
INSTANTS = "dates with times"
ZONED = "dates with a time zone"
TIMES = "times of day"
DURATIONS = "durations"


@storable
class Clock(NamedTuple):
    """What a column's numbers of days stand for."""

    kind: str
    step: timedelta

    @classmethod
    def of(cls, kind: str, days: Array) -> "Clock":
        """Return the clock of a column, given its kind and its cells."""
        days = days[~np.isnan(days)]
        for step in _STEPS:
            misses = np.abs(days - (step / _DAY) * (days * (_DAY / step)).round())
            if np.count_nonzero(misses < _FINEST / _DAY) >= _NEARLY_ALL * len(days):
                return cls(kind, step)
        return cls(kind, _FINEST)

    def cell(self, days: float) -> Any:
        """Return a number of days as the object that the column holds."""
        least, most = datetime.min - _NAIVE_EPOCH + _DAY, datetime.max - _NAIVE_EPOCH - _DAY
        if self.kind == TIMES:
            least, most = timedelta(), _DAY - self.step
        days = min(max(days, least / _DAY), most / _DAY)
        elapsed = round(days * (_DAY / self.step)) * self.step
        if self.kind == DURATIONS:
            return elapsed
        if self.kind == ZONED:
            return _EPOCH + elapsed
        instant = _NAIVE_EPOCH + elapsed
        if self.kind == DATES:
            return instant.date()
        return instant.time() if self.kind == TIMES else instant


def kind_of_time(cell: Any) -> str | None:
    """Return the kind of date, time or duration that a cell is, or None if it is none."""
    if isinstance(cell, datetime | np.datetime64):
        return ZONED if getattr(cell, "tzinfo", None) else INSTANTS
    kinds = {DATES: date, TIMES: time, DURATIONS: timedelta | np.timedelta64}
    return next((kind for kind, types in kinds.items() if isinstance(cell, types)), None)


def as_days(cells: Array) -> Array:
    """Return NumPy's times, or objects with NaN or None for a null, as numbers of days."""
    if cells.dtype == object:
        return np.array([np.nan if kind_of_time(cell) is None else _days(cell) for cell in cells])
    # Counting microseconds keeps each step exact.
    ticks = cells.astype(f"{cells.dtype.kind}8[us]")
    return np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / (_DAY / _FINEST))


def _days(cell: Any) -> float:
    if isinstance(cell, time):
        cell = datetime.combine(_NAIVE_EPOCH, cell.replace(tzinfo=None))
    if kind_of_time(cell) == ZONED:
        cell = cell.astimezone(timezone.utc).replace(tzinfo=None)
    dtype = "m8[us]" if kind_of_time(cell) == DURATIONS else "M8[us]"
    return as_days(np.array([cell], dtype=dtype))[0]
