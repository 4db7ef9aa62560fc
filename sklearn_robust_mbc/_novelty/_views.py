"""What the ensemble sees of a row."""

from typing import NamedTuple

import numpy as np

from .._engine import Levels, to_levels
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
    def of(cls, model: ClusterModel, values: Array) -> "Views":
        """Return the views of rows that have been read."""
        coordinates = model.density.coordinates
        filled = model.cells.impute(values) if np.isnan(values).any() else values
        modelled, strays = coordinates.types.encode(filled)
        working, breaks, _ = coordinates.standardized(coordinates.categories.numbers(modelled))

        is_number = ~coordinates.types.is_categorical
        is_number[coordinates.types.ignored] = False
        as_given = filled[:, is_number].T if is_number.any() else working
        levels = to_levels(coordinates.categories, modelled)
        return cls((as_given, working), levels, breaks | strays.any(axis=1))

    def levels_of(self, rows: Array) -> Levels | None:
        """Return the categorical cells of some of the rows."""
        return None if self.levels is None else self.levels.take(rows)
