"""Second moments, each a stack of matrices, (k, p, p), or of diagonals, (k, p)."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..._support import Array

# The smallest eigenvalue of a correlation matrix that float64 resolves safely.
_MIN_CORRELATION = 1e-11

_identity = lru_cache(maxsize=1)(np.eye)


def squares(vectors: Array, diagonal: bool) -> Array:
    """Return each vector's outer product with itself, or the diagonal of that."""
    return vectors**2 if diagonal else vectors[..., :, None] * vectors[..., None, :]


def per_component(values: Array, like: Array) -> Array:
    """Give one value per component the trailing axes of ``like``."""
    return values[..., None] if like.ndim == values.ndim + 1 else values[..., None, None]


def diagonals(moments: Array) -> Array:
    """Return the (k, p) diagonals of second moments in either form."""
    return moments if moments.ndim == 2 else moments.diagonal(0, 1, 2)


def inverse_roots(covariances: Array) -> Array:
    """Return the inverses of the lower Cholesky factors."""
    if not _are_many_and_small(covariances):
        return _each(_inverse_root, covariances)
    # An upper triangle is inverted without pivoting, which uneven scales would mislead.
    return np.linalg.inv(np.linalg.cholesky(covariances).swapaxes(-1, -2)).swapaxes(-1, -2)


def _inverse_root(covariance: Array) -> Array:
    root, failed = dpotrf(covariance, lower=True)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return dtrtri(root, lower=True)[0]


def apply_floor(covariances: Array, floor: Array, diagonal: bool) -> Array:
    """Return the nearest covariances that are at least ``diag(floor)``.

    Eigenvalues are clipped rather than padded, so an estimate above the floor is exact.
    """
    if diagonal:
        return np.maximum(covariances, floor)
    least = floor + _MIN_CORRELATION * np.abs(covariances.diagonal(0, -2, -1))
    is_low = _are_indefinite(covariances - least[..., None] * _identity(len(floor)))
    if not np.count_nonzero(is_low):
        return covariances
    unit = squares(np.sqrt(least[is_low]), diagonal=False)
    spectra, axes = np.linalg.eigh(covariances[is_low] / unit)
    # A downdate can cancel to an indefinite matrix; its size is still informative.
    lowest = np.maximum(1e-13 * np.maximum(spectra[:, -1:], -spectra[:, :1]), 1.0)
    floored = covariances.copy()
    floored[is_low] = (axes * np.maximum(spectra, lowest)[:, None]) @ axes.swapaxes(1, 2) * unit
    return floored


def _are_indefinite(matrices: Array) -> Array:
    """Return the mask of the matrices that are not positive definite."""
    if _are_many_and_small(matrices):
        with suppress(np.linalg.LinAlgError):  # which does not say which matrix failed
            np.linalg.cholesky(matrices)
            return np.zeros(matrices.shape[:-2], dtype=bool)
    return _each(lambda matrix: dpotrf(matrix, lower=True)[1] > 0, matrices)


def _are_many_and_small(matrices: Array) -> bool:
    """Say whether NumPy's routines for whole stacks beat a call to LAPACK for each matrix."""
    p = matrices.shape[-1]
    n_matrices = matrices.size // (p * p)
    return p <= 8 and n_matrices > 6  # where the two took about as long


def _each(function: Callable[[Array], Any], matrices: Array) -> Array:
    """Apply a function to every matrix of a stack, which may have any leading axes."""
    results = np.array(list(map(function, matrices.reshape(-1, *matrices.shape[-2:]))))
    return results.reshape(matrices.shape[:-2] + results.shape[1:])
