"""A fitted mixture that can be stored, and applied to new rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from .coordinates import Coordinates
from .em import Gaussians, Missing, WorkingRows, working_rows

# Numbers held at once, per working array, while predicting.
_CHUNK_SIZE = 2**19


class Density(NamedTuple):
    """Gaussian components, and the coordinates that they live in."""

    coordinates: Coordinates
    gaussians: Gaussians

    def to_builtins(self) -> dict[str, Any]:
        """Return the density in types that any release can unpickle."""
        return {"coordinates": self.coordinates._asdict(), "gaussians": self.gaussians[:3]}

    @classmethod
    def from_builtins(cls, stored: dict[str, Any]) -> "Density":
        """Undo :meth:`to_builtins`."""
        return cls(Coordinates(**stored["coordinates"]), Gaussians.build(*stored["gaussians"]))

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
