"""A mixture of contaminated normals: each cluster has good rows, and wider bad ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from ._engine import EM, ContaminatedTails, Density, Gaussians, Moments, TrainingSet, WorkingRows
from ._robust import (
    LEAST_LIMIT,
    NEW_ROW_P_VALUE,
    ClusterFit,
    ClusterModel,
    DistanceDistribution,
    Findings,
    Pilot,
    RobustMixture,
    RowValues,
    Statistic,
    Status,
    drop_unused,
    fit_pilot,
    fit_with_tails,
    offset_for_ratios,
    outlier_mask,
)
from ._support import TINY, Array, Interval, shared_docs, storable
from .mixture import FitRequest

# Good shares and inflations to start from. The published start lies beside a resting point of
# EM, which it takes thousands of steps to leave.
_STARTS = (0.99, 1.01), (0.9, 3.0), (0.6, 2.0), (0.8, 30.0)


@shared_docs
class ContaminatedMixture(RobustMixture):
    """Fit clusters that each have a share of bad rows, with an inflated covariance.

    A row is an outlier if it is more likely bad than good in its own cluster [1]_. Under
    ``safeguards`` there are no more than a Gaussian fit has clear outliers, since
    maximum likelihood can call half of a clean cluster bad. ``covariances_`` are those of the
    good rows. :meth:`score_samples` is minus the squared distance in units of the limit.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    min_good_share : float, default=0.5
        The least share of good rows in a cluster.
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    objective_ : float
        The log-likelihood.
    good_shares_ : ndarray of shape (n_components,)
        The share of good rows in each cluster's largest component.
    inflations_ : ndarray of shape (n_components,)
        The factor on the covariance of its bad rows. At 1, the share means nothing.
    outlier_proba_ : ndarray of shape (n_samples,)
        Each training row's probability of being bad in its own cluster.
    $mixture_attributes

    References
    ----------
    .. [1] A. Punzo and P. D. McNicholas (2016). Parsimonious mixtures of multivariate
       contaminated normal distributions. Biometrical Journal 58(6).

    Examples
    --------
    >>> from sklearn_robust_mbc import ContaminatedMixture
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = ContaminatedMixture().fit(X)
    >>> model.n_components_, model.n_outliers_
    (3, 30)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "min_good_share": [Interval(Real, 0, 1, closed="left")],
    }

    _published: ClassVar[dict[str, Any]] = {"max_outliers": 0.5, "prior": None, "reg_covar": 0}

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        n_clusters: int | Sequence[int] | str | None = "auto",
        min_cluster_size: int | float | None = None,
        max_outliers: int | float = 0.25,
        safeguards: bool = True,
        min_good_share: float = 0.5,
        covariance_type: str | Sequence[str] = "VVV",
        prior: str | None = "pooled",
        reg_covar: float = 1e-6,
        init: str | ArrayLike = "auto",
        categorical_features: str | ArrayLike | None = "from_dtype",
        ignored_features: ArrayLike | None = None,
        feature_types: dict[Any, str] | None = None,
        feature_transform: str | None = "auto",
        n_factors: int | str | None = "auto",
        n_init: int = 1,
        max_iter: int = 500,
        tol: float = 1e-7,
        random_state: Any = None,
        memory: Any = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.max_outliers = max_outliers
        self.safeguards = safeguards
        self.min_good_share = min_good_share
        self.covariance_type = covariance_type
        self.prior = prior
        self.reg_covar = reg_covar
        self.init = init
        self.categorical_features = categorical_features
        self.ignored_features = ignored_features
        self.feature_types = feature_types
        self.feature_transform = feature_transform
        self.n_factors = n_factors
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.memory = memory
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _find_outliers(self, request: FitRequest) -> Findings:
        training = request.training
        bound = request.bound
        pilot = fit_pilot(request)
        n_clear = pilot.mass(Status.CLEAR)
        known = np.zeros(len(request.X), dtype=bool)
        most = bound
        if self.safeguards:
            known = pilot.mask(Status.FORCED, bound)
            most = min(n_clear, bound)

        # 1. Fit the good and the bad rows of each cluster.
        with request.progress.stage("fitting the tails"):
            em, objective, converged = fit_with_tails(
                training,
                known,
                lambda some, share: self._first_fit(some, pilot, share, bound, known),
            )
        # 2. A row is an outlier if it is more likely bad than good in its own cluster.
        tails = em.gaussians.tails
        labels = em.labels()
        distances = em.own_distances()
        assert isinstance(tails, ContaminatedTails)
        cells = np.array([em.rows.n_features])
        base = tails.log_odds_of_bad(np.zeros((len(em.counts), 1)), cells)[:, 0]
        slopes = (1 - 1 / tails.inflations) / 2
        odds = base[labels] + slopes[labels] * distances
        limits = np.maximum(-base / np.maximum(slopes, 1e-9), LEAST_LIMIT)
        flagged = known | (odds > 0)
        outliers = outlier_mask(training, flagged, -distances / limits[labels], most)
        of_new_rows = partial(_chances_of_bad, em.gaussians)
        probabilities = RowValues(np.where(known, 1.0, expit(odds)), of_new_rows, 1.0)

        # 3. A cluster without bad rows has no limit of its own, and a new row needs one.
        em = em.keeping(~outliers)
        usual = DistanceDistribution.of(em).limits(NEW_ROW_P_VALUE)
        np.maximum.at(usual, labels[~outliers], distances[~outliers] * (1 + 1e-5))
        em, survivors = drop_unused(em, outliers, refit=False)
        limits = np.minimum(limits, usual)[survivors]
        return Findings(
            em,
            outliers,
            pilot.selected.results,
            bound_binds=n_clear > bound or (most == bound and (flagged != outliers).any()),
            converged=converged and pilot.converged,
            statistic=OwnRatio(limits),
            offset=offset_for_ratios(em, limits) if self.safeguards else -1.0,
            details=objective,
            row_values=probabilities,
            unexplained=known,
        )

    def _set_fit(self, fit: ClusterFit) -> None:
        super()._set_fit(fit)
        self.objective_ = fit.users_total(fit.findings.details)
        self.outlier_proba_ = fit.users_row_values()

    def _set_clusters(self, model: ClusterModel) -> None:
        super()._set_clusters(model)
        tails = model.whole_density.gaussians.tails
        assert isinstance(tails, ContaminatedTails)
        self.good_shares_ = tails.good_shares[model.whole_clusters.leaders]
        self.inflations_ = tails.inflations[model.whole_clusters.leaders]

    def _first_fit(
        self, some: TrainingSet, pilot: Pilot, share: float, bound: float, known: Array
    ) -> EM:
        """Return the best fit on ``some`` rows, which are this ``share`` of all."""
        model = pilot.selected.model
        first = pilot.em
        least = self.min_good_share
        k, p = first.next_moments.means.shape
        if not bound or (self.safeguards and pilot.mass(Status.CLEAR) > bound):
            least = max(least, 1 - bound / first.rows.mass.sum())

        def run(moments: Moments, good: Array, inflations: Array) -> EM:
            tails = ContaminatedTails(good, inflations, least)
            tails = tails.unpacked(np.r_[logit(good), np.log(inflations)])
            return some.em(model, moments.scaled(share), tails=tails).converge()

        if not bound:  # an inflation of 1 is a plain Gaussian
            return run(first.next_moments, np.ones(k), np.ones(k))
        # The pilot's outliers are the first bad rows; a cluster with none starts, and stays, plain.
        bad = np.flatnonzero((pilot.status >= Status.CLEAR) & ~known)
        distances = first.rows.take(bad).distances(first.gaussians)
        owners = distances.argmin(axis=0)
        mass = first.rows.mass[bad]
        counts = np.bincount(owners, mass, k)
        spreads = np.bincount(owners, mass * distances.min(axis=0), k) / (p * counts + TINY)
        good_shares = first.counts / (first.counts + counts)
        runs = [run(first.next_moments, good_shares, np.maximum(spreads, 1.0))]
        if not self.safeguards:
            start = pilot.selected.moments
            size = len(start.counts)
            runs += [run(start, np.full(size, good), np.full(size, wide)) for good, wide in _STARTS]
        return max(runs, key=lambda em: em.objective)


@storable
@dataclass(frozen=True, eq=False)
class OwnRatio(Statistic):
    """Minus the squared distance to a row's own component, in units of that one's limit."""

    limits: Array

    def of_rows(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the statistic of some rows."""
        labels, distances = rows.own_distances(density.gaussians)
        return -distances / self.limits[labels]

    def distance_limits(self, density: Density, offset: float) -> Array:
        """Return the squared distance from each component at which the statistic is ``offset``."""
        return -offset * self.limits


def _chances_of_bad(gaussians: Gaussians, rows: WorkingRows) -> Array:
    """Return each new row's probability of being bad in its own component."""
    assert isinstance(gaussians.tails, ContaminatedTails)
    labels, distances = rows.own_distances(gaussians)
    odds = gaussians.tails.log_odds_of_bad(distances, np.array([rows.n_features]))
    return expit(odds[labels, np.arange(len(labels))])
