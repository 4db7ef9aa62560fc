"""Where a number's own group overrules the mixture."""

from typing import NamedTuple

import numpy as np

from .._baselines import Baseline, fit_baselines
from .._robust import is_within
from .._support import Array, storable
from .._table import DistinctRows
from ._agreement import Agreement
from ._judge import BIAS, CellJudge, Verdicts

# The mixture is rated on a sample, as that costs a pass for each cell.
_MOST_RATED_ROWS = 5000


@storable
class ByGroup(NamedTuple):
    """The baselines of a table."""

    leading: tuple[Baseline, ...] = ()  # those that predict their column better than the mixture
    others: tuple[Baseline, ...] = ()  # what these condemn must lie outside the mixture's range
    agreements: tuple[Agreement, ...] = ()

    @classmethod
    def fit(cls, judge: CellJudge, table: Array, distinct: DistinctRows) -> "ByGroup":
        """Let the groups and the mixture compete for each column of a table."""
        values = distinct.reduce(table)[distinct.weights.observations()]
        fits = fit_baselines(values, judge.density.coordinates.types)
        if not fits:
            return cls()
        rated = slice(None, None, len(values) // _MOST_RATED_ROWS + 1)
        of_mixture = judge.cells.log_densities_as_given(judge.totals.without_kept(values[rated]))
        is_in_total = np.asarray(judge.totals.members.any(axis=0))
        leading: list[Baseline] = []
        others: list[Baseline] = []
        for held in fits:
            j = held.baseline.column
            leads = not is_in_total[j] and held.gain(of_mixture[:, j], rated) > 0
            (leading if leads else others).append(held.baseline)
        agreements = [Agreement.of(held.baseline, table, distinct) for held in fits]
        return cls(tuple(leading), tuple(others), tuple(agreements))

    @property
    def baselines(self) -> tuple[Baseline, ...]:
        """Both kinds."""
        return self.leading + self.others

    def verdicts(self, judge: CellJudge, values: Array) -> Verdicts:
        """Judge the cells of some rows, by their groups where those have a say."""
        verdicts = judge.verdicts(values)
        if not self.baselines:
            return verdicts
        own, is_vouched = self._own_verdicts(values)

        # Judge each row again without its condemned cells. If a level of their key is still
        # doubted, the row is in the wrong group, and keeps the mixture's first verdicts.
        (rows,) = np.nonzero(own.wrong.any(axis=1))
        again = judge.verdicts(np.where(own.wrong, np.nan, values)[rows])
        is_key_wrong = np.zeros(len(rows), dtype=bool)
        for baseline in self.baselines:
            is_doubted = again.wrong[:, baseline.key].any(axis=1)
            is_key_wrong |= is_doubted & own.wrong[rows, baseline.column]
        kept = rows[~is_key_wrong]
        for whole, by_group, by_mixture in zip(verdicts, own, again, strict=True):
            whole[kept] = np.where(own.wrong[kept], by_group[kept], by_mixture[~is_key_wrong])

        verdicts.log_odds[is_vouched & ~judge.cells.impossible(values)] = -np.inf
        return verdicts

    def _own_verdicts(self, values: Array) -> tuple[Verdicts, Array]:
        """Return the groups' verdicts, and the mask of the cells that they vouch for."""
        own = Verdicts.none(values.shape)
        is_vouched = np.zeros(values.shape, dtype=bool)
        for agreement in self.agreements:
            is_vouched[:, agreement.columns[-1]] = agreement.holds(values)
        for baseline in self.baselines:
            j = baseline.column
            own.log_odds[:, j] = baseline.log_odds(values, baseline.wrong_share) + BIAS
            own.log_odds[baseline.is_shared(values), j] = -np.inf
            own.p_values[:, j] = baseline.p_values(baseline.scores(values))
        for baseline in self.leading:
            j = baseline.column
            is_vouched[:, j] |= is_within(values[:, j], baseline.ranges(values))

        # If most of the numbers that a key speaks for are off, the row is not of that group.
        for key in {tuple(baseline.key) for baseline in self.baselines}:
            columns = [each.column for each in self.baselines if tuple(each.key) == key]
            n_off = own.wrong[:, columns].sum(axis=1)
            n_judged = np.count_nonzero(~np.isnan(own.log_odds[:, columns]), axis=1)
            own.log_odds[np.ix_((n_off > 1) & (2 * n_off > n_judged), columns)] = -np.inf
        return own, is_vouched

    def spares(self, values: Array, replacements: Array) -> Array:
        """Return the mask of the cells that suit their group, while their replacements do not."""
        is_spared = np.zeros(values.shape, dtype=bool)
        for baseline in self.others:
            j = baseline.column
            ranges = baseline.ranges(values)
            suits = is_within(values[:, j], ranges)
            is_spared[:, j] = suits & ~is_within(replacements[:, j], ranges)
        return is_spared

    def expected(self, known: Array) -> Array:
        """Return the median of each cell's group, or NaN where the mixture has the say."""
        expected = np.full(known.shape, np.nan)
        for baseline in self.leading:
            expected[:, baseline.column] = baseline.expected(known)
        return expected

    def ranges(self, known: Array) -> Array:
        """Return the same for the ends of their ranges, shape (2, n, p)."""
        ranges = np.full((2, *known.shape), np.nan)
        for baseline in self.leading:
            ranges[:, :, baseline.column] = baseline.ranges(known)
        return ranges
