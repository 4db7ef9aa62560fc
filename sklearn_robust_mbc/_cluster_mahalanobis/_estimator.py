"""Cluster-wise Mahalanobis distances: an outlier is far from every cluster."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._engine import Density, WorkingRows, is_diagonal
from .._robust import (
    Clusters,
    Findings,
    RobustMixture,
    drop_unused,
    offset_for_ratios,
    outlier_mask,
    renumber,
)
from .._support import Array, HasMethods, Interval, StrOptions, check_simulation, shared_docs
from ..mixture import FitRequest
from ._clusterers import Clusterer
from ._rule import LimitRule

_MAX_ROUNDS = 50
# A row's status. One beyond the limits is tested again in each round; a banned one is not.
_INSIDE, _BEYOND, _BANNED = range(3)


@shared_docs
class ClusterMahalanobisOutlier(RobustMixture):
    """Flag the rows that are beyond the Mahalanobis limit of every cluster.

    The rows are clustered, those beyond every cluster's limit or in a very small cluster
    are removed, and this repeats until none is found. Last, small clusters that touch no
    other are declared outlying [1]_. :meth:`score_samples` is minus the least ratio of a
    row's squared distance to a cluster's limit.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    alpha : float, default=0.1
        The chance of any false alarm in a whole table of clean Gaussian clusters.
    clusterer : {"gmm", "k-means", "pam"} or estimator, default="gmm"
        How to cluster. k-means and PAM see standardised columns. An estimator with
        ``fit_predict`` is cloned, sees ``X`` as given and sets its own number of clusters.
    scatter : {"classical", "mcd"}, default="classical"
        Each cluster's mean and covariance: the usual ones, or the reweighted minimum
        covariance determinant with 25% breakdown.
    limits : {"auto", "chi2", "simulated"}, default="auto"
        Asymptotic or simulated limits. ``"auto"`` uses the exact Beta distribution for the
        classical scatter, and simulates for the MCD.
    disconnected_ratio : float, default=0.25
        A disconnected cluster smaller than this share of the largest is outlying. 0 keeps
        all clusters, and 1 keeps no disconnected one but the largest.
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    limits_ : ndarray of shape (n_components,)
        The limit on the squared distance to each cluster's largest Gaussian.
    cluster_distances_ : ndarray of shape (n_found, n_found)
        Entry (l, m) is the least squared distance from a row of cluster l to cluster m.
        The ``n_components_`` kept clusters come first, then any outlying ones.
    disconnected_ : ndarray of shape (n_found,)
        True for a cluster none of whose rows is within another's limit.
    $mixture_attributes

    References
    ----------
    .. [1] C. M. Santos-Pereira and A. M. Pires (2002). Detection of outliers in
       multivariate data: a method based on clustering and robust estimators. Compstat.

    Examples
    --------
    >>> from sklearn_robust_mbc import ClusterMahalanobisOutlier
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = ClusterMahalanobisOutlier().fit(X)
    >>> model.n_components_, model.n_outliers_
    (3, 29)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "alpha": [Interval(Real, 0, 1, closed="neither")],
        "clusterer": [StrOptions({"gmm", "k-means", "pam"}), HasMethods("fit_predict")],
        "scatter": [StrOptions({"classical", "mcd"})],
        "limits": [StrOptions({"auto", "chi2", "simulated"})],
        "disconnected_ratio": [Interval(Real, 0, 1, closed="both")],
    }

    _published: ClassVar[dict[str, Any]] = {
        "max_outliers": 1.0,
        "scatter": "mcd",
        "disconnected_ratio": 1,
        "prior": None,
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        n_clusters: int | str | None = "auto",
        min_cluster_size: int | float | None = None,
        max_outliers: int | float = 0.25,
        alpha: float = 0.1,
        clusterer: Any = "gmm",
        scatter: str = "classical",
        limits: str = "auto",
        disconnected_ratio: float = 0.25,
        covariance_type: str | Sequence[str] = "VVV",
        prior: str | None = "pooled",
        reg_covar: float = 1e-6,
        init: str | ArrayLike = "auto",
        categorical_features: str | ArrayLike | None = "from_dtype",
        ignored_features: ArrayLike | None = None,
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
        self.alpha = alpha
        self.clusterer = clusterer
        self.scatter = scatter
        self.limits = limits
        self.disconnected_ratio = disconnected_ratio
        self.covariance_type = covariance_type
        self.prior = prior
        self.reg_covar = reg_covar
        self.init = init
        self.categorical_features = categorical_features
        self.ignored_features = ignored_features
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

    def _fit(self, request: FitRequest, bound: float) -> Findings:
        if self.scatter == "mcd" or self.limits == "simulated":
            check_simulation(request.n_numeric)
        clusterer = Clusterer(request, self.clusterer, bound)
        rule = LimitRule(
            request.training, clusterer.selected.model, self.scatter, self.limits, self.alpha
        )

        # 1 to 3. Cluster, remove the rows beyond every limit, and repeat.
        banned = request.training.coded & clusterer.sure
        if self.prior == "pooled":  # the paper's rule has only distances to go by
            banned |= clusterer.forced
        groups, status = _peel(request, clusterer, rule, bound, banned)
        # 4. Small clusters that touch no other are outlying whole.
        em, limits = rule.estimate(groups, clusterer.em)
        distances = em.rows.distances(em.gaussians)
        between, disconnected = _connections(distances, groups, limits)
        sizes = em.last_moments.counts.round()
        outlying = disconnected & (sizes < self.disconnected_ratio * sizes.max()) & (bound > 0)

        flagged = (status != _INSIDE) | outlying[np.where(groups < 0, em.labels(), groups)]
        scores = -(distances / limits[:, None])[~outlying].min(axis=0)
        outliers = outlier_mask(request.training, flagged, scores, bound)
        if not bound and self.clusterer == "gmm" and len(clusterer.em.counts) == len(limits):
            em = clusterer.em  # a plain mixture has soft memberships
        elif outlying.any():
            em = em.take(~outlying, ~flagged)
        em, survivors = drop_unused(em, outliers, refit=False)

        kept = np.flatnonzero(~outlying)[survivors]
        order = np.r_[kept, np.setdiff1d(np.arange(len(limits)), kept)]
        self._limits_, self.limits_ = limits[kept], limits[order]
        self.cluster_distances_ = between[np.ix_(order, order)]
        return Findings(
            em,
            outliers,
            clusterer.selected.results,
            bound_binds=(flagged != outliers).any(),
            converged=clusterer.pilot_converged and clusterer.em.converged,
            offset=offset_for_ratios(em, self._limits_),
            n_iter=max(clusterer.em.n_iter, 1),
        )

    def _statistic(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        return -(rows.distances(density.gaussians) / self._limits_[:, None]).min(axis=0)

    def _limits_of_statistic(self) -> Array:
        return -self.offset_ * self._limits_

    def _index_by_cluster(self, clusters: Clusters, small: Array) -> None:
        between, limits = self.cluster_distances_, self.limits_
        groups = np.r_[clusters.groups, np.full(len(limits) - len(clusters.groups), -1)]
        groups[groups < 0] = clusters.n_clusters + np.arange((groups < 0).sum())
        least = Clusters(groups, np.ones(len(groups))).least
        self.cluster_distances_ = least(least(between).T).T
        self.disconnected_ = _disconnected(least(least(between / limits).T).T <= 1)
        self.limits_ = limits[clusters.leaders]


def _peel(
    request: FitRequest, clusterer: Clusterer, rule: LimitRule, bound: float, banned: Array
) -> tuple[Array, Array]:
    """Return the groups that the estimates rest on, and each row's status."""
    training, previous, n_changed = request.training, None, len(request.X)
    status = np.where(banned, _BANNED, _INSIDE)
    with request.progress.stage("removing rows") as report:
        for _ in range(_MAX_ROUNDS):
            was_inside = status == _INSIDE
            groups = clusterer.labels(was_inside, previous)  # step 1
            if bound:  # step 2
                dimension = 1 if is_diagonal(rule.model) else len(training.Z)
                status[_in_tiny_cluster(groups, training.weights.ties, dimension)] = _BANNED
            groups = renumber(np.where(status == _BANNED, -1, groups))
            request.check_size(groups.max() + 1)
            if not bound:
                break
            em, limits = rule.estimate(groups, clusterer.em)
            verdicts = np.where(rule.within(em, limits, groups >= 0), _INSIDE, _BEYOND)
            status, previous = np.where(status == _BANNED, _BANNED, verdicts), em.last_moments
            report(f"{training.weights.mass[status != _INSIDE].sum():.0f} of at most {bound:.0f}")
            # Step 3. Among many rows, a few may change sides for ever, so that ends it too.
            changed = ((was_inside != (status == _INSIDE)) & ~clusterer.unclustered).sum()
            if not changed or (training.is_large and changed >= n_changed):
                break
            n_changed = changed
    return renumber(np.where(status == _INSIDE, groups, -1)), status


def _in_tiny_cluster(groups: Array, ties: Array, n_features: int) -> Array:
    """Return the mask of rows in clusters under the paper's least size, 2p + 2."""
    sizes = np.bincount(groups + 1, ties)[1:]
    least = min(2 * n_features + 2, sizes.max() / 2)  # even the largest may be near it
    return (groups >= 0) & (sizes < least)[groups]


def _connections(distances: Array, groups: Array, limits: Array) -> tuple[Array, Array]:
    """Return the paper's D table, and the mask of clusters that reach no other's limit."""
    between = np.array([distances[:, groups == g].min(axis=1) for g in range(len(limits))])
    np.fill_diagonal(between, 0.0)
    return between, _disconnected(between <= limits)


def _disconnected(reaches: Array) -> Array:
    return (reaches.sum(axis=1) == 1) & (len(reaches) > 1)
