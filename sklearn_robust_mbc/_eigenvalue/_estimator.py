"""The eigenvalue method: an outlier is a row that inflates its cluster's covariance."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._robust import (
    ClusterFit,
    ClusterModel,
    Findings,
    RobustMixture,
    RowValues,
    offset_for_ratios,
    outlier_mask,
)
from .._support import Interval, shared_docs
from ..mixture import FitRequest
from ._first_fit import FirstFit
from ._inflation import row_eigenvalues
from ._statistic import Inflation
from ._thresholds import cluster_thresholds


@shared_docs
class EigenvalueOutlier(RobustMixture):
    """Flag the rows that inflate their cluster's covariance.

    With memberships fixed, each row's cluster covariance is estimated without the row
    and with it. The smallest eigenvalue of the ratio is near 1 for an ordinary row, and
    is compared with a threshold for each cluster [1]_. :meth:`score_samples` is minus the
    inflation that a new row would cause, in units of its cluster's threshold.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    n_sigma : float, default=5.0
        How many trimmed standard deviations below the trimmed mean a threshold lies.
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    eigenvalues_ : ndarray of shape (n_samples,)
        Each training row's smallest eigenvalue.
    thresholds_ : ndarray of shape (n_components,)
        The eigenvalue at or below which a row of each cluster's largest Gaussian is an outlier.
    $mixture_attributes

    References
    ----------
    .. [1] K. Evans, T. Love and S. W. Thurston (2015). Outlier identification in
       model-based cluster analysis. Journal of Classification.

    Examples
    --------
    >>> from sklearn_robust_mbc import EigenvalueOutlier
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 4, n_outliers=6, random_state=0)
    >>> model = EigenvalueOutlier().fit(X)
    >>> model.n_components_, bool(model.outlier_mask_[y == -1].all())
    (3, True)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "n_sigma": [Interval(Real, 0, None, closed="neither")],
    }

    _published: ClassVar[dict[str, Any]] = {
        "covariance_type": "auto",
        "prior": "per_feature",
        "init": "ward",
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        n_clusters: int | Sequence[int] | str | None = "auto",
        min_cluster_size: int | float | None = None,
        max_outliers: int | float = 0.25,
        safeguards: bool = True,
        n_sigma: float = 5.0,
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
        self.n_sigma = n_sigma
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
        # 1. Cluster once, and hold the memberships fixed.
        first = FirstFit.of(request)
        labels = first.labels
        usual = first.usual

        # 2. Compare each row's cluster covariance without the row and with it.
        with request.progress.stage("leaving out each row"):
            Z = training.rows(usual.settings.model).stand_ins(usual.gaussians, labels)
            eigenvalues, distances = row_eigenvalues(
                first.structures, usual, Z, labels, first.members
            )

        # 3. Flag the rows below their cluster's threshold, and clusters of at most T rows.
        sizes = usual.moments.counts.round()
        trim = int(np.ceil(np.sqrt(sizes.mean())))  # T
        seen = training.weights.observations()
        thresholds = cluster_thresholds(
            usual, eigenvalues[seen], first.groups[seen], trim, self.n_sigma, self.safeguards
        )
        is_small = (sizes <= trim) & (sizes < sizes.max())
        flagged = (eigenvalues <= thresholds[labels]) | is_small[labels] | first.forced
        limits = usual.distance_limits(thresholds)
        outliers = outlier_mask(training, flagged, -distances / limits[labels], request.bound)

        # 4. Cluster the rows that are left.
        em, places = first.refit(training, outliers)
        statistic = Inflation.of(first, training.coordinates, places, thresholds)
        return Findings(
            em,
            outliers,
            first.selected.results,
            bound_binds=(flagged != outliers).any(),
            converged=first.converged and em.converged,
            statistic=statistic,
            offset=offset_for_ratios(em, statistic.limits),
            row_values=RowValues(eigenvalues, statistic.eigenvalues),
        )

    def _set_fit(self, fit: ClusterFit) -> None:
        super()._set_fit(fit)
        self.eigenvalues_ = fit.users_row_values()

    def _set_clusters(self, model: ClusterModel) -> None:
        super()._set_clusters(model)
        assert isinstance(model.statistic, Inflation)
        self.thresholds_ = model.statistic.thresholds[model.whole_clusters.leaders]
