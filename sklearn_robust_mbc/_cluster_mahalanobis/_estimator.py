"""Cluster-wise Mahalanobis distances: an outlier is far from every cluster."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._robust import (
    ClusterModel,
    Findings,
    RobustMixture,
    drop_unused,
    offset_for_ratios,
    outlier_mask,
)
from .._support import Array, HasMethods, Interval, StrOptions, check_simulation, shared_docs
from ..mixture import FitPlan, FitRequest
from ._clusterers import Clusterer, check_count
from ._peeling import peel
from ._rule import LimitRule
from ._statistic import LeastRatio, are_disconnected, distances_between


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
    $safeguards
    alpha : float, default=0.1
        The chance of any false alarm in a whole table of clean Gaussian clusters.
    clusterer : {"gmm", "k-means", "pam"} or estimator, default="gmm"
        How to cluster. An estimator with ``fit_predict`` is cloned, sees ``X`` as given and
        sets its own number of clusters.
    standardize : bool, default=True
        Whether ``"k-means"`` and ``"pam"`` see standardised columns. In the paper they do not.
    scatter : {"classical", "mcd"}, default="classical"
        Each cluster's mean and covariance: the usual ones, or the reweighted minimum
        covariance determinant with 25% breakdown.
    limits : {"auto", "chi2", "simulated"}, default="auto"
        Asymptotic or simulated limits. ``"auto"`` uses the exact Beta distribution for the
        classical scatter, and simulates for the MCD.
    disconnected_ratio : float, default=0.25
        A disconnected cluster smaller than this share of the largest is outlying. 0 keeps
        all clusters, and 1 keeps no disconnected one but the largest.
    gross : "auto" or None, default="auto"
        ``"auto"`` keeps the clear outliers of a mixture with a uniform component out of the
        clusters, where they would hide each other; without ``safeguards`` it only starts from that
        mixture. None clusters all rows from a plain mixture, as the paper does.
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
        "standardize": ["boolean"],
        "scatter": [StrOptions({"classical", "mcd"})],
        "limits": [StrOptions({"auto", "chi2", "simulated"})],
        "disconnected_ratio": [Interval(Real, 0, 1, closed="both")],
        "gross": [StrOptions({"auto"}), None],
    }

    _published: ClassVar[dict[str, Any]] = {
        "max_outliers": 1.0,
        "standardize": False,
        "scatter": "mcd",
        "disconnected_ratio": 1,
        "gross": None,
        "prior": None,
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        n_clusters: int | Sequence[int] | str | None = "auto",
        min_cluster_size: int | float | None = None,
        max_outliers: int | float = 0.25,
        safeguards: bool = True,
        alpha: float = 0.1,
        clusterer: Any = "gmm",
        standardize: bool = True,
        scatter: str = "classical",
        limits: str = "auto",
        disconnected_ratio: float = 0.25,
        gross: str | None = "auto",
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
        self.alpha = alpha
        self.clusterer = clusterer
        self.standardize = standardize
        self.scatter = scatter
        self.limits = limits
        self.disconnected_ratio = disconnected_ratio
        self.gross = gross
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

    def _check_work(self, plan: FitPlan) -> None:
        if self.scatter == "mcd" or self.limits == "simulated":
            check_simulation(plan.n_numeric)
        check_count(plan, self.clusterer)

    def _find_outliers(self, request: FitRequest) -> Findings:
        clusterer = Clusterer(request, self.clusterer, self.gross, self.standardize)
        training = request.training
        model = clusterer.selected.model
        bound = request.bound
        rule = LimitRule(training, model, self.scatter, self.limits, self.alpha)

        # 1 to 3. Cluster, remove the rows beyond every limit, and repeat.
        groups, is_inside = peel(request, clusterer, rule)
        # 4. Small clusters that touch no other are outlying whole.
        em, limits = rule.estimate(groups, clusterer.em)
        distances = em.rows.distances(em.gaussians)
        sizes = em.last_moments.counts.round()
        between = distances_between(distances, groups)  # D
        least_size = self.disconnected_ratio * sizes.max() if bound else 0.0
        outlying = are_disconnected(between <= limits) & (sizes < least_size)
        in_outlying = outlying[np.where(groups < 0, em.labels(), groups)]
        flagged = ~is_inside | in_outlying
        scores = -(distances / limits[:, None])[~outlying].min(axis=0)
        outliers = outlier_mask(training, flagged, scores, bound)

        if not bound and self.clusterer == "gmm" and len(clusterer.em.counts) == len(limits):
            em = clusterer.em  # a plain mixture has soft memberships
        elif outlying.any():
            em = em.take(~outlying, ~flagged)
        em, survivors = drop_unused(em, outliers, refit=False)
        statistic = LeastRatio.of(limits, between, kept=np.flatnonzero(~outlying)[survivors])
        return Findings(
            em,
            outliers,
            clusterer.selected.results,
            bound_binds=(flagged != outliers).any(),
            converged=clusterer.pilot_converged and clusterer.em.converged,
            statistic=statistic,
            offset=offset_for_ratios(em, statistic.limits),
            n_iter=max(clusterer.em.n_iter, 1),
            warning=self._warning(request, outliers & in_outlying),
        )

    def _warning(self, request: FitRequest, flagged_whole: Array) -> str | None:
        """Return a warning of the clusters that went whole, unless the user asked for all such."""
        if not flagged_whole.any() or self.disconnected_ratio == 1:
            return None
        n_rows = len(request.distinct.copies(np.flatnonzero(flagged_whole)))
        return (
            f"{n_rows} rows are outliers because their whole cluster is small and touches no "
            f"other, under disconnected_ratio={self.disconnected_ratio!r}. If it is a real "
            "cluster, pass disconnected_ratio=0."
        )

    def _set_clusters(self, model: ClusterModel) -> None:
        super()._set_clusters(model)
        assert isinstance(model.statistic, LeastRatio)
        self.limits_ = model.statistic.limits[model.whole_clusters.leaders]
        distances, ratios = model.statistic.between_clusters(model.whole_clusters)
        self.cluster_distances_ = distances
        self.disconnected_ = are_disconnected(ratios <= 1)
