"""What is known of the columns before their values are summarised."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._support import Array
from .._table import Table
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
        return cls(names, reader.is_categorical, moments, is_open, may_change, leads, reader.labels)

    @property
    def numeric(self) -> Array:
        """The positions of the numbers and dates that are fitted."""
        return np.flatnonzero(~self.is_categorical & (self.names != "ignored"))

    def stated(self, name: str) -> list[int]:
        """Return the columns that must have a type."""
        return np.flatnonzero(self.names == name).tolist()

    def refuse(self, j: int, reason: str) -> NoReturn:
        """Refuse the type that the user has given a column."""
        raise ValueError(
            f"feature_types gives column {self.labels[j]!r} the type {self.names[j]!r}, but "
            f"{reason}. Give it another type, or leave it out."
        )
