"""A fitted mixture that can be stored, and applied to new rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from .coordinates import Coordinates
from .em import Gaussians, WorkingRows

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
        chunks = (self.coordinates.transform(X[i : i + size]) for i in range(0, len(X), size))
        return np.concatenate(
            [
                function(WorkingRows(Z, diagonal, excess=excess, reuse=False), self)
                for Z, excess in chunks
            ]
        )
