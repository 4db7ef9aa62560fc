"""The fitted model of a ``NoveltyDetector``."""

from typing import NamedTuple

import numpy as np

from .._baselines import UNLIKE_GROUP, Baseline, fit_baselines
from .._engine import Copy
from .._robust import CellReport, ClusterModel, possible_ranges
from .._support import Array, slices, storable
from .._table import row_hashes
from ._calibration import Calibration
from ._ensemble import Ensemble, fit_ensemble
from ._firsts import Firsts, chance, fit_firsts, traits_of
from ._observations import Observations
from ._views import Views, echoes_of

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
    of_all: Calibration  # of the rarest: a row's density, its firsts, or its cells in their groups
    hashes: Array  # of the rows that the members may have seen, rising
    held_out_scores: Array  # theirs
    size: float  # the effective number of rows behind the p-values
    baselines: tuple[Baseline, ...] = ()
    of_groups: Calibration | None = None
    echoes: tuple[Copy, ...] = ()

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
        lines = self.model.report(values, rows).in_order_of(rows)
        lines = lines._replace(p_value=p_values, reason=lines.reason.astype(object))
        if not len(rows):
            return lines
        # The clusterer knows nothing of firsts or groups, so it cannot blame those.
        values = values[rows]
        of_density, _, of_groups = self._evidence(values)
        of_traits, places = self.firsts.rarest(values)
        is_first = of_traits < np.minimum(of_density, of_groups)
        self._blame_firsts(lines, values, np.flatnonzero(is_first), places[is_first])
        self._blame_groups(lines, values, np.flatnonzero(~is_first))
        return lines._replace(
            value=values[np.arange(len(rows)), lines.column], reason=lines.reason.astype(str)
        )

    def _blame_firsts(self, lines: CellReport, values: Array, chosen: Array, places: Array) -> None:
        """Give some of the lines to the traits at these places."""
        for line, place in zip(chosen, places, strict=True):
            lines.column[line] = self.firsts.traits[place].columns[0]
            lines.reason[line] = self.firsts.traits[place].kind
        expected = self.model.cells.explain(values[chosen]).expected
        lines.expected[chosen] = expected[np.arange(len(chosen)), lines.column[chosen]]
        lines.low[chosen] = np.nan
        lines.high[chosen] = np.nan

    def _blame_groups(self, lines: CellReport, values: Array, chosen: Array) -> None:
        """Give some of the lines to the cell that its group finds likeliest wrong, if any does."""
        log_odds = [baseline.log_odds(values[chosen]) for baseline in self.baselines]
        highest = np.fmax.reduce(log_odds, axis=0, initial=0.0)
        for baseline, own_odds in zip(self.baselines, log_odds, strict=True):
            own = chosen[own_odds == highest]
            lines.column[own] = baseline.column
            lines.reason[own] = UNLIKE_GROUP
            lines.expected[own] = baseline.expected(values[own])
            lines.low[own], lines.high[own] = possible_ranges(
                self.model.density,
                baseline.ranges(values[own]),
                lines.column[own],
                lines.expected[own],
            )

    def _evidence(self, values: Array) -> Array:
        """Return the logs of how rare the rows' density, firsts, and cells in their groups are."""
        views = Views.of(self.model, values, self.echoes)
        log_density = np.zeros(len(values))
        for ensemble, numbers in zip(self.ensembles, views.numbers, strict=True):
            log_density += ensemble.log_densities(numbers, views.levels).mean(axis=0)
        of_density = self.of_density.log_p_values(log_density / len(self.ensembles))
        of_groups = np.zeros(len(values))
        if self.of_groups is not None:
            log_odds = [baseline.log_odds(values) for baseline in self.baselines]
            of_groups = self.of_groups.log_p_values(_in_groups(log_odds))
        of_firsts = self.firsts.log_chance(values, views.is_impossible)
        return np.array([of_density, of_firsts, of_groups])


def _in_groups(log_odds: list[Array]) -> Array:
    """Return minus each row's highest log odds of a wrong cell, or 0 if each is likelier right."""
    return -np.fmax.reduce(log_odds, axis=0, initial=0.0)


def fit_reference(
    model: ClusterModel,
    observations: Observations,
    rate: float,
    rng: np.random.RandomState,
    n_jobs: int | None,
) -> tuple[Reference, Array]:
    """Fit the ensembles to some rows, and measure their scores on those that are held out.

    Also return the p-value of each observation when it is held out, or NaN if it was not.
    """
    values = observations.values
    types = model.density.coordinates.types
    sample = rng.permutation(len(values))[: max(_LEAST_SAMPLE, int(_ALARMS_IN_SAMPLE / rate))]
    echoes = echoes_of(model)
    views = Views.of(model, values[sample], echoes)
    mass = observations.mass[sample]

    # 1. How dense is a row's place, under members that have not seen it?
    folds = observations.folds.take(sample).folds
    fits = [fit_ensemble(numbers, views, mass, folds, rng, n_jobs) for numbers in views.numbers]
    log_density = np.mean([held_out for _, held_out in fits], axis=0)
    of_density = Calibration.fit(log_density, mass)
    scores = of_density.log_p_values(log_density)

    # 2. Is it the first to do something?
    firsts, of_traits = fit_firsts(
        traits_of(observations.reader, types),
        values,
        observations.mass,
        observations.folds.units,
        chance(views.is_impossible, mass),
    )
    scores = np.minimum(scores, of_traits[sample])
    scores = np.minimum(scores, firsts.if_impossible(views.is_impossible))

    # 3. Is a number unlike those of its group?
    held = fit_baselines(values, types)
    baselines = tuple(each.baseline for each in held)
    of_groups = None
    if held:
        in_groups = _in_groups([each.log_odds[sample] for each in held])
        of_groups = Calibration.fit(in_groups, mass)
        scores = np.minimum(scores, of_groups.log_p_values(in_groups))

    hashes, known = np.unique(row_hashes(values[sample]), return_index=True)
    if observations.repeated_share >= _RARE_REPEATS:
        hashes = hashes[:0]
        known = known[:0]
    of_all = Calibration.fit(scores, mass)
    reference = Reference(
        model,
        [ensemble for ensemble, _ in fits],
        firsts,
        of_density,
        of_all,
        hashes,
        scores[known],
        size=float(mass.sum() ** 2 / (mass**2).sum()),
        baselines=baselines,
        of_groups=of_groups,
        echoes=echoes,
    )
    p_values = np.full(len(values), np.nan)
    p_values[sample] = np.exp(of_all.log_p_values(scores))
    return reference, p_values
