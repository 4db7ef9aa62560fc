"""Choosing the share of outliers by fitting several, for the methods that are told one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine import EM, Background, Moments, TrainingSet, even_sample
from .._support import Array
from ..mixture import FitRequest
from ._flags import as_mask
from ._pilot import Pilot

_MAX_ROWS = 50_000
_N_SHARES = 12


class ShareSearch(NamedTuple):
    """Fits at several shares, which all start from a pilot."""

    request: FitRequest
    pilot: Pilot
    background: Callable[[float, Array], Background]  # from a share and the barred rows
    barred: Array  # a mask of rows that are outliers whatever their density

    def start(self, share: float, start: Moments) -> EM:
        """Return a run at one share, which at 0 is a plain mixture; call ``fit`` on it next."""
        return self._start(self.request.training, self.barred, share, start)

    def walk(
        self, shares: Array, rate: Callable[[EM, float], float]
    ) -> tuple[dict[str, Array], list[Moments]]:
        """Fit and rate each of the rising ``shares``; return the path and the fits' moments."""
        training, barred, n = self.request.training, self.barred, len(self.barred)
        if n > _MAX_ROWS:
            sample = even_sample(training.Z, _MAX_ROWS)
            training, barred = training.subset(sample), barred[sample]
        growth, log_jacobian = n / training.n_rows, training.coordinates.log_jacobian
        moments, rows, fits = self.pilot.em.next_moments.scaled(1 / growth), [], []
        with self.request.progress.stage("choosing the contamination") as report:
            for share in shares[::-1]:  # downward, so that no start has been bent by outliers
                em = self._start(training, barred, share, moments)
                em = em.resume() if training.is_large else em.fit()
                moments = em.next_moments
                weights = np.ones(training.n_rows) if em.weights is None else em.weights
                log_likelihood = growth * weights @ (em.observed_log_density + log_jacobian)
                rows.append((share, round(share * n), rate(em, share), log_likelihood))
                fits.append(moments.scaled(growth))
                report(f"{share:.3f}")
        names = "contamination", "n_outliers", "criterion", "log_likelihood"
        columns = map(np.array, zip(*rows[::-1], strict=True))
        return dict(zip(names, columns, strict=True)), fits[::-1]

    def _start(self, training: TrainingSet, barred: Array, share: float, start: Moments) -> EM:
        background = self.background(share, barred) if share else None
        return training.em(self.pilot.selected.model, start, background=background)


def plausible_shares(pilot: Pilot, bound: int) -> Array:
    """Return shares that run from the pilot's sure outliers to its plausible ones."""
    ends = np.minimum([len(pilot.sure), len(pilot.plausible)], bound)
    return np.unique(np.linspace(ends[0], ends[1], _N_SHARES).round()) / len(pilot.far)


def barred_rows(pilot: Pilot, bound: int) -> Array:
    """Return the mask of sure outliers that one level may miss, among clusters of unlike width."""
    return pilot.far & as_mask(pilot.sure[:bound], len(pilot.far))
