"""The components' means and covariances in the user's units, however the columns are modelled."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import factorial

from .._support import TINY, Array
from .coordinates import AT_SPIKE, ColumnTypes, Coordinates, unstraighten
from .em import Gaussians, diagonals, squares

# Gauss's nodes, and the weights that project a function's values there on each Hermite polynomial.
_NODES, _WEIGHTS = hermegauss(40)
_DEGREES = np.arange(len(_NODES))
_PROJECTIONS = hermevander(_NODES, _DEGREES[-1]).T * _WEIGHTS / _WEIGHTS.sum()
_PROJECTIONS /= np.sqrt(factorial(_DEGREES))[:, None]


def user_moments(
    coordinates: Coordinates, gaussians: Gaussians, probabilities: dict[int, Array], full: bool
) -> tuple[Array, Array]:
    """Return the means and the covariances of the columns that are not categorical.

    ``probabilities`` are those of each modelled column's levels. Unless ``full``, only the
    covariances' diagonals are returned.
    """
    types = coordinates.types
    numeric = coordinates.numeric
    k = len(gaussians.proportions)
    if types.sums and not full:  # a total's variance needs its parts' covariances
        means, matrices = user_moments(coordinates, gaussians, probabilities, full=True)
        return means, diagonals(matrices)
    modelled = coordinates.restore_covariances(gaussians.covariances, full)
    means, variances = np.zeros((2, k, len(types.names)))
    means[:, numeric] = coordinates.restore_means(gaussians.means)[:, : len(numeric)]
    variances[:, numeric] = diagonals(modelled)[:, : len(numeric)]
    width = len(types.names) if full else 0
    matrices = np.zeros((k, width, width))
    if full and modelled.ndim > 2:
        matrices[:, numeric[:, None], numeric] = modelled[:, : len(numeric), : len(numeric)]

    _unstraighten(types, means, variances, matrices)
    for j, flag, spike in zip(types.spiked, types.flags, types.spikes[0], strict=True):
        share = 1 - probabilities[flag][:, AT_SPIKE]
        step = means[:, j] - spike
        means[:, j] = spike + share * step
        variances[:, j] = share * (variances[:, j] + (1 - share) * step**2)
        matrices[:, j : j + 1] *= share[:, None, None]
        matrices[:, :, j : j + 1] *= share[:, None, None]
    for j, values in types.level_values.items():
        means[:, j], variances[:, j] = level_moments(probabilities[j], values)
    means[:, types.ignored], variances[:, types.ignored] = types.ignored_moments

    (shown,) = np.nonzero(~types.is_categorical)
    if not full:
        return means[:, shown], variances[:, shown]
    matrices[:, shown, shown] = variances[:, shown]
    if types.sums:
        means[:, types.summed] = types.sums.summed(means)
        matrices[:, types.summed] = types.sums.parts @ matrices
        matrices[:, :, types.summed] = matrices @ types.sums.parts.T
    return means[:, shown], matrices[:, shown[:, None], shown]


def level_moments(probabilities: Array, values: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of some values under each row of probabilities."""
    means = probabilities @ values
    return means, (probabilities * (values - means[:, None]) ** 2).sum(axis=1)


def _unstraighten(types: ColumnTypes, means: Array, variances: Array, matrices: Array) -> None:
    """Turn the moments of straightened columns into those of their values, in place.

    Each is a series in the Hermite polynomials of its Gaussian, whose terms of degree m have the
    m-th power of the Gaussians' correlation (Mehler's formula).
    """
    columns = types.skewed
    deviations = np.sqrt(variances[:, types.skewed]) + TINY
    straight = means[:, columns] + _NODES[:, None, None] * deviations
    terms = np.tensordot(_PROJECTIONS, unstraighten(straight, types.origins, types.widths), 1)
    means[:, columns] = terms[0]
    variances[:, columns] = (terms[1:] ** 2).sum(axis=0)
    if not matrices.size:
        return
    correlations = matrices[:, columns[:, None], columns] / (squares(deviations, False) + TINY)
    matrices[:, columns] *= (terms[1] / deviations)[:, :, None]
    matrices[:, :, columns] *= (terms[1] / deviations)[:, None]
    among = (squares(term, False) * correlations**m for m, term in enumerate(terms[1:], 1))
    matrices[:, columns[:, None], columns] = sum(among)
