"""Fitting the baselines of a table, and scoring each row as if it had been left out."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._engine import ColumnTypes
from .._support import HUGE, TINY, Array, log_student
from .._table import row_hashes
from ._baseline import WRONG_SHARE, Baseline, log_density_in_column
from ._keys import FEWEST_ROWS, best_keys, groups_by_key

# A group's scale is shrunk toward the pooled one as if by this many rows.
_PRIOR_ROWS = 5
# The t distributions that a column chooses from, and their scales over the typical miss.
_DOFS, _FACTORS = map(np.ravel, np.meshgrid([1.0, 2.0, 4.0, 10.0], np.geomspace(0.5, 1.4, 7)))
# A miss counts toward a scale up to this many times the median one.
_LARGEST_MISS = 4.0
_MOST_RATED_ROWS = 5000
_N_EM_STEPS = 10


class Held(NamedTuple):
    """A baseline, and how it does on each row when that is left out; NaN if it has no say."""

    baseline: Baseline
    log_densities: Array  # in the user's units
    if_wrong: Array  # the same for just any value of the column
    step: float  # of the column's rounding

    @property
    def log_odds(self) -> Array:
        """Each cell's log odds of being just any value of its column."""
        return logit(WRONG_SHARE) + self.if_wrong - self.log_densities

    def gain(self, rival: Array, rows: slice = slice(None)) -> float:
        """Return its mean log density less that of a ``rival``, on some rows."""
        own = self.log_densities[rows]
        both = np.isfinite(own) & np.isfinite(rival)
        # A rounded value has a probability of at most 1, so cap both densities there.
        if_right = np.minimum([own[both], rival[both]], -np.log(self.step))
        own, rival = _with_wrong(if_right, self.if_wrong[rows][both])
        return float((own - rival).sum() / max(len(own), 1))


def fit_baselines(values: Array, types: ColumnTypes) -> list[Held]:
    """Return a baseline for each number that some text columns tell much of."""
    (texts,) = np.nonzero(types.is_categorical & (types.names != "ignored"))
    if not len(texts):
        return []
    spikes = np.full(values.shape[1], np.nan)
    spikes[types.spiked] = types.spikes[0]
    amounts = np.where(values == spikes, np.nan, values)
    varies = np.fmin.reduce(amounts) < np.fmax.reduce(amounts)
    (numbers,) = np.nonzero(~types.is_categorical & varies)
    keys = best_keys(amounts, texts, numbers) if len(numbers) else {}
    fits = {j: _fit_column(amounts, j, key) for j, key in sorted(keys.items())}
    return [
        held._replace(baseline=held.baseline._replace(spike=float(spikes[j])))
        for j, held in fits.items()
    ]


def _fit_column(values: Array, column: int, key: Array) -> Held:
    """Return the likelier of the baselines of a column's values and of their logarithms."""
    cells = values[:, column]
    groups = np.where(np.isnan(cells), -1, groups_by_key(values, key))
    (rows,) = np.nonzero((groups >= 0) & (np.bincount(groups + 1)[groups + 1] >= FEWEST_ROWS))
    rows = rows[np.lexsort((cells[rows], groups[rows]))]
    as_given = _fit_on_scale(values, column, key, rows, is_log=False)
    if np.nanmin(cells) <= 0:
        return as_given
    of_logs = _fit_on_scale(values, column, key, rows, is_log=True)
    return of_logs if of_logs.gain(as_given.log_densities) > 0 else as_given


def _fit_on_scale(values: Array, column: int, key: Array, rows: Array, is_log: bool) -> Held:
    """Fit some ``rows``, which are in the order of their groups and then of their cells."""
    hashes, starts, groups, counts = np.unique(
        row_hashes(values[rows], key), return_index=True, return_inverse=True, return_counts=True
    )
    cells = values[rows, column].clip(-HUGE, HUGE)
    medians = (cells[starts + (counts - 1) // 2] + cells[starts + counts // 2]) / 2
    scaled = np.log(cells) if is_log else cells
    log_slopes = -scaled if is_log else 0.0
    whole = np.array([np.median(scaled), np.abs(scaled - np.median(scaled)).mean() + TINY])
    if_wrong = log_density_in_column(scaled, whole)

    misses = scaled - _medians_of_others(scaled, starts[groups], counts[groups])
    step = np.diff(np.unique(values[~np.isnan(values[:, column]), column])).min()
    floors = step / 2 / (medians if is_log else np.ones(len(medians)))
    typical, of_others = _typical_misses(np.abs(misses), groups)

    rated = slice(None, None, len(rows) // _MOST_RATED_ROWS + 1)
    trials = np.maximum(_FACTORS[:, None] * of_others[rated], floors[groups][rated])
    if_right = log_student((misses[rated] / trials).clip(-HUGE, HUGE), _DOFS[:, None])
    best = _with_wrong(if_right - np.log(trials), if_wrong[rated]).sum(axis=1).argmax()
    scales = np.maximum(_FACTORS[best] * of_others, floors[groups])
    scores = (misses / scales).clip(-HUGE, HUGE)
    log_densities = log_student(scores, _DOFS[best]) - np.log(scales)

    pairs, n_sharing = np.unique(row_hashes(values[rows], np.r_[key, column]), return_counts=True)
    baseline = Baseline(
        column,
        key,
        hashes,
        medians,
        np.maximum(_FACTORS[best] * typical, floors),
        dof=float(_DOFS[best]),
        is_log=is_log,
        whole=whole,
        shared=pairs[n_sharing >= FEWEST_ROWS],
        wrong_share=_wrong_share(if_wrong - log_densities),
    )
    figures = np.full((2, len(values)), np.nan)
    figures[:, rows] = log_densities + log_slopes, if_wrong + log_slopes
    return Held(baseline, figures[0], figures[1], step)


def _medians_of_others(ordered: Array, starts: Array, counts: Array) -> Array:
    """Return, for each value, the median of the others in its sorted stretch."""
    own = np.arange(len(ordered)) - starts
    middles = np.array([(counts - 2) // 2, (counts - 1) // 2])
    return ordered[starts + middles + (middles >= own)].mean(axis=0)


def _typical_misses(sizes: Array, groups: Array) -> tuple[Array, Array]:
    """Return each group's typical miss, and for each row that of the others in its group."""
    counts = np.bincount(groups)
    in_order = sizes[np.lexsort((sizes, groups))]
    own_medians = in_order[counts.cumsum() - counts + counts // 2]
    sizes = np.minimum(sizes, _LARGEST_MISS * np.maximum(own_medians, np.median(sizes))[groups])
    pooled = np.median(np.bincount(groups, sizes) / counts)
    sums = np.bincount(groups, sizes) + _PRIOR_ROWS * pooled
    of_others = (sums[groups] - sizes) / (counts[groups] - 1 + _PRIOR_ROWS)
    return sums / (counts + _PRIOR_ROWS), of_others


def _wrong_share(log_ratios: Array) -> float:
    """Return the likeliest share of wrong cells; half a cell more keeps it above 0."""
    share = WRONG_SHARE
    for _ in range(_N_EM_STEPS):
        share = (expit(logit(share) + log_ratios).sum() + 0.5) / (len(log_ratios) + 1)
    return float(share)


def _with_wrong(if_right: Array, if_wrong: Array) -> Array:
    return np.logaddexp(np.log1p(-WRONG_SHARE) + if_right, np.log(WRONG_SHARE) + if_wrong)
