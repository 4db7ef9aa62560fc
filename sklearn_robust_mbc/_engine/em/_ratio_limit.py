"""The limit on the ratio of the largest eigenvalue to the smallest, over all components."""

import numpy as np

from ..._support import Array


def limit_ratio(covariances: Array, counts: Array, units: Array, ratio: float) -> Array:
    """Return the most likely covariances that keep to ``ratio`` in the user's ``units``."""
    if covariances.ndim == 2:
        return limit_spectra(covariances * units**2, counts, ratio) / units**2
    undo = np.outer(units, units)
    spectra, axes = np.linalg.eigh(covariances * undo)
    spectra = limit_spectra(np.maximum(spectra, 0.0), counts, ratio)
    return (axes * spectra[:, None, :]) @ axes.swapaxes(1, 2) / undo


def limit_spectra(spectra: Array, counts: Array, ratio: float) -> Array:
    """Clip (k, p) eigenvalues to the best [m, ratio * m] (Fritz and others, 2013).

    The loss is convex in log m. Between two of the points where an eigenvalue starts or stops
    being clipped, its minimum has a closed form, and the first that does not pass its
    interval's end is the answer.
    """
    if spectra.max() <= ratio * spectra.min():
        return spectra
    values = spectra.ravel()
    weights = np.repeat(counts, spectra.shape[1])
    order = values.argsort()
    values = values[order]
    weights = weights[order]
    ends = np.sort(np.r_[values, values / ratio])
    n_low = values.searchsorted(ends)  # raised to m, just under each end
    n_high = len(values) - (values / ratio).searchsorted(ends)  # lowered to ratio * m
    terms = np.array([weights, weights * values])
    low, high = (np.c_[[0, 0], part.cumsum(axis=1)] for part in (terms, terms[:, ::-1]))
    best = (low[1, n_low] + high[1, n_high] / ratio) / (low[0, n_low] + high[0, n_high])
    least = best[(best <= ends * (1 + 1e-12)).argmax()]
    return spectra.clip(least, ratio * least)
