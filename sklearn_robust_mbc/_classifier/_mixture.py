"""A mixture whose Gaussians each belong to a class (Hastie and Tibshirani, 1996).

A labelled row is confined to its class's Gaussians. A row whose label is plainly wrong is taken
for unlabelled, and an outlier is left out (Cappozzo, Greselin and Murphy, 2020).
"""

from functools import reduce

import numpy as np
from scipy.special import softmax

from .._columns import MOST_DIRECTIONS
from .._engine import (
    EM,
    Moments,
    SelectedMixture,
    TrainingSet,
    left_out_distances,
)
from .._robust import Findings, Removal, beta_dissimilarity, discoveries, row_p_values
from .._support import MAX_FULL_FEATURES, Array
from .._table import DistinctRows
from ..mixture import FitRequest
from ._calibration import ClassCalibration, fit_calibration, rarity
from ._labels import UNLABELED

# With labels, this many rows for each column support them all.
_ROWS_PER_COLUMN = 3
# Otherwise there is one factor for this many rows.
_ROWS_PER_FACTOR = 6
# A label shapes no Gaussian if the rest of its row gives it less than this probability.
_LEAST_PROBABILITY = 0.02
_N_ROUNDS = 3


def n_factors_for_classes(n_rows: int, n_numeric: int) -> int | None:
    """Return what ``n_factors="auto"`` means where labels show the classes.

    Fewer rows then support all columns than in a search for clusters.
    """
    if n_numeric <= min(n_rows / _ROWS_PER_COLUMN, MAX_FULL_FEATURES):
        return None
    return min(MOST_DIRECTIONS, n_rows // _ROWS_PER_FACTOR + 1)


def fit_classes(request: FitRequest, labels: Array) -> Findings:
    """Fit the Gaussians of all classes, given the class number of each of the user's rows."""
    training = request.training
    given = request.distinct.reduce(labels)
    bound = request.bound
    model = request.models[0]
    owners = np.arange(given.max() + 1)

    # 1. Fit one Gaussian to each class, with one covariance, which few labels can support.
    tied = "EEI" if training.rows(model).diagonal else "EEE"
    start = training.rows(tied).partition_moments(_sparing(given, training.coded, UNLABELED))
    first, trusted, _ = _settle(training, tied, start, owners, given, given, bound)

    # 2. Give each class the Gaussians that BIC prefers for its rows.
    classes = np.where(trusted == UNLABELED, first.labels(), trusted)
    found = [_search_class(request, classes == c) for c in owners]
    start = reduce(Moments.join, (each.moments for each in found))
    owners = owners.repeat([len(each.moments.counts) for each in found])

    # 3. Fit them all together.
    em, _, outliers = _settle(training, model, start, owners, given, trusted, bound)
    binds = bool(outliers.any() and training.weights.mass[outliers].sum() + 1 > bound)
    no_search = {name: column[:0] for name, column in found[0].results.items()}
    unconfined = em.with_covariances(em.gaussians.covariances.copy())

    # 4. Weigh the two fits by how well each tells the labels of rows that it leaves out.
    weights, wrong_share = fit_calibration(first, em, owners, given)
    calibration = ClassCalibration(training.for_new_rows(first).gaussians, weights, wrong_share)
    details = owners, calibration, _as_removal(request, unconfined, outliers)
    return Findings(unconfined, outliers, no_search, binds, em.converged, details=details)


def _as_removal(request: FitRequest, em: EM, outliers: Array) -> Removal:
    """Return the outliers as the gross rows of a path that has only its first point."""
    (rows,) = np.nonzero(outliers)
    order = request.distinct.copies(rows[em.log_density[rows].argsort()])
    log_likelihood = em.log_likelihood + em.size * request.training.coordinates.log_jacobian
    point = {
        "n_outliers": np.array([request.training.weights.mass[rows].sum()]),
        "criterion": np.array([beta_dissimilarity(em)]),
        "log_likelihood": np.array([log_likelihood]),
    }
    return Removal(len(order), order, point, request.distinct.weight_of(rows), stored=None)


def _search_class(request: FitRequest, rows: Array) -> SelectedMixture:
    """Choose the mixture of one class. Weights that only balance the classes are no evidence."""
    distinct = request.distinct
    if distinct.weights.is_plain:
        return request.search(noise=True, kept=rows)
    totals = distinct.in_users_weights(distinct.weights.mass[rows])
    own = DistinctRows.of(
        request.X[rows], totals.astype(float), request.table.reader.is_categorical
    )
    weights = own.weights.take(own.places)
    found = request.search(noise=True, kept=rows, weights=weights)
    growth = distinct.weights.mass[rows].sum() / weights.mass.sum()
    return found._replace(moments=found.moments.scaled(growth))


def _settle(
    training: TrainingSet,
    model: str,
    start: Moments,
    owners: Array,
    given: Array,
    trusted: Array,
    bound: float,
) -> tuple[EM, Array, Array]:
    """Return a fit, the labels that it trusts, and the mask of the outliers that it leaves out."""
    outliers = np.zeros(len(given), dtype=bool)

    def run(start: Moments) -> EM:
        em = training.em(model, start, kept=~outliers)
        em.allowed = (owners[:, None] == trusted) | (trusted == UNLABELED)
        return em

    em = run(start).step()
    for _ in range(_N_ROUNDS):
        probabilities = _left_out_probabilities(em, owners)[given, np.arange(len(given))]
        least = _LEAST_PROBABILITY * rarity(np.bincount(owners, em.gaussians.proportions))
        trusted = _sparing(given, probabilities < least[given], UNLABELED)
        p_values = row_p_values(em, training.weights.share(outliers))
        significant = discoveries(p_values, training.weights, bound)
        outliers = _sparing(em.labels(), significant, -1) < 0
        em = run(em.rows.moments(em.responsibilities, 1.0 - outliers, em.gaussians))
        em.converge(rough=True)
    return em, trusted, outliers


def _sparing(groups: Array, is_doubted: Array, mark: int) -> Array:
    """Return the groups with a mark for the doubted rows, unless they are half of their group."""
    numbers = groups - groups.min()
    is_minority = 2 * np.bincount(numbers, is_doubted) < np.bincount(numbers)
    return np.where(is_doubted & is_minority[numbers], mark, groups)


def _left_out_probabilities(em: EM, owners: Array) -> Array:
    """Return each row's probability of each class under a fit without it, shape (classes, n)."""
    terms = em.gaussians.log_terms(left_out_distances(em, np.arange(em.rows.n_rows)))
    shares = softmax(terms + em.rows.level_evidence(em.gaussians)[0], axis=0)
    return (owners == np.arange(owners.max() + 1)[:, None]) @ shares
