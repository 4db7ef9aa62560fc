"""From the mixtures' odds, which are far too sure, to probabilities that left-out rows bear out."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from .._engine import EM, Gaussians, WorkingRows, left_out_distances, log_sum
from .._robust import ClusterModel
from .._support import TINY, Array, storable

# Beyond about this many nats, log odds grow only as their logarithm, since real tails are long.
_BEND = 3.0
# A class's density has this share of its tied Gaussian, which then speaks for rows far from all.
_TIED_SHARE = 0.01
# Each model's weight is log-normal beforehand, around 0.5 and with this deviation.
_USUAL_WEIGHT = 0.5
_WEIGHT_SPREAD = 0.5
# The share of wrong labels is sought from the first of these, between the other two.
_FIRST_WRONG = 0.02
_LEAST_WRONG = 1e-6
_MOST_WRONG = 0.4
# A label is marked only if its odds of being right, and its probability, are under these.
_MOST_ODDS_OF_RIGHT = 10.0
_MOST_CHANCE = 0.25
# Three parameters need no more rows than these.
_MOST_ROWS = 20_000


@storable
class ClassCalibration(NamedTuple):
    """A blend of two models of the classes: one Gaussian each, tied, and the final mixture."""

    tied: Gaussians
    weights: Array  # of the two
    wrong_share: float  # of the labels
    least_chances: Array = np.empty(0)  # a label that is less likely than its class's is wrong

    def probabilities(self, model: ClusterModel, owners: Array, values: Array) -> Array:
        """Return each row's probability of each class, shape (n, classes)."""
        density = model.density

        def of_rows(rows: WorkingRows) -> Array:
            tied, final = (_log_terms(rows, each) for each in (self.tied, density.gaussians))
            evidence, log_shares = _evidence(tied, final, density.gaussians, owners)
            return softmax(log_shares + np.tensordot(self.weights, evidence, 1), axis=0).T

        n_classes = len(self.tied.means)
        chances = density.map(values, of_rows).reshape(-1, n_classes)
        return _as_labelled(chances, self.wrong_share, n_classes)

    def with_limits(self, chances: Array, mass: Array) -> "ClassCalibration":
        """Return it with the limits that mark up to ``wrong_share`` of labels of these chances."""
        order = chances.argsort()
        middles = mass[order].cumsum() - mass[order] / 2
        n_marked = middles.searchsorted(self.wrong_share * mass.sum())
        between = np.r_[0.0, chances[order], 1.0][n_marked : n_marked + 2].mean()

        # A label is not plainly wrong while a right one is far likelier to look so.
        n_classes = len(self.tied.means)
        most = min(_MOST_ODDS_OF_RIGHT * self.wrong_share / (n_classes - 1), _MOST_CHANCE)
        ceilings = _as_labelled(most * rarity(self.tied.proportions), self.wrong_share, n_classes)
        return self._replace(least_chances=np.minimum(between, ceilings))


def rarity(shares: Array) -> Array:
    """Return the factor by which a rare class's right labels are less likely, and 1 for others."""
    return np.minimum(len(shares) * shares, 1.0)


def fit_calibration(tied: EM, final: EM, owners: Array, labels: Array) -> tuple[Array, float]:
    """Return the models' weights and the share of wrong labels that suit the left-out labels."""
    (rows,) = np.nonzero(labels >= 0)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    of_tied, of_final = (_left_out_terms(each, rows) for each in (tied, final))
    evidence, log_shares = _evidence(of_tied, of_final, final.gaussians, owners)
    mass = final.rows.mass[rows]
    given = labels[rows], np.arange(len(rows))
    n_others = len(log_shares) - 1

    def loss(parameters: Array) -> tuple[float, Array]:
        log_weights = parameters[:2]
        wrong = parameters[2]
        weights = np.exp(log_weights)
        chances = np.exp(log_softmax(log_shares + np.tensordot(weights, evidence, 1), axis=0))
        own = chances[given]
        observed = _as_labelled(own, wrong, len(log_shares))
        offsets = (log_weights - np.log(_USUAL_WEIGHT)) / _WEIGHT_SPREAD
        value = offsets @ offsets / 2 - mass @ np.log(observed)

        pulls = evidence[:, given[0], given[1]] - (evidence * chances).sum(axis=1)
        by_own = mass * own * (1 - wrong - wrong / n_others) / observed
        by_weights = offsets / _WEIGHT_SPREAD - weights * (pulls @ by_own)
        by_wrong = mass @ ((own - (1 - own) / n_others) / observed)
        return value, np.r_[by_weights, by_wrong]

    start = [np.log(_USUAL_WEIGHT), np.log(_USUAL_WEIGHT), _FIRST_WRONG]
    bounds = [(None, None), (None, None), (_LEAST_WRONG, _MOST_WRONG)]
    best = minimize(loss, start, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-12).x
    return np.exp(best[:2]), float(best[2])


def _as_labelled(chances: Array, wrong_share: float, n_classes: int) -> Array:
    """Return the chances of labels, of which a share is that of any other class than the row's."""
    return (1 - wrong_share) * chances + wrong_share * (1 - chances) / (n_classes - 1)


def _evidence(
    tied: Array, final: Array, gaussians: Gaussians, owners: Array
) -> tuple[Array, Array]:
    """Return each model's flattened log odds, shape (2, classes, n), and the classes' log shares.

    ``tied`` and ``final`` are the logs of the Gaussians' weighted densities.
    """
    log_shares = np.log(np.bincount(owners, gaussians.proportions) + TINY)[:, None]
    by_class = np.array([log_sum(final[owners == c]) for c in range(len(tied))])
    backed = np.logaddexp(by_class, np.log(_TIED_SHARE) + tied)
    log_densities = np.array([tied, backed]) - log_shares
    shortfalls = log_densities.max(axis=1, keepdims=True) - log_densities
    return -_BEND * np.log1p(shortfalls / _BEND), log_shares


def _log_terms(rows: WorkingRows, gaussians: Gaussians) -> Array:
    """Return the log of each Gaussian's weighted density, but for a term that any model has."""
    favour, agreement = rows.level_evidence(gaussians)
    of_numbers = np.hstack([terms for _, terms in rows.block_log_terms(gaussians)])
    return of_numbers + favour + agreement


def _left_out_terms(em: EM, rows: Array) -> Array:
    """Return the same for some of a fit's rows, under a fit without each."""
    some = em.rows.take(rows)
    terms = _log_terms(some, em.gaussians)
    terms -= (left_out_distances(em, rows) - some.distances(em.gaussians)) / 2
    if em.level_prior is not None and some.levels is not None:
        own = em.responsibilities[:, rows] * (em.inlier_mass[rows] / some.weights.ties)
        counts = em.level_counts + em.level_prior.pseudo_counts
        for codes in some.levels.codes[em.level_prior.varies]:
            left = 1 - own / counts[:, codes]
            terms += np.log(left.clip(TINY)) * (codes >= 0)
    return terms
