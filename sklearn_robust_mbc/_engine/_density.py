"""A fitted mixture that can be stored, and applied to new rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support import Array, blocks, storable
from ._moments import user_moments
from .coordinates import CategoryColumns, Coordinates
from .em import Gaussians, LevelIndex, Levels, Missing, WorkingRows, working_rows


@storable
class Density(NamedTuple):
    """Gaussian components, and the coordinates that they live in."""

    coordinates: Coordinates
    gaussians: Gaussians

    def level_probabilities(self) -> dict[int, Array]:
        """Return each component's probability of each level, by modelled column."""
        categories = self.coordinates.categories
        index = LevelIndex(categories.frequencies, categories.starts)
        tables = np.split(index.probabilities(self.gaussians), index.starts[1:], axis=1)
        by_column = dict(zip(categories.columns.tolist(), tables, strict=False))
        return self.coordinates.types.with_determined(by_column)

    def moments(self, full: bool = False) -> tuple[Array, Array]:
        """Return the means and the variances in the user's units; if ``full``, the covariances."""
        return user_moments(*self, self.level_probabilities(), full)

    def log_likelihoods(self, X: Array) -> Array:
        """Return each row's log density in the user's units."""
        working = self.map(X, lambda rows: rows.joint_log_density(self.gaussians))
        return working + self.coordinates.log_jacobians(X)

    def map(self, X: Array, function: Callable[[WorkingRows], Array]) -> Array:
        """Apply ``function`` to the rows of ``X`` in chunks, and stack the results."""
        diagonal = self.gaussians.covariances.ndim == 2
        width = max(X.shape[1], len(self.gaussians.proportions))
        chunks = (to_working(self.coordinates, X[block]) for block in blocks(len(X), width))
        results = [
            function(working_rows(Z, diagonal, excess, missing, None, levels, reuse=False))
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
