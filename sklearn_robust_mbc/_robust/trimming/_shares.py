"""Choosing the share of outliers by fitting several, for the methods that are told one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine import EM, Background, Moments, TrainingSet, even_sample
from ..._support import Array, Report
from ...mixture import FitRequest
from ..pilot import Pilot, Status
from ._path import as_columns

_MAX_ROWS = 50_000
_N_SHARES = 12


def scan(
    values: Array,
    fit: Callable[[float, Moments | None], EM],
    measure: Callable[[EM, float], dict[str, float]],
    report: Report,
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
        report(f"{len(fits)} of {len(values)}")
    return as_columns(measures[::-1]), fits[::-1]


class ShareSearch(NamedTuple):
    """Fits at several shares, which all start from a pilot."""

    request: FitRequest
    pilot: Pilot
    background: Callable[[float, Array], Background]  # from a share and the forced rows
    forced: Array  # a mask of rows that are outliers whatever their density

    def fit(self, share: float, start: Moments) -> EM:
        """Return the fit at one share, which at 0 is a plain mixture."""
        return self._start(self.request.training, self.forced, share, start).converge()

    def walk(
        self, shares: Array, rate: Callable[[EM, float], dict[str, float]]
    ) -> tuple[dict[str, Array], list[Moments]]:
        """Fit and rate each of the rising ``shares``; return the path and the fits' moments."""
        training, forced, n = self.request.training, self.forced, len(self.forced)
        if n > _MAX_ROWS:
            sample = even_sample(training.Z, _MAX_ROWS)
            training, forced = training.subset(sample), forced[sample]
        growth = n / training.n_rows
        first = self.pilot.em.next_moments.scaled(1 / growth)

        def fit(share: float, last: Moments | None) -> EM:
            em = self._start(training, forced, share, last or first)
            if training.is_large:
                return em.converge(rough=True, renew_prior="once")
            return em.converge()

        def measure(em: EM, share: float) -> dict[str, float]:
            log_density = em.observed_log_density + training.coordinates.log_jacobian
            total = log_density.sum() if em.weights is None else em.weights @ log_density
            return {
                "contamination": share,
                "n_outliers": round(share * n),
                **rate(em, share),
                "log_likelihood": growth * float(total),
            }

        with self.request.progress.stage("choosing the contamination") as report:
            path, fits = scan(shares, fit, measure, report)
        return path, [moments.scaled(growth) for moments in fits]

    def _start(self, training: TrainingSet, forced: Array, share: float, start: Moments) -> EM:
        background = self.background(share, forced) if share else None
        return training.em(self.pilot.selected.model, start, background=background)


def plausible_shares(pilot: Pilot, bound: int) -> Array:
    """Return shares that run from the pilot's sure outliers to its plausible ones."""
    fewest = min(pilot.count(Status.SURE), bound)
    most = min(pilot.count(Status.PLAUSIBLE), bound)
    return np.unique(np.linspace(fewest, most, _N_SHARES).round()) / len(pilot.status)
