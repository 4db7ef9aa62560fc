"""Flat components that take up the rows which no Gaussian explains.

With inlier share ``pi`` and flat density ``c``, the *level* is ``log((1 - pi) c / pi)``:
the log density of the Gaussian mixture at which a row is as likely noise as not.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .._typing import Array


class Split(NamedTuple):
    """Each row's inlier probability, the level, and the objective that EM climbs."""

    weights: Array
    level: float
    objective: float


class Uniform(NamedTuple):
    """A known flat density whose share is estimated."""

    log_density: float

    def split(self, log_mixture: Array, share: float) -> Split:
        """Divide the rows between the Gaussians, with weight ``share``, and the noise."""
        n = len(log_mixture)
        share = min(share, 1 - 1e-3 / n)
        level = self.log_density + float(np.log((1 - share) / share))
        weights, total = _weigh(log_mixture, level)
        return Split(weights, level, total + n * float(np.log(share)))


class Improper(NamedTuple):
    """A known share whose flat density is solved for (Novi Inverardi and Taufer)."""

    contamination: float

    def split(self, log_mixture: Array, share: float) -> Split:
        """Divide the rows so that the noise gets exactly its share."""
        # A floor keeps the level, and so the objective, clear of a code such as 1e30.
        log_mixture = np.maximum(log_mixture, -1e6)
        mass = self.contamination * len(log_mixture)
        level = _solve_level(log_mixture, mass)
        weights, total = _weigh(log_mixture, level)
        return Split(weights, level, total - mass * level)


Background = Uniform | Improper


def _weigh(log_mixture: Array, level: float) -> tuple[Array, float]:
    """Return f / (f + L) and the sum of log(f + L)."""
    clipped = np.clip(log_mixture, level - 500.0, None)
    odds = 1 + np.exp(np.maximum(level - clipped, -80.0))
    return 1 / odds, float(clipped.sum() + np.log(odds).sum())


def _solve_level(log_mixture: Array, mass: float) -> float:
    """Return the level at which the noise probabilities sum to ``mass``.

    This is equation 11 of Novi Inverardi and Taufer (2020), in logs.
    """
    ranks = np.clip([int(mass) - 1, int(mass) + 1], 0, len(log_mixture) - 1)
    low, high = np.partition(log_mixture, ranks)[ranks] + (-40.0, 40.0)
    return float(brentq(lambda level: expit(level - log_mixture).sum() - mass, low, high, xtol=1e-8))
