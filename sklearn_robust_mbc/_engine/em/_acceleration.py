"""Two ways to speed up a fixed-point iteration."""

import numpy as np
from scipy.linalg.lapack import dposv

from ..._support import Array

_MEMORY = 8


class Anderson:
    """Extrapolate to the fixed point from the last few steps.

    The memory describes the Jacobian of the map, which the removal of a row barely
    changes. So it survives :meth:`interrupt`, and a warm refit needs few steps.
    """

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None
        self._images = self._residuals = np.empty((0, 0))
        self._n_steps = 0

    def interrupt(self) -> None:
        """Note that the map has shifted, so that the next step starts a new chain."""
        self._last = None

    def forget(self) -> None:
        """Drop the memory."""
        self._last = None
        self._n_steps = 0

    def extrapolate(self, image: Array, residual: Array) -> Array | None:
        """Return a better point than ``image``, or None without enough history."""
        last = self._last
        self._last = (image, residual)
        if last is not None:
            if not self._n_steps:
                self._images, self._residuals = np.empty((2, _MEMORY, len(image)))
            change = residual - last[1]
            size = np.sqrt(change @ change)
            if size > 0:
                slot = self._n_steps % _MEMORY
                self._images[slot] = (image - last[0]) / size
                self._residuals[slot] = change / size
                self._n_steps += 1
        if not self._n_steps:
            return None
        residuals = self._residuals[: self._n_steps]
        gram = residuals @ residuals.T
        gram.flat[:: len(gram) + 1] += 1e-6
        _, weights, failed = dposv(gram, residuals @ residual)
        return None if failed else image - weights @ self._images[: self._n_steps]


class Momentum:
    """Carry on in the direction of the last step, as Nesterov's method does.

    Anderson's method aims at the nearest fixed point, so it lingers at a saddle. This one passes
    a saddle quickly, but needs more steps to settle on a maximum.
    """

    def __init__(self) -> None:
        self._last: Array | None = None
        self._n_steps = 0

    def forget(self) -> None:
        """Start again from rest."""
        self._last = None
        self._n_steps = 0

    interrupt = forget

    def extrapolate(self, image: Array, residual: Array) -> Array | None:
        """Return a point beyond ``image``, or None at the first step."""
        last = self._last
        self._last = image
        if last is None:
            return None
        self._n_steps += 1
        return image + self._n_steps / (self._n_steps + 3) * (image - last)
