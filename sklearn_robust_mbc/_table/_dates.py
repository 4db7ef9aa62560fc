"""Dates, times and durations, which are modelled as a number of days."""

from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._support import Array, storable

_EPOCH = datetime.fromtimestamp(0, timezone.utc)
_DAY = timedelta(days=1)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_EARLIEST = datetime.min - _NAIVE_EPOCH + 3 * _DAY
_LATEST = datetime.max - _NAIVE_EPOCH - 3 * _DAY
_NANOSECONDS_PER_DAY = 86_400 * 10**9
# Up to this many nanoseconds, a number of days still tells each one.
_LARGEST_EXACT = 2**50
# A zoned column's step is read from this many cells.
_SAMPLED_CELLS = 1000
# A new cell is rounded to the first of these that nearly all of its column keeps to.
_STEPS = [
    timedelta(**{unit: 1}) for unit in ("days", "hours", "minutes", "seconds", "milliseconds")
]
_FINEST = timedelta(microseconds=1)
_NEARLY_ALL = 0.95

DATES = "dates"
INSTANTS = "dates with times"
ZONED = "dates with a time zone"
TIMES = "times of day"
DURATIONS = "durations"


@storable
class Clock(NamedTuple):
    """What a column's numbers of days stand for."""

    kind: str
    step: timedelta  # 0 for durations that are kept to the nanosecond
    zone: tzinfo | None = None

    @classmethod
    def of(cls, kind: str, days: Array, zone: tzinfo | None = None) -> "Clock":
        """Return the clock of a column, given its kind, its cells and their time zone."""
        days = days[~np.isnan(days)]
        clock = cls(kind, _FINEST, zone)
        ticks = np.round(days * _NANOSECONDS_PER_DAY)
        if kind == DURATIONS and (ticks[np.abs(ticks) < _LARGEST_EXACT] % 1000).any():
            return clock._replace(step=timedelta())
        if kind == ZONED:  # midnight is a whole day only on the local clock
            days = days[:: len(days) // _SAMPLED_CELLS + 1]
            days = days + np.array([clock._offset(day * _DAY) / _DAY for day in days.tolist()])
        for step in _STEPS:
            misses = np.abs(days - (step / _DAY) * (days * (_DAY / step)).round())
            if np.count_nonzero(misses < _FINEST / _DAY) >= _NEARLY_ALL * len(days):
                return clock._replace(step=step)
        return clock

    def cell(self, days: float) -> Any:
        """Return a number of days as the object that the column holds."""
        if not self.step:
            nanoseconds = np.clip(days * _NANOSECONDS_PER_DAY, -(2**62), 2**62)
            return np.timedelta64(round(nanoseconds), "ns")
        least = _EARLIEST
        most = _LATEST
        if self.kind == TIMES:
            least = timedelta()
            most = _DAY - self.step
        days = min(max(days, least / _DAY), most / _DAY)
        if self.kind == ZONED:
            return self._zoned(days)
        elapsed = self._rounded(days)
        if self.kind == DURATIONS:
            return elapsed
        instant = _NAIVE_EPOCH + elapsed
        if self.kind == DATES:
            return instant.date()
        return instant.time().replace(tzinfo=self.zone) if self.kind == TIMES else instant

    def _rounded(self, days: float) -> timedelta:
        return round(days * (_DAY / self.step)) * self.step

    def _zoned(self, days: float) -> datetime:
        offset = self._offset(days * _DAY)
        local = self._rounded(days + offset / _DAY)
        if self.step == _DAY:  # the clocks may have changed between then and midnight
            offset = self._offset(local - offset)
        return (_EPOCH + (local - offset)).astimezone(self.zone or timezone.utc)

    def _offset(self, elapsed: timedelta) -> timedelta:
        """Return how far the local clock is ahead at an instant."""
        instant = _EPOCH + min(max(elapsed, _EARLIEST), _LATEST)
        return instant.astimezone(self.zone or timezone.utc).utcoffset() or timedelta()


def kind_of_time(cell: Any) -> str | None:
    """Return the kind of date, time or duration that a cell is, or None if it is none."""
    if isinstance(cell, datetime | np.datetime64):
        return ZONED if getattr(cell, "tzinfo", None) else INSTANTS
    if _is_period(cell):
        return INSTANTS
    kinds = {DATES: date, TIMES: time, DURATIONS: timedelta | np.timedelta64}
    return next((kind for kind, types in kinds.items() if isinstance(cell, types)), None)


def as_days(cells: Array) -> Array:
    """Return NumPy's times, or objects with NaN or None for a null, as numbers of days."""
    if cells.dtype == object:
        return np.array([np.nan if kind_of_time(cell) is None else _days(cell) for cell in cells])
    # Counting microseconds keeps each step exact.
    ticks = cells.astype(f"{cells.dtype.kind}8[us]")
    days = ticks.astype(np.int64) / (_DAY / _FINEST)
    if cells.dtype == "m8[ns]":
        days += (cells - ticks).astype(np.int64) / _NANOSECONDS_PER_DAY
    return np.where(np.isnat(ticks), np.nan, days)


def _is_period(cell: Any) -> bool:
    pandas = nw.dependencies.get_pandas()
    return pandas is not None and isinstance(cell, pandas.Period)


def _days(cell: Any) -> float:
    if _is_period(cell):
        cell = cell.to_timestamp()
    if hasattr(cell, "to_timedelta64"):  # pandas's, which may have nanoseconds
        cell = cell.to_timedelta64()
    if isinstance(cell, np.timedelta64):
        return as_days(np.array([cell]))[0]
    if isinstance(cell, time):
        cell = datetime.combine(_NAIVE_EPOCH, cell.replace(tzinfo=None))
    if kind_of_time(cell) == ZONED:
        cell = cell.astimezone(timezone.utc).replace(tzinfo=None)
    dtype = "m8[us]" if kind_of_time(cell) == DURATIONS else "M8[us]"
    return as_days(np.array([cell], dtype=dtype))[0]
