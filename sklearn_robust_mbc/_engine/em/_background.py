"""Flat components that take up the rows which no Gaussian explains.

With inlier share ``pi`` and flat density ``c``, the *level* is ``log((1 - pi) c / pi)``:
the log density of the Gaussian mixture at which a row is as likely noise as not.
"""

from typing import NamedTuple

import numpy as np

from ..._support import Array

_MAX_LEVEL_STEPS = 100


class Split(NamedTuple):
    """Each row's inlier probability, the level, and the objective that EM climbs."""

    weights: Array
    level: float
    objective: float


class Uniform(NamedTuple):
    """A known flat density whose share is estimated."""

    log_density: float
    most: float = 1.0  # the largest share that it may take

    def split(self, log_mixture: Array, share: float) -> Split:
        """Divide the rows between the Gaussians, with weight ``share``, and the noise."""
        n = len(log_mixture)
        share = min(max(share, 1 - self.most, 1e-3 / n), 1 - 1e-3 / n)
        level = self.log_density + float(np.log((1 - share) / share))
        weights, total = _weigh(log_mixture, level)
        return Split(weights, level, total + n * float(np.log(share)))


class Improper(NamedTuple):
    """A known share whose flat density is solved for (Novi Inverardi and Taufer)."""

    contamination: float
    forced: Array | None = None  # a mask of rows that are noise whatever their density

    def split(self, log_mixture: Array, share: float) -> Split:
        """Divide the rows so that the noise gets exactly its share."""
        # A floor keeps the level, and so the objective, clear of a code such as 1e30.
        log_mixture = np.maximum(log_mixture, -1e6)
        if self.forced is not None:
            log_mixture[self.forced] = np.minimum(
                log_mixture[~self.forced].min() - 40, log_mixture[self.forced]
            )
        mass = self.contamination * len(log_mixture)
        level = _solve_level(log_mixture, mass)
        weights, total = _weigh(log_mixture, level)
        return Split(weights, level, total - mass * level)


class Level(NamedTuple):
    """A known level, for judging rows by a fit that was made on others."""

    level: float

    def split(self, log_mixture: Array, share: float) -> Split:
        """Divide the rows at the level."""
        weights, total = _weigh(log_mixture, self.level)
        return Split(weights, self.level, total)


class Capped(NamedTuple):
    """A known improper density, whose mean posterior is capped (Coretto and Hennig, 2016)."""

    log_density: float
    most: float

    def split(self, log_mixture: Array, share: float) -> Split:
        """Divide the rows as :class:`Uniform` does, but lower the noise's weight at the cap."""
        found, n = Uniform(self.log_density).split(log_mixture, share), len(log_mixture)
        if 1 - found.weights.mean() <= self.most:
            return found
        level = _solve_level(log_mixture, self.most * n)
        weights, total = _weigh(log_mixture, level)
        return Split(weights, level, total - n * float(np.logaddexp(0, level - self.log_density)))


class Trim(NamedTuple):
    """A known share of the least likely rows, which count for nothing."""

    contamination: float
    forced: Array | None = None  # a mask of rows that go first
    hard: bool = False  # whether each other row belongs wholly to its likeliest component

    def split(self, log_mixture: Array, share: float) -> Split:
        """Keep all rows but the lowest."""
        count, weights = round(self.contamination * len(log_mixture)), np.ones(len(log_mixture))
        ranked = log_mixture if self.forced is None else np.where(self.forced, -np.inf, log_mixture)
        order = np.argpartition(ranked, count)
        weights[order[:count]] = 0.0
        return Split(weights, float(ranked[order[count]]), float(log_mixture @ weights))


Background = Uniform | Improper | Level | Capped | Trim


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
    level = (low + high) / 2
    for _ in range(_MAX_LEVEL_STEPS):  # Newton's method, kept inside the bracket
        noise = 1 / (1 + np.exp(np.clip(log_mixture - level, -80.0, 80.0)))
        excess = noise.sum() - mass
        low, high = (low, level) if excess > 0 else (level, high)
        step = excess / (noise @ (1 - noise) + 1e-12)
        if abs(step) < 1e-7 or high - low < 1e-7:
            break
        level = level - step if low < level - step < high else (low + high) / 2
    return float(level)
