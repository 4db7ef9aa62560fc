"""TCLUST: trim a share of the rows, and give each other row wholly to one cluster."""

from collections.abc import Sequence
from math import isclose
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._engine import EM, Moments, Trim
from ._robust import (
    ClusterFit,
    Findings,
    HighestTerm,
    RobustMixture,
    ShareSearch,
    Status,
    drop_unused,
    fit_pilot,
    outlier_mask,
    possible_shares,
)
from ._support import ROUNDING, Interval, RealNotInt, StrOptions, shared_docs
from ._table import DistinctRows
from .mixture import FitRequest

# In a large table, the random starts are tried on this many rows.
_MAX_START_ROWS = 10_000
# The paper is told the share to trim. This is its R package's default.
_USUAL_SHARE = 0.05
# Each of n_init stands for this many random starts, which are cheap and mostly poor.
_DRAWS = 4
_FIRST_STEPS = 3


@shared_docs
class TCLUST(RobustMixture):
    """Trim the least likely rows, and fit each Gaussian to the rows that it wins.

    It maximises the classification likelihood of the rows that are kept [1]_.
    :meth:`score_samples` is the log of a row's highest weighted Gaussian density.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    contamination : int, float or "auto", default="auto"
        The count or share of rows to trim. ``"auto"`` takes the share that leaves the
        clusters most Gaussian. The paper has no such rule, so without ``safeguards`` it is 0.05.
    $max_eigenvalue_ratio
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    objective_ : float
        The sum, over the rows kept, of the log of their own weighted density.
    contamination_ : float
        The share of rows trimmed.
    path_ : dict of ndarray
        One entry per share tried, under the keys ``"contamination"``, ``"n_outliers"``,
        ``"criterion"`` and ``"log_likelihood"``.
    $mixture_attributes

    References
    ----------
    .. [1] L. A. García-Escudero, A. Gordaliza, C. Matrán and A. Mayo-Iscar (2008). A general
       trimming approach to robust cluster analysis. Annals of Statistics 36(3).

    Examples
    --------
    >>> from sklearn_robust_mbc import TCLUST
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = TCLUST().fit(X)
    >>> model.n_components_, model.n_outliers_
    (3, 30)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "contamination": [
            Interval(Integral, 0, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="left"),
            StrOptions({"auto"}),
        ],
        "max_eigenvalue_ratio": [Interval(Real, 1, None, closed="left"), None],
    }

    _published: ClassVar[dict[str, Any]] = {
        "contamination": _USUAL_SHARE,
        "max_outliers": 0.5,
        "max_eigenvalue_ratio": 12,
        "n_init": 50,
        "prior": None,
        "reg_covar": 0,
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        n_clusters: int | Sequence[int] | str | None = "auto",
        min_cluster_size: int | float | None = None,
        max_outliers: int | float = 0.25,
        safeguards: bool = True,
        contamination: int | float | str = "auto",
        max_eigenvalue_ratio: float | None = None,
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
        self.contamination = contamination
        self.max_eigenvalue_ratio = max_eigenvalue_ratio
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
        n = request.size
        pilot = fit_pilot(request)
        is_auto = self.contamination == "auto" and self.safeguards

        # 1. Settle how many rows to trim.
        if is_auto:
            asked = pilot.mass(Status.CLEAR)
            shares = possible_shares(pilot, bound)
        else:
            asked = self._asked_mass(request.distinct)
            shares = np.array([min(asked, bound) / n])
        search = ShareSearch.of(request, pilot, Trim)
        path, share, start = search.most_gaussian(shares)
        # 2. Trim, assign and estimate, until the labels repeat; keep the best of the starts.
        trim = Trim(share, search.forced, hard=True)
        if not isinstance(self.init, str):
            start = pilot.selected.moments
        if self.n_init > 1:
            start = self._best_start(request, pilot.selected.model, trim, start)
        em = training.em(pilot.selected.model, start, background=trim).converge()

        log_jacobian = training.coordinates.log_jacobian
        objective = em.log_likelihood + float(em.inlier_mass.sum() * log_jacobian)
        outliers = outlier_mask(training, ~em.kept, em.log_density, bound)
        em, _ = drop_unused(em, outliers)
        return Findings(
            em,
            outliers,
            pilot.selected.results,
            bound_binds=asked > bound * (1 + ROUNDING) or (is_auto and isclose(share * n, bound)),
            converged=pilot.converged and em.converged,
            statistic=HighestTerm(),
            details=(path, share, objective),
        )

    def _set_fit(self, fit: ClusterFit) -> None:
        super()._set_fit(fit)
        path, share, objective = fit.findings.details
        self.path_ = fit.users_path(path)
        self.contamination_ = share
        self.objective_ = fit.users_total(objective)

    def _asked_mass(self, distinct: DistinctRows) -> float:
        """Return ``contamination`` as a mass; a whole number of rows kept is rounded down."""
        if isinstance(self.contamination, Integral):
            return int(self.contamination) * distinct.scale
        share = _USUAL_SHARE if self.contamination == "auto" else float(self.contamination)
        kept = distinct.total * (1 - share)
        if distinct.is_whole:
            kept = int(kept + 1e-6)
        return (distinct.total - kept) * distinct.scale

    def _best_start(self, request: FitRequest, model: str, trim: Trim, start: Moments) -> Moments:
        """Return the best of the published random starts, and of restarts near the leader."""
        training = request.training
        rng = np.random.RandomState(request.seed)
        if training.is_large:
            training = training.sample(_MAX_START_ROWS)
            trim = trim._replace(forced=None)
        p, n = training.Z.shape
        k = len(start.counts)
        rows = training.rows(model)

        def run(moments: Moments, steps: int | None = None) -> EM:
            em = training.em(model, moments, background=trim)
            return em.converge(max_iter=steps, renew_prior="once")

        def draw() -> EM:
            labels = np.full(n, -1)
            size = min(k * (p + 1), n)
            labels[rng.choice(n, size, replace=False)] = np.arange(size) % k
            return run(rows.partition_moments(labels), _FIRST_STEPS)

        def merit(em: EM) -> float:
            return em.log_likelihood

        leader = run(start.scaled(training.size / request.size))
        with request.progress.stage("trying starts") as on_step:
            for attempt in range(1, self.n_init):
                best_draw = max((draw() for _ in range(_DRAWS)), key=merit)
                leader = max(leader, best_draw.converge(renew_prior="once"), key=merit)
                # Good optima lie a few rows apart, so a part of the leader's rows is a good start.
                for share in rng.uniform(0.1, 0.9, _DRAWS // 2):
                    part = leader.kept & (rng.uniform(size=n) < share)
                    labels = np.where(part, leader.labels(), -1)
                    if labels.max() >= 0:
                        leader = max(leader, run(rows.partition_moments(labels)), key=merit)
                on_step(f"{attempt + 1} of {self.n_init}")
        return leader.next_moments.scaled(request.size / training.size)
