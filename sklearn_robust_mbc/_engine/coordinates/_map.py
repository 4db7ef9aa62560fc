"""Working coordinates: centred, scaled, and free of redundant columns."""

from typing import NamedTuple

import numpy as np

from ..._support import Array

# Far enough to be an outlier anywhere, near enough for its square to be finite.
_FARTHEST = 1e50
# Where a row that breaks a constant or a total is placed, in standard deviations.
_OFF_SUBSPACE = 1e4
_BLOCK = 8192


class Coordinates(NamedTuple):
    """The map from the user's columns to the coordinates that EM works in.

    ``r`` columns are kept, and each of the other ``d`` is an affine function of them.
    """

    kept: Array  # (r,) column numbers
    center: Array  # (r,)
    scale: Array  # (r,)
    extent: Array  # (r,) range without voids, in working units
    grid: Array  # (r,) step of a rounded column in working units, else 0
    dropped: Array  # (d,) column numbers
    intercept: Array  # (d,)
    slopes: Array  # (d, r) on the working coordinates
    tolerance: Array  # (d,)

    @property
    def log_jacobian(self) -> float:
        """What turns a working log density into one in the user's units."""
        return -float(np.log(self.scale).sum())

    def transform(self, X: Array) -> Array:
        """Return the working coordinates of ``X``, features first: shape (r, n)."""
        Z = standardize(X, self.kept, self.center, self.scale)
        if len(self.dropped):
            with np.errstate(over="ignore", invalid="ignore"):
                residual = X[:, self.dropped] - self.intercept - Z.T @ self.slopes.T
            # The mixture has no mass off the subspace, so such rows are sent far away.
            Z[:, ~(np.abs(residual) <= self.tolerance).all(axis=1)] += _OFF_SUBSPACE
        return Z

    def restore_means(self, means: Array) -> Array:
        """Return working means, shape (k, r), in the user's columns and units."""
        restored = np.empty((len(means), len(self.kept) + len(self.dropped)))
        restored[:, self.kept] = self.center + means * self.scale
        restored[:, self.dropped] = self.intercept + means @ self.slopes.T
        return restored

    def restore_covariances(self, covariances: Array) -> Array:
        """Return working covariances in the user's units, shape (k, p, p)."""
        p = len(self.kept) + len(self.dropped)
        if covariances.ndim == 2 and not self.slopes.any():
            restored = np.zeros((len(covariances), p, p))
            restored[:, self.kept, self.kept] = covariances * self.scale**2
            return restored
        loadings = np.zeros((p, len(self.kept)))
        loadings[self.kept, np.arange(len(self.kept))] = self.scale
        loadings[self.dropped] = self.slopes
        if covariances.ndim == 2:
            return (loadings * covariances[:, None, :]) @ loadings.T
        return loadings @ covariances @ loadings.T


def standardize(X: Array, columns: Array, center: Array, scale: Array) -> Array:
    """Return some columns of ``X``, centred and scaled, features first."""
    Z = np.empty((len(columns), len(X)))
    picked = slice(None) if len(columns) == X.shape[1] else columns
    with np.errstate(over="ignore"):
        for start in range(0, len(X), _BLOCK):
            block = Z[:, start : start + _BLOCK]
            block[:] = X[start : start + _BLOCK, picked].T
            block -= center[:, None]
            block /= scale[:, None]
            np.clip(block, -_FARTHEST, _FARTHEST, out=block)
    return Z
