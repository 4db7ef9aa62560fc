"""What is known of the columns before their values are summarised."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._engine import Circle
from .._support import Array
from .._table import Table
from ._arrangement import Determined
from ._policy import ColumnPolicy


class DeclaredTypes(NamedTuple):
    """The reader's types, for the table as a model sees it."""

    names: Array  # the types that the table or the user gives, and otherwise "number"
    is_categorical: Array
    ignored_moments: Array  # (2, p) the means and variances of the ignored numeric columns
    is_open: Array  # the mask of the numbers whose type is to be found
    may_change: Array  # the mask of those that need not be fitted as they are
    zeros: list[int]  # the constants that must be 0
    labels: list[Any]  # what messages call the columns
    is_apart: Array  # the mask of the numbers that are no coordinates, whatever their values
    order: Array | None = None  # as the reader has it
    determined: Determined | None = None  # the columns that it leaves out

    @classmethod
    def of(cls, table: Table, policy: ColumnPolicy) -> "DeclaredTypes":
        """Return those of a training table."""
        reader = table.reader
        names = reader.types.copy()
        is_open = reader.is_open
        for timeline in reader.timelines:  # the model sees a 0 for the lead, and the others' gaps
            names[timeline.lead] = "constant"
            names[timeline.followers] = "number"
            is_open[timeline.followers] = True
        may_change = is_open & policy.guesses_types
        if policy.predicted is not None:
            may_change[policy.predicted] = False
        moments = table.ignored_moments
        if moments is None:
            moments = np.zeros((2, len(names)))
        leads = [timeline.lead for timeline in reader.timelines]
        is_apart = np.zeros(len(names), dtype=bool)
        if reader.order is not None:
            is_apart = ~np.isin(np.arange(len(names)), reader.order)
        fields = names, reader.is_categorical, moments, is_open, may_change, leads, reader.labels
        return cls(*fields, is_apart, reader.order, table.determined)

    def take(self, columns: Array) -> "DeclaredTypes":
        """Return the types of a table that has only these columns, in this order."""
        return DeclaredTypes(
            self.names[columns],
            self.is_categorical[columns],
            self.ignored_moments[:, columns],
            self.is_open[columns],
            self.may_change[columns],
            np.flatnonzero(np.isin(columns, self.zeros)).tolist(),
            [self.labels[j] for j in columns],
            self.is_apart[columns],
        )

    def with_circles(self, circles: tuple[Circle, ...]) -> "DeclaredTypes":
        """Return the types in which the columns of some circles are levels, and no numbers."""
        is_angle = np.isin(np.arange(len(self.names)), [circle.columns for circle in circles])
        return self._replace(
            names=np.where(is_angle, "levels", self.names),
            is_open=self.is_open & ~is_angle,
            may_change=self.may_change & ~is_angle,
            is_apart=self.is_apart | is_angle,
        )

    @property
    def numeric(self) -> Array:
        """The positions of the numbers and dates that are fitted."""
        return np.flatnonzero(~self.is_categorical & ~self.is_apart & (self.names != "ignored"))

    def stated(self, name: str) -> list[int]:
        """Return the columns that must have a type."""
        return np.flatnonzero(self.names == name).tolist()

    def refuse(self, j: int, reason: str) -> NoReturn:
        """Refuse the type that the user has given a column."""
        raise ValueError(
            f"feature_types gives column {self.labels[j]!r} the type {self.names[j]!r}, but "
            f"{reason}. Give it another type, or leave it out."
        )
