"""The user's table as it came, before any cell has been read."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from sklearn.utils.validation import validate_data

from .._support import Array, with_names
from ._cells import Cells, array_column, frame_column, is_null
from ._checks import as_array, as_floats, dense_in_memory
from ._frames import Frame, as_frame


class Source(NamedTuple):
    """A table in memory, with the estimator that messages name."""

    estimator: Any
    given: Any  # in the user's container
    frame: Frame | None
    native: Any  # the frame of its own library, or an array

    @classmethod
    def of(cls, estimator: Any, X: Any) -> "Source":
        """Load a table, or refuse its container."""
        X = dense_in_memory(X, type(estimator).__name__)
        frame = as_frame(X)
        return cls(estimator, X, frame, as_array(X) if frame is None else frame.to_native())

    @property
    def has_columns(self) -> bool:
        """Whether it has rows and columns. For any other shape, scikit-learn has the message."""
        if self.frame is not None:
            return min(self.frame.shape) > 0
        return (
            isinstance(self.native, np.ndarray) and self.native.ndim == 2 and self.native.size > 0
        )

    @property
    def holds_only_numbers(self) -> bool:
        """Whether it is an array whose type allows nothing else."""
        return self.frame is None and self.native.dtype.kind not in "OUSMm"

    @property
    def names(self) -> list[Any]:
        """What messages call the columns."""
        return list(range(self.native.shape[1])) if self.frame is None else self.frame.columns

    def check_names(self, reset: bool) -> None:
        """Let scikit-learn record the columns' names and number, or compare them with a fit's."""
        named = with_names(self.native, self.frame)
        validate_data(self.estimator, named, reset=reset, skip_check_array=True)

    def as_numbers(self, reset: bool) -> Array:
        """Return the table as float64 in one step, and check its names."""
        cells = self.native if self.frame is None else np.empty(self.frame.shape)
        values = as_floats(self.estimator, cells, least_rows=2 if reset else 1)
        self.check_names(reset)
        return values

    def columns(self, as_levels: Array) -> list[Cells]:
        """Return each column's cells; those of a mask stay the objects that they are."""
        if self.frame is None:
            return list(map(array_column, self.native.T, as_levels))
        return list(map(frame_column, self.frame.iter_columns(), as_levels))

    def stacked(self, columns: list[Array], least_rows: int) -> Array:
        """Return columns of numbers as one array of float64."""
        is_plain = all(column.dtype.kind in "biuf" for column in columns)
        return as_floats(
            self.estimator, np.array(columns, None if is_plain else object).T, least_rows
        )


def empty_cells(X: Any) -> Array:
    """Return the mask of a table's empty cells. For one that is no table, it has no columns."""
    if issparse(X):
        return np.zeros((X.shape[0], 0), dtype=bool)
    source = Source.of(None, X)
    if not source.has_columns:
        return np.zeros((len(X), 0), dtype=bool)
    columns = (cells.values for cells in source.columns(np.zeros(len(source.names), dtype=bool)))
    masks = [
        np.isnan(cells) if cells.dtype.kind == "f" else [is_null(cell) for cell in cells.tolist()]
        for cells in columns
    ]
    return np.array(masks, dtype=bool).T
