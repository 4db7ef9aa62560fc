"""What the ensemble sees of a row."""

from typing import NamedTuple

import numpy as np

from .._engine import Copy, Levels, to_levels
from .._robust import ClusterModel
from .._support import Array


class Views(NamedTuple):
    """Some rows, with their empty cells filled.

    A logarithm hides a value that is ten times too large, and shows one that is ten times too
    small. So the numbers are there twice: as given, and as the clusterer has transformed them.
    """

    numbers: tuple[Array, Array]  # each of shape (p, n)
    levels: Levels | None
    is_impossible: Array  # whether the row breaks a total or a constant, or has a stray cell

    @classmethod
    def of(cls, model: ClusterModel, values: Array, echoes: tuple[Copy, ...]) -> "Views":
        """Return the views of rows that have been read.

        The clusterer leaves out its ``echoes``, so how many of them dissent is one more number.
        """
        coordinates = model.density.coordinates
        filled = model.cells.impute(values) if np.isnan(values).any() else values
        modelled, strays = coordinates.types.encode(filled)
        working, breaks, _ = coordinates.standardized(coordinates.categories.numbers(modelled))

        is_number = ~coordinates.types.is_categorical
        is_number[coordinates.types.ignored] = False
        as_given = filled[:, is_number].T if is_number.any() else working
        if echoes:
            n_dissenting = _count_dissent(echoes, coordinates.types.encode_columns(filled)[0])
            as_given = np.vstack([as_given, n_dissenting])
            working = np.vstack([working, n_dissenting])
        levels = to_levels(coordinates.categories, modelled)
        return cls((as_given, working), levels, breaks | strays.any(axis=1))

    def levels_of(self, rows: Array) -> Levels | None:
        """Return the categorical cells of some of the rows."""
        return None if self.levels is None else self.levels.take(rows)


def echoes_of(model: ClusterModel) -> tuple[Copy, ...]:
    """Return the columns that mostly repeat another, but differ too often for that to be wrong."""
    return tuple(copy for copy in model.density.coordinates.types.copies if not copy.is_checked)


def _count_dissent(echoes: tuple[Copy, ...], modelled: Array) -> Array:
    counts = np.zeros(len(modelled))
    for echo in echoes:
        (rows,) = np.nonzero((modelled[:, [echo.column, echo.original]] >= 0).all(axis=1))
        told = echo.levels[modelled[rows, echo.original].astype(np.intp)]
        counts[rows] += modelled[rows, echo.column] != told
    return counts
