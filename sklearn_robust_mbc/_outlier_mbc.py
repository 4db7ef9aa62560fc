"""outlierMBC: trim until the Mahalanobis distances follow their Beta distribution."""

from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ._engine import EM
from ._robust import (
    Curve,
    Findings,
    PathOptions,
    Rating,
    RemovalPath,
    TrimmingEstimator,
    backtrack,
    beta_dissimilarity,
    find_start,
)
from ._support import Interval, StrOptions, shared_docs
from .mixture import FitRequest


@shared_docs
class OutlierMBC(TrimmingEstimator):
    """Cluster, and remove the least likely rows until the clusters look Gaussian.

    After each removal the mixture is refitted, and each cluster's Mahalanobis distances
    are compared with the Beta distribution that they follow in Gaussian data. The number of
    outliers is read from where the two agree best [1]_. :meth:`score_samples` is based on
    the log density of the clean mixture, which ``mixture_.score_samples`` gives.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    selection : {"backtrack", "minimum"} or int, default="backtrack"
        Where to cut the path: at the lowest dissimilarity, as far before it as the
        curve stays low and flat, or at a given number of outliers.
    max_step_rise : float, default=0.05
        The most that one backtracking step may rise, as a share of the minimum.
    max_total_rise : float, default=0.1
        The most that backtracking may rise in all, as a share of the minimum.
    $trimming
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    $path_attributes
    $mixture_attributes

    See Also
    --------
    OCLUST : The same path, judged by subset log-likelihoods.

    References
    ----------
    .. [1] U. P. Doherty, P. D. McNicholas and A. White (2025). Model-based clustering
       with sequential outlier identification using the distribution of Mahalanobis
       distances.

    Examples
    --------
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = OutlierMBC().fit(X)
    >>> model.n_components_, model.n_outliers_
    (3, 30)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **TrimmingEstimator._parameter_constraints,
        "selection": [
            StrOptions({"backtrack", "minimum"}),
            Interval(Integral, 0, None, closed="left"),
        ],
        "max_step_rise": [Interval(Real, 0, None, closed="left")],
        "max_total_rise": [Interval(Real, 0, None, closed="left")],
    }

    _published: ClassVar[dict[str, Any]] = {
        "prior": None,
        "init": "ward",
        "gross": "knn",
        "step": 1,
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        n_clusters: int | Sequence[int] | str | None = "auto",
        min_cluster_size: int | float | None = None,
        max_outliers: int | float = 0.25,
        safeguards: bool = True,
        selection: str | int = "backtrack",
        max_step_rise: float = 0.05,
        max_total_rise: float = 0.1,
        gross: str | ArrayLike | None = "auto",
        init_scheme: str = "update",
        step: int | str = "auto",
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
        self.selection = selection
        self.max_step_rise = max_step_rise
        self.max_total_rise = max_total_rise
        self.gross = gross
        self.init_scheme = init_scheme
        self.step = step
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
        return outlier_mbc(request, self, beta_dissimilarity)


def outlier_mbc(request: FitRequest, params: Any, dissimilarity: Callable[[EM], float]) -> Findings:
    """Run the paper's Algorithm 1, with the parameters that an estimator, ``params``, has."""
    options = PathOptions.of(params)

    def rate(em: EM) -> Rating:
        return Rating({"criterion": dissimilarity(em)}, normality=em.log_density)

    def select(curve: Curve) -> int:
        if params.selection == "minimum":
            return int(curve["criterion"].argmin())
        rises = params.max_step_rise, params.max_total_rise
        return backtrack(curve["n_outliers"], curve["criterion"], *rises)

    # 1. Set the gross outliers aside, and fit a mixture to the rest.
    start = find_start(request, options)
    # 2. Measure the dissimilarity, remove the row of lowest density and refit, up to the bound.
    path = RemovalPath(request, start, options, rate)
    path.walk()
    # 3. Read the number of outliers from the curve.
    n_outliers = path.cut(select)
    # 4. Cluster the rows that are left.
    return path.findings(n_outliers)
