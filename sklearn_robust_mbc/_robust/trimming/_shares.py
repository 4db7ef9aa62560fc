"""Choosing the share of outliers by fitting several, for the methods that are told one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine import EM, Background, Moments, TrainingSet, thinned
from ..._support import Array, OnStep
from ...mixture import FitRequest
from ..pilot import Pilot, Status
from ._cuts import backtrack
from ._dissimilarity import beta_dissimilarity
from ._path import as_columns

_MAX_ROWS = 50_000
_N_SHARES = 12


def scan(
    values: Array,
    fit: Callable[[float, Moments | None], EM],
    measure: Callable[[EM, float], dict[str, float]],
    on_step: OnStep,
) -> tuple[dict[str, Array], list[Moments]]:
    """Fit and measure each of the rising ``values``; return the measures and the fits' moments.

    ``fit`` also gets the last fit's moments. The values are taken from the highest, which
    leaves out the most rows, so that such a start has not been bent by outliers.
    """
    measures: list[dict[str, float]] = []
    fits: list[Moments] = []
    for value in values[::-1]:
        em = fit(value, fits[-1] if fits else None)
        measures.append(measure(em, value))
        fits.append(em.next_moments)
        on_step(f"{len(fits)} of {len(values)}")
    return as_columns(measures[::-1]), fits[::-1]


class ShareSearch(NamedTuple):
    """Fits at several shares, which all start from a pilot."""

    request: FitRequest
    pilot: Pilot
    background: Callable[[float, Array], Background]  # from a share and the forced rows
    forced: Array  # a mask of rows that are outliers whatever their density

    @classmethod
    def of(
        cls,
        request: FitRequest,
        pilot: Pilot,
        background: Callable[[float, Array], Background],
        most: float = np.inf,
    ) -> "ShareSearch":
        """Return a search. Under safeguards, forced outliers go first, up to a mass of ``most``."""
        forced = np.zeros(len(request.X), dtype=bool)
        if request.parameters.safeguards:
            forced = pilot.mask(Status.FORCED, min(request.bound, most))
        return cls(request, pilot, background, forced)

    def fit(self, share: float, start: Moments) -> EM:
        """Return the fit at one share, which at 0 is a plain mixture."""
        return self._start(self.request.training, self.forced, share, start).converge()

    def walk(
        self, shares: Array, rate: Callable[[EM, float], dict[str, float]]
    ) -> tuple[dict[str, Array], list[Moments]]:
        """Fit and rate each of the rising ``shares``; return the path and the fits' moments."""
        training = self.request.training
        forced = self.forced
        n = self.request.size
        if training.n_rows > _MAX_ROWS:
            rows, weights = thinned(training.Z, training.weights, _MAX_ROWS)
            training = training.subset(rows, weights)
            forced = forced[rows]
        growth = n / training.size
        first = self.pilot.em.next_moments.scaled(1 / growth)

        def fit(share: float, last: Moments | None) -> EM:
            em = self._start(training, forced, share, last or first)
            if training.is_large:
                return em.converge(rough=True, renew_prior="once")
            return em.converge()

        def measure(em: EM, share: float) -> dict[str, float]:
            log_density = em.observed_log_density + training.coordinates.log_jacobian
            return {
                "contamination": share,
                "n_outliers": share * n,
                **rate(em, share),
                "log_likelihood": growth * float(em.inlier_mass @ log_density),
            }

        with self.request.progress.stage("choosing the contamination") as on_step:
            path, fits = scan(shares, fit, measure, on_step)
        return path, [moments.scaled(growth) for moments in fits]

    def most_gaussian(self, shares: Array) -> tuple[dict[str, Array], float, Moments]:
        """Return the path, and the share and the moments that OutlierMBC's criterion picks."""
        path, fits = self.walk(shares, lambda em, _: {"criterion": beta_dissimilarity(em)})
        best = backtrack(path["n_outliers"], path["criterion"])
        return path, float(shares[best]), fits[best]

    def _start(self, training: TrainingSet, forced: Array, share: float, start: Moments) -> EM:
        background = self.background(share, forced) if share else None
        return training.em(self.pilot.selected.model, start, background=background)


def possible_shares(pilot: Pilot, bound: float) -> Array:
    """Return shares that run from the pilot's clear outliers to its possible ones."""
    rows = pilot.worst_first(Status.POSSIBLE, bound)
    mass = pilot.em.rows.mass
    n_clear = (pilot.status[rows] >= Status.CLEAR).sum()
    counts = np.unique(np.linspace(n_clear, len(rows), _N_SHARES).round()).astype(np.intp)
    return np.r_[0.0, mass[rows].cumsum()][counts] / mass.sum()
