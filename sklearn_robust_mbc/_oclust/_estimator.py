"""OCLUST: trim until the subset log-likelihoods follow their Beta mixture."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._engine import EM
from .._robust import (
    Curve,
    Findings,
    PathOptions,
    Rating,
    RemovalPath,
    TrimmingEstimator,
    find_start,
    within_noise,
)
from .._support import Interval, StrOptions, check_refits, check_simulated_values, shared_docs
from ..mixture import FitPlan, FitRequest
from ._reference import MAX_KUIPER_ROWS, ReferenceDistribution, kl_divergence, kuiper_p_value
from ._subset_likelihood import downdated_differences, refitted_differences


@shared_docs
class OCLUST(TrimmingEstimator):
    """Cluster, and remove rows until the subset log-likelihoods look Gaussian.

    Leaving out one row raises the log-likelihood by an amount that, in Gaussian clusters,
    follows a mixture of Beta distributions. Each step removes the row with the largest rise, and
    measures the Kullback-Leibler divergence of the rises from that distribution [1]_.
    :meth:`score_samples` is as in :class:`OutlierMBC`.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    selection : {"backtrack", "minimum", "kuiper"} or int, default="backtrack"
        Where to cut the path: at the first divergence within sampling noise of the
        lowest, at the lowest, where Kuiper's test first accepts the distribution, or at a given
        number of outliers. Under ``"kuiper"`` the path stops there and ``path_`` gains
        ``"p_value"``; if the test never accepts, the cut is the end of the path.
    alpha : float, default=0.05
        The level of Kuiper's test.
    n_simulations : int, default=100
        The number of samples behind each of its p-values.
    subset_likelihood : {"downdate", "refit"}, default="downdate"
        Whether a row is left out by one M-step on downdated statistics, or by running EM
        to convergence. Refits take one run of EM per row and step, and use ``n_jobs``.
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
    OutlierMBC : The same path, judged by Mahalanobis distances.

    References
    ----------
    .. [1] K. M. Clark and P. D. McNicholas (2024). Finding outliers in Gaussian
       model-based clustering. Journal of Classification.

    Examples
    --------
    >>> from sklearn_robust_mbc import OCLUST
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = OCLUST().fit(X)
    >>> model.n_components_, model.n_outliers_
    (3, 30)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **TrimmingEstimator._parameter_constraints,
        "selection": [
            StrOptions({"backtrack", "minimum", "kuiper"}),
            Interval(Integral, 0, None, closed="left"),
        ],
        "alpha": [Interval(Real, 0, 1, closed="neither")],
        "n_simulations": [Interval(Integral, 1, None, closed="left")],
        "subset_likelihood": [StrOptions({"downdate", "refit"})],
    }

    _published: ClassVar[dict[str, Any]] = {
        "prior": None,
        "init": "ward",
        "gross": None,
        "step": 1,
        "selection": "minimum",
        "init_scheme": "reinit",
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
        alpha: float = 0.05,
        n_simulations: int = 100,
        subset_likelihood: str = "downdate",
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
        self.alpha = alpha
        self.n_simulations = n_simulations
        self.subset_likelihood = subset_likelihood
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
        options = PathOptions.of(self)
        # 1. Set any gross outliers aside, and fit a mixture to the rest.
        start = find_start(request, options)
        self._check_ratings(request, len(start.selected.moments.counts))
        # 2. Measure the divergence, remove the row whose absence gains most, and refit.
        path = RemovalPath(request, start, options, lambda em: self._rate(request, em))
        path.walk()
        # 3. Read the number of outliers from the curve.
        n_outliers = path.cut(self._select)
        # 4. Cluster the rows that are left.
        return path.findings(n_outliers)

    def _rate(self, request: FitRequest, em: EM) -> Rating:
        """Compare the rises of the subset log-likelihoods, the paper's Y, with their mixture."""
        kept = em.kept
        if self.subset_likelihood == "refit":
            rises = np.zeros(len(kept))
            rises[kept] = refitted_differences(em, np.flatnonzero(kept), self.n_jobs)
        else:
            rises = downdated_differences(em)
        # Bins of unit width are defined on columns standardised with n - 1.
        shift = 0.5 * em.rows.n_features * np.log1p(-1 / max(request.size, 2))
        reference = ReferenceDistribution.of(em)
        reference = reference._replace(shifts=reference.shifts + shift)
        observed = rises[kept] + shift
        mass = em.rows.mass[kept]
        divergence, noise = kl_divergence(observed, mass, reference)
        measures = {"criterion": divergence, "_noise": noise}
        if self.selection != "kuiper":
            return Rating(measures, normality=-rises)
        rng = np.random.RandomState([request.seed, kept.sum()])
        measures["p_value"] = kuiper_p_value(observed, mass, reference, self.n_simulations, rng)
        return Rating(measures, normality=-rises, stop=measures["p_value"] > self.alpha)

    def _select(self, curve: Curve) -> int:
        if self.selection == "kuiper":
            accepted = curve["p_value"] > self.alpha
            return int(accepted.argmax()) if accepted.any() else len(accepted) - 1
        if self.selection == "minimum":
            return int(curve["criterion"].argmin())
        return within_noise(curve["criterion"], curve["_noise"])

    def _check_work(self, plan: FitPlan) -> None:
        self._check_ratings(plan, max(plan.sizes or [1]))
        super()._check_work(plan)

    def _check_ratings(self, plan: FitPlan, n_components: int) -> None:
        """Refuse refits and simulations that would take hours, or that cannot decide."""
        n_rows = len(plan.X)
        n_steps = PathOptions.of(self).count_steps(plan)
        if self.subset_likelihood == "refit":
            setting = "subset_likelihood='refit'"
            check_refits(n_rows * n_steps, n_rows * n_components, setting, "'downdate'")
        if self.selection != "kuiper":
            return
        check_simulated_values(n_steps * int(self.n_simulations) * min(n_rows, MAX_KUIPER_ROWS))
        if self.alpha < 1 / (self.n_simulations + 1):
            raise ValueError(
                f"With n_simulations={self.n_simulations} no p-value is as small as "
                f"alpha={self.alpha}. Raise n_simulations to at least {int(1 / self.alpha)}."
            )
