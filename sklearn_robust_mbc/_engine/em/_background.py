"""Flat components that take up the rows which no Gaussian explains.

With inlier share ``pi`` and flat density ``c``, the *threshold* is ``log((1 - pi) c / pi)``:
the log density of the Gaussian mixture at which a row is as likely noise as not.
Each row counts as much as its ``mass``.
"""

from typing import NamedTuple

import numpy as np

from ..._support import LOG_NEGLIGIBLE, ROUNDING, TINY_COUNT, Array

_MAX_THRESHOLD_STEPS = 100


class Split(NamedTuple):
    """Each row's inlier probability, the threshold, and the objective that EM climbs."""

    inclusion: Array
    threshold: float
    objective: float


class Uniform(NamedTuple):
    """A known flat density whose share is estimated."""

    log_density: float
    most: float = 1.0  # the largest share that it may take

    def split(self, log_mixture: Array, mass: Array, share: float) -> Split:
        """Divide the rows between the Gaussians, with weight ``share``, and the noise."""
        n = mass.sum()
        share = min(max(share, 1 - self.most, 1e-3 / n), 1 - 1e-3 / n)
        threshold = self.log_density + float(np.log((1 - share) / share))
        inclusion, total = _weigh(log_mixture, mass, threshold)
        return Split(inclusion, threshold, total + n * float(np.log(share)))


class Improper(NamedTuple):
    """A known share whose flat density is solved for (Novi Inverardi and Taufer)."""

    contamination: float
    forced: Array | None = None  # a mask of rows that are noise whatever their density

    def split(self, log_mixture: Array, mass: Array, share: float) -> Split:
        """Divide the rows so that the noise gets exactly its share."""
        # A floor keeps the threshold, and so the objective, clear of a code such as 1e30.
        log_mixture = np.maximum(log_mixture, -1e6)
        if self.forced is not None:
            log_mixture[self.forced] = np.minimum(
                log_mixture[~self.forced].min() - 40, log_mixture[self.forced]
            )
        n_noise = self.contamination * mass.sum()
        threshold = _solve_threshold(log_mixture, mass, n_noise)
        inclusion, total = _weigh(log_mixture, mass, threshold)
        return Split(inclusion, threshold, total - n_noise * threshold)


class KnownThreshold(NamedTuple):
    """A known threshold, for judging rows by a fit that was made on others."""

    threshold: float

    def split(self, log_mixture: Array, mass: Array, share: float) -> Split:
        """Divide the rows at the threshold."""
        inclusion, total = _weigh(log_mixture, mass, self.threshold)
        return Split(inclusion, self.threshold, total)


class Capped(NamedTuple):
    """A known improper density, whose mean posterior is capped (Coretto and Hennig, 2016)."""

    log_density: float
    most: float

    def split(self, log_mixture: Array, mass: Array, share: float) -> Split:
        """Divide the rows as :class:`Uniform` does, but lower the noise's weight at the cap."""
        found = Uniform(self.log_density).split(log_mixture, mass, share)
        n = mass.sum()
        if 1 - found.inclusion @ mass / n <= self.most:
            return found
        threshold = _solve_threshold(log_mixture, mass, self.most * n)
        inclusion, total = _weigh(log_mixture, mass, threshold)
        return Split(
            inclusion, threshold, total - n * float(np.logaddexp(0, threshold - self.log_density))
        )


class Trim(NamedTuple):
    """A known share of the least likely rows, which count for nothing."""

    contamination: float
    forced: Array | None = None  # a mask of rows that go first
    hard: bool = False  # whether each other row belongs wholly to its likeliest component

    def split(self, log_mixture: Array, mass: Array, share: float) -> Split:
        """Keep all rows but the lowest."""
        ranked = log_mixture if self.forced is None else np.where(self.forced, -np.inf, log_mixture)
        n_trimmed = self.contamination * mass.sum() * (1 + ROUNDING)
        most = int(min(n_trimmed / mass.min(), len(ranked) - 1))
        lowest = np.argpartition(ranked, most)[: most + 1]
        lowest = lowest[ranked[lowest].argsort()]
        count = min(mass[lowest].cumsum().searchsorted(n_trimmed, side="right"), most)
        inclusion = np.ones(len(ranked))
        inclusion[lowest[:count]] = 0.0
        return Split(
            inclusion, float(ranked[lowest[count]]), float(log_mixture @ (inclusion * mass))
        )


Background = Uniform | Improper | KnownThreshold | Capped | Trim


def _weigh(log_mixture: Array, mass: Array, threshold: float) -> tuple[Array, float]:
    """Return f / (f + L) and the sum of log(f + L)."""
    clipped = np.maximum(log_mixture, threshold - 500.0)
    odds = 1 + np.exp(np.maximum(threshold - clipped, LOG_NEGLIGIBLE))
    return 1 / odds, float((clipped + np.log(odds)) @ mass)


def _solve_threshold(log_mixture: Array, mass: Array, n_noise: float) -> float:
    """Return the threshold at which the noise probabilities sum to ``n_noise``.

    This is equation 11 of Novi Inverardi and Taufer (2020), in logs.
    """
    # It lies between the rows that would hold this much if all were heaviest, or lightest.
    ranks = np.array([n_noise / mass.max() - 1, n_noise / mass.min() + 1])
    ranks = ranks.clip(0, len(log_mixture) - 1).astype(np.intp)
    low, high = np.partition(log_mixture, ranks)[ranks] + (-40.0, 40.0)
    threshold = (low + high) / 2
    for _ in range(_MAX_THRESHOLD_STEPS):  # Newton's method, kept inside the bracket
        noise = 1 / (1 + np.exp(np.clip(log_mixture - threshold, LOG_NEGLIGIBLE, -LOG_NEGLIGIBLE)))
        excess = noise @ mass - n_noise
        low, high = (low, threshold) if excess > 0 else (threshold, high)
        step = excess / ((noise * (1 - noise)) @ mass + TINY_COUNT)
        if abs(step) < 1e-7 or high - low < 1e-7:
            break
        threshold = threshold - step if low < threshold - step < high else (low + high) / 2
    return float(threshold)
