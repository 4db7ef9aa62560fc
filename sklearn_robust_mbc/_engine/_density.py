"""A fitted mixture that can be stored, and applied to new rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support import Array, blocks
from ._moments import user_moments
from .coordinates import (
    CategoryColumns,
    ColumnTypes,
    Coordinates,
    Factors,
    coordinates_to_store,
    stored_coordinates,
)
from .em import TAILS, Gaussians, LevelIndex, Levels, Missing, WorkingRows, working_rows


class Density(NamedTuple):
    """Gaussian components, and the coordinates that they live in."""

    coordinates: Coordinates
    gaussians: Gaussians

    def to_builtins(self) -> dict[str, Any]:
        """Return the density in types that any release can unpickle."""
        coordinates = coordinates_to_store(self.coordinates)
        coordinates["types"] = self.coordinates.types._asdict()
        coordinates["categories"] = tuple(self.coordinates.categories)
        coordinates["factors"] = self.coordinates.factors and self.coordinates.factors._asdict()
        stored = {
            "coordinates": coordinates,
            "gaussians": self.gaussians[:3],
            "log_ratios": self.gaussians.log_ratios,
        }
        tails = self.gaussians.tails
        return stored if tails is None else {**stored, "tails": (type(tails).__name__, *tails)}

    @classmethod
    def from_builtins(cls, stored: dict[str, Any]) -> "Density":
        """Undo :meth:`to_builtins`."""
        gaussians = Gaussians.build(*stored["gaussians"])._replace(log_ratios=stored["log_ratios"])
        if "tails" in stored:
            kind, *fields = stored["tails"]
            gaussians = gaussians._replace(tails=TAILS[kind](*fields))
        coordinates = stored_coordinates(stored["coordinates"])
        types = ColumnTypes(**stored["coordinates"]["types"])
        categories = CategoryColumns(*coordinates.categories)
        factors = coordinates.factors and Factors(**stored["coordinates"]["factors"])
        coordinates = coordinates._replace(types=types, categories=categories, factors=factors)
        return cls(coordinates, gaussians)

    def level_probabilities(self) -> dict[int, Array]:
        """Return each component's probability of each level, by modelled column."""
        categories = self.coordinates.categories
        index = LevelIndex(categories.frequencies, categories.starts)
        tables = np.split(index.probabilities(self.gaussians), index.starts[1:], axis=1)
        by_column = dict(zip(categories.columns.tolist(), tables, strict=False))
        return self.coordinates.types.with_copies(by_column)

    def moments(self, full: bool = False) -> tuple[Array, Array]:
        """Return the means and the variances in the user's units; if ``full``, the covariances."""
        return user_moments(*self, self.level_probabilities(), full)

    def highest_terms(self, rows: WorkingRows) -> Array:
        """Return the log of each row's highest weighted density, in the user's units."""
        return rows.log_terms(self.gaussians).max(axis=0) + self.coordinates.log_jacobian

    def map(self, X: Array, function: Callable[[WorkingRows, "Density"], Array]) -> Array:
        """Apply ``function`` to the rows of ``X`` in chunks, and stack the results."""
        diagonal = self.gaussians.covariances.ndim == 2
        width = max(X.shape[1], len(self.gaussians.weights))
        chunks = (to_working(self.coordinates, X[block]) for block in blocks(len(X), width))
        results = [
            function(working_rows(Z, diagonal, excess, missing, None, levels, reuse=False), self)
            for Z, excess, missing, levels in chunks
        ]
        return np.concatenate(results or [np.empty(0)])


def to_working(
    coordinates: Coordinates, X: Array
) -> tuple[Array, Array, Missing | None, Levels | None]:
    """Return the rows' working coordinates, excess distances, missing numbers and levels."""
    X, strays = coordinates.types.encode(X)
    Z, excess, mask = coordinates.transform(
        coordinates.categories.numbers(X), np.logical_or.reduce(strays, axis=1)
    )
    missing = None
    if mask.any():
        _, scale, extent, grid = coordinates.axes
        missing = Missing(mask, np.log(scale), np.log(extent + grid))
    return Z, excess, missing, to_levels(coordinates.categories, X)


def to_levels(categories: CategoryColumns, X: Array) -> Levels | None:
    """Return the rows' categorical cells, if any column has levels."""
    if not len(categories.columns):
        return None
    return Levels(*categories.codes(X), LevelIndex(categories.frequencies, categories.starts))
