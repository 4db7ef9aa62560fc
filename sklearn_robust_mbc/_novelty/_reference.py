"""The fitted model of a ``NoveltyDetector``."""

from typing import NamedTuple

import numpy as np

from .._robust import CellReport, ClusterFit, ClusterModel
from .._support import Array, slices, storable
from .._table import row_hashes
from ._calibration import Calibration
from ._ensemble import Ensemble, fit_ensemble
from ._firsts import Firsts, fit_firsts
from ._views import Views

# The p-values are measured on this many rows, or on enough to hold some alarms at the rate.
_LEAST_SAMPLE = 20_000
_ALARMS_IN_SAMPLE = 10
# If a smaller share of the rows repeat, a row that equals one of them is taken to be that row.
_RARE_REPEATS = 0.1
_BLOCK_ROWS = 8192  # that are scored at a time


@storable
class Reference(NamedTuple):
    """What ordinary rows look like, and how those of the reference scored when held out."""

    model: ClusterModel
    ensembles: list[Ensemble]  # one for each view
    firsts: Firsts
    of_density: Calibration
    of_all: Calibration  # of what is rarer: a row's density, or what it is the first to do
    hashes: Array  # of the rows that the members may have seen, rising
    held_out_scores: Array  # theirs
    size: float  # the effective number of rows behind the p-values

    def p_values(self, values: Array) -> Array:
        """Return the chance that an ordinary row scores as low."""
        parts = [self._evidence(values[rows]) for rows in slices(len(values), _BLOCK_ROWS)]
        scores = np.hstack(parts).min(axis=0)
        if len(self.hashes):
            hashes = row_hashes(values)
            places = self.hashes.searchsorted(hashes).clip(max=len(self.hashes) - 1)
            scores = np.where(self.hashes[places] == hashes, self.held_out_scores[places], scores)
        return np.exp(self.of_all.log_p_values(scores))

    def report(self, values: Array, rows: Array, p_values: Array) -> CellReport:
        """Return a line for each of some rows, in their order, with these p-values."""
        lines = self.model.report(values, rows).in_order_of(rows)._replace(p_value=p_values)
        if not len(rows):
            return lines
        # The clusterer makes nothing of a new level, so it cannot blame one.
        values = values[rows]
        log_chances = self.firsts.of_cells(values)
        of_density, _ = self._evidence(values)
        is_new = log_chances.min(axis=1) < of_density
        columns = log_chances.argmin(axis=1)
        cells = np.arange(len(rows)), columns
        return lines._replace(
            column=np.where(is_new, columns, lines.column),
            value=np.where(is_new, values[cells], lines.value),
            expected=np.where(
                is_new, self.model.cells.explain(values).expected[cells], lines.expected
            ),
            low=np.where(is_new, np.nan, lines.low),
            high=np.where(is_new, np.nan, lines.high),
            reason=np.where(is_new, "new level", lines.reason),
        )

    def _evidence(self, values: Array) -> Array:
        """Return the log p-values of the rows' density, and the log chances of their firsts."""
        views = Views.of(self.model, values)
        log_density = np.zeros(len(values))
        for ensemble, numbers in zip(self.ensembles, views.numbers, strict=True):
            log_density += ensemble.log_densities(numbers, views.levels).mean(axis=0)
        of_density = self.of_density.log_p_values(log_density / len(self.ensembles))
        return np.array([of_density, self.firsts.log_chance(values, views.is_impossible)])


def fit_reference(
    fit: ClusterFit, rate: float, rng: np.random.RandomState, n_jobs: int | None
) -> Reference:
    """Fit the ensembles to the inliers of a fit, and measure their scores on held-out rows."""
    values, mass, repeats = _observations(fit)
    sample = rng.permutation(len(values))[: max(_LEAST_SAMPLE, int(_ALARMS_IN_SAMPLE / rate))]
    views = Views.of(fit.model, values[sample])
    sample_mass = mass[sample]

    fits = [fit_ensemble(numbers, views, sample_mass, rng, n_jobs) for numbers in views.numbers]
    log_density = np.mean([held_out for _, held_out in fits], axis=0)
    of_density = Calibration.fit(log_density, sample_mass)

    columns = list(fit.request.table.reader.levels)
    firsts, of_firsts = fit_firsts(values, mass, columns, views.is_impossible, sample)
    scores = np.minimum(of_density.log_p_values(log_density), of_firsts)

    hashes, known = np.unique(row_hashes(values[sample]), return_index=True)
    if repeats >= _RARE_REPEATS:
        hashes = hashes[:0]
        known = known[:0]
    return Reference(
        fit.model,
        [ensemble for ensemble, _ in fits],
        firsts,
        of_density,
        Calibration.fit(scores, sample_mass),
        hashes,
        scores[known],
        size=float(sample_mass.sum() ** 2 / (sample_mass**2).sum()),
    )


def _observations(fit: ClusterFit) -> tuple[Array, Array, float]:
    """Return the inliers' independent observations, their mass, and the share that are repeats.

    They are in the order of their hashes, so that the order of the user's rows changes nothing.
    """
    distinct = fit.request.distinct
    values = distinct.reduce(fit.request.table.values)
    is_inlier = distinct.reduce(fit.labels) >= 0
    rows = distinct.weights.observations()
    rows = rows[is_inlier[rows]]
    if len(rows) < 2:
        raise ValueError(
            f"NoveltyDetector has {len(rows)} sample to compare new rows with, and needs at least "
            "two. Give it a larger reference table."
        )
    rows = rows[row_hashes(values)[rows].argsort()]
    n_observations = np.bincount(rows)[rows]
    mass = distinct.weights.mass[rows] / n_observations
    return values[rows], mass, float(np.mean(n_observations > 1))
