"""A fitted mixture that can be stored, and applied to new rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from .coordinates import Coordinates
from .em import TAILS, Gaussians, Missing, WorkingRows, working_rows

# Numbers held at once, per working array, while predicting.
_CHUNK_SIZE = 2**19


class Density(NamedTuple):
    """Gaussian components, and the coordinates that they live in."""

    coordinates: Coordinates
    gaussians: Gaussians

    def to_builtins(self) -> dict[str, Any]:
        """Return the density in types that any release can unpickle."""
        stored = {"coordinates": self.coordinates._asdict(), "gaussians": self.gaussians[:3]}
        tails = self.gaussians.tails
        return stored if tails is None else {**stored, "tails": (type(tails).__name__, *tails)}

    @classmethod
    def from_builtins(cls, stored: dict[str, Any]) -> "Density":
        """Undo :meth:`to_builtins`."""
        gaussians = Gaussians.build(*stored["gaussians"])
        if "tails" in stored:
            kind, *fields = stored["tails"]
            gaussians = gaussians._replace(tails=TAILS[kind](*fields))
        return cls(Coordinates(**stored["coordinates"]), gaussians)

    def highest_terms(self, rows: WorkingRows) -> Array:
        """Return the log of each row's highest weighted density, in the user's units."""
        terms = self.gaussians.log_terms(rows.distances(self.gaussians))
        return terms.max(axis=0) + self.coordinates.log_jacobian

    def map(self, X: Array, function: Callable[[WorkingRows, "Density"], Array]) -> Array:
        """Apply ``function`` to the rows of ``X`` in chunks, and stack the results."""
        diagonal = self.gaussians.covariances.ndim == 2
        size = max(_CHUNK_SIZE // max(X.shape[1], len(self.gaussians.weights)), 64)
        chunks = (to_working(self.coordinates, X[i : i + size]) for i in range(0, len(X), size))
        return np.concatenate(
            [
                function(working_rows(Z, diagonal, excess, missing, reuse=False), self)
                for Z, excess, missing in chunks
            ]
        )


def to_working(coordinates: Coordinates, X: Array) -> tuple[Array, Array | None, Missing | None]:
    """Return the rows' working coordinates, excess distances and missing cells."""
    Z, excess, mask = coordinates.transform(X)
    if mask is None:
        return Z, excess, None
    return (
        Z,
        excess,
        Missing(mask, np.log(coordinates.scale), np.log(coordinates.extent + coordinates.grid)),
    )
