"""Fitting one candidate of the search, and deciding whether to believe it."""

from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._support import Array
from .._training_set import TrainingSet
from ..em import EM, Moments, Uniform, count_covariance_parameters, diagonals
from ._prune import pruned

# Candidates only need ranking; the winner is then converged in full.
SCREEN_ITER = 60
# Starts are compared after a heat of so many steps, and the prior is renewed after each lap.
_HEAT = 2
LAP = 6
# No fewer rows are believed to be a cluster beside outliers.
FEWEST_ROWS = 3
# On fewer rows, BIC is too generous to chance clumps, so a parameter costs what it does on these.
_ROWS_FOR_BIC = 100
# A component is the fringe of another if it is this much wider, with this share of its rows.
_FRINGE_WIDTH = 4.5
_MOST_FRINGE_SHARE = 0.1
# A component's rows are noisier than another's if their remainder is this many deviations higher.
_NOISIER = 4.5
# A larger share of rows that are only noisier than the others is a cluster.
_MOST_NOISIER = 0.25


class Candidate(NamedTuple):
    """One fitted mixture. A degenerate one has a component too small to estimate."""

    degenerate: bool
    bic: float
    model: str
    moments: Moments
    log_likelihood: float
    n_parameters: float
    converged: bool

    @classmethod
    def of(cls, em: EM, least_size: int) -> "Candidate":
        """Return a run's BIC, and what else the search needs to know of it."""
        n_parameters = em.n_parameters
        bic = n_parameters * np.log(em.size) - 2 * em.log_likelihood
        expects_outliers = isinstance(em.background, Uniform) and em.background.most < 1
        if expects_outliers and em.size < _ROWS_FOR_BIC:
            # Chance clumps are common in few rows, and the noise rows have set their own box.
            n_sides = min(em.size - em.counts.sum(), 2 * em.rows.n_features)
            bic += n_parameters * np.log(_ROWS_FOR_BIC / em.size) + 2 * n_sides
        return cls(
            bool(too_small(em, least_size).any()),
            bic,
            em.settings.model,
            em.next_moments,
            em.log_likelihood,
            n_parameters,
            em.converged,
        )

    @property
    def n_components(self) -> int:
        """The number of Gaussian components."""
        return len(self.moments.counts)

    @property
    def rank(self) -> tuple[bool, float]:
        """What candidates are sorted by. Rounding lets the first of two equal models win."""
        return self.degenerate, round(self.bic, 4)


def least_cluster_size(training: TrainingSet, model: str, noise: bool) -> int:
    """Return the fewest rows on which a component of ``model`` is believed."""
    p = len(training.Z)
    own_parameters = np.diff([count_covariance_parameters(model, k, p) for k in (1, 2)])[0]
    # Its mean takes one row. Variances of its own take a second, and a matrix one per column.
    needed = p + 1 if own_parameters > p or model[2] == "V" else 1 + min(own_parameters, 1)
    if not noise:
        return needed
    # Beside outliers a cluster needs twice that, or a few of them would pass for one.
    # In wide data a prior lends what the rows lack.
    least = min(2 * needed, int(training.size) // 8)
    if training.options.prior is None:
        least = max(least, needed)
    return max(least, 2 * FEWEST_ROWS)


def too_small(em: EM, least_size: int) -> Array:
    """Return the mask of the components that have too few independent rows to be believed."""
    if len(em.counts) == 1:
        return np.array([False])
    sizes = em.responsibilities @ (em.inclusion * em.rows.weights.ties)
    if em.background is not None and em.settings.prior == "pooled":
        # The least size stops a few outliers passing for a cluster beside much larger ones.
        # Components of like size borrow their covariance, and need only be more than chance.
        least_size = min(least_size, max(sizes.max() / 3, FEWEST_ROWS))
    is_small = sizes + 0.5 < least_size  # soft counts fall a little short
    if em.background is not None:
        is_small |= _is_fringe(em, sizes)
        if em.settings.has_factors:
            is_small |= _is_only_noisier(em)
    return is_small


def _is_fringe(em: EM, sizes: Array) -> Array:
    """Return the mask of the components that are a few rows strewn far around another.

    Those are its outliers. The noise, which spans the whole table, can be too thin to take them.
    """
    gaussians = em.gaussians
    p = em.rows.n_features
    log_widths = gaussians.log_dets / (2 * p)
    is_fringe = np.zeros(len(sizes), dtype=bool)
    is_core = log_widths[:, None] - log_widths > np.log(_FRINGE_WIDTH)
    is_core &= sizes[:, None] < _MOST_FRINGE_SHARE * sizes
    for core in np.flatnonzero(is_core.any(axis=0)):
        distances = (gaussians.whiten(gaussians.means[core] - gaussians.means) ** 2).sum(axis=1)
        is_fringe |= is_core[:, core] & (distances < p)
    return is_fringe


def _is_only_noisier(em: EM) -> Array:
    """Return the mask of the small components whose rows differ only away from the factors.

    Those are outliers: they are as far from each other as from the rest.
    """
    proportions, means = em.gaussians[:2]
    variances = diagonals(em.gaussians.covariances)
    rises = (means[:, -1:] - means[:, -1]) / np.sqrt(variances[:, -1])
    is_noisier = (rises > _NOISIER) @ proportions > 0.5
    centers = np.r_[means, [proportions @ means]][:, :-1]
    distances = ((means[:, None, :-1] - centers) ** 2 / variances[:, None, :-1]).mean(axis=2)
    np.fill_diagonal(distances, np.inf)
    return is_noisier & (proportions < _MOST_NOISIER) & (distances.min(axis=1) < 1)


def race(runs: Iterable[EM], least_size: int, goal: float = np.inf) -> EM:
    """Give each run one heat, and let the leader go on while it can still reach a BIC ``goal``."""
    entries: list[tuple[tuple[bool, float], EM]] = []
    for run in runs:
        to_beat = min([goal, *(bic for (degenerate, bic), _ in entries if not degenerate)])
        run.converge(max_iter=min(_HEAT, run.settings.max_iter), rough=True, goal=to_beat)
        entries = [min([*entries, (Candidate.of(run, least_size).rank, run)], key=itemgetter(0))]
    ((_, leader),) = entries
    for steps_left in range(min(SCREEN_ITER, leader.settings.max_iter), 0, -LAP):
        if leader.gave_up:
            break
        leader.converge(max_iter=min(LAP, steps_left), rough=True, renew_prior="once", goal=goal)
        if leader.converged:
            break
    return leader


def fit_partitions(
    training: TrainingSet, model: str, partitions: list[Array], noise: bool
) -> Candidate:
    """Return the best candidate that some starting partitions lead to."""
    starts = map(training.rows(model).partition_moments, partitions)
    least = least_cluster_size(training, model, noise)
    return Candidate.of(
        race((training.start(model, start, noise) for start in starts), least), least
    )


def prune_components(training: TrainingSet, em: EM, fewest: int) -> EM:
    """Return a fit with heavy tails, less the components that only stood in for those tails."""
    noise = em.background is not None
    model = em.settings.model
    least = least_cluster_size(training, model, noise=True)
    while len(em.counts) > fewest:
        tails = em.gaussians.tails
        bic = Candidate.of(em, least).bic
        assert tails is not None
        runs = []
        for start in pruned(em, too_small(em, least), len(em.counts) - 1):
            nearest = cdist(start.means, em.gaussians.means).argmin(axis=1)
            runs.append(training.start(model, start, noise, tails.take(nearest)))
        run = race(runs, least, bic)
        if Candidate.of(run, least).bic >= bic:
            break
        em = run
    return em
