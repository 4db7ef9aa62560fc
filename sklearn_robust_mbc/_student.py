"""A mixture of multivariate t distributions, beside a uniform component for the outliers."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from ._engine import (
    EM,
    Density,
    Moments,
    StudentTails,
    TrainingSet,
    WorkingRows,
    prune_components,
)
from ._robust import (
    NO_CELL_LIMITS,
    ClusterFit,
    ClusterModel,
    Findings,
    LevelConflicts,
    Pilot,
    RobustMixture,
    RowTest,
    Statistic,
    Status,
    bic_prefers_noise,
    discoveries,
    drop_unused,
    fit_pilot,
    fit_with_tails,
    outlier_mask,
    row_p_values,
    rows_to_fit,
)
from ._support import HUGE, Array, Interval, StrOptions, shared_docs, storable
from .mixture import FitRequest

# The fits with and without noise are compared on this many rows.
_MAX_RIVAL_ROWS = 10_000
_FIRST_DOF = 50.0  # R teigen's start
# Plain steps only choose the optimum, so they stop early: at this gain in log-likelihood per row.
_MAX_PLAIN_STEPS = 200
_SETTLED = 1e-5
_RIVAL_STEPS = 15  # a fit that is only compared starts close, and needs few


@shared_docs
class StudentMixture(RobustMixture):
    """Fit clusters with heavy tails, so that a tail is neither outliers nor a cluster.

    Each cluster follows a multivariate t distribution [1]_. ``covariances_`` holds the scale
    matrices: a cluster's covariance is ``dof / (dof - 2)`` times as large. :meth:`score_samples` is
    the log density of the t mixture; without ``noise``, it is minus the squared distance in units
    of the limit.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    dof : {"varying", "equal"} or float, default="varying"
        The degrees of freedom: estimated between 2 and 200, for each cluster or for all
        together, or given.
    noise : bool, default=True
        Whether a uniform component takes the outliers. False is the published model.
    alpha : float, default=0.05
        Without ``noise``, a row is an outlier past this upper quantile of the chi-squared
        distribution. That flags at least this share of clean rows.
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    objective_ : float
        The log-likelihood.
    dofs_ : ndarray of shape (n_components,)
        The degrees of freedom of each cluster's largest component.
    $mixture_attributes

    References
    ----------
    .. [1] D. Peel and G. J. McLachlan (2000). Robust mixture modelling using the t
       distribution. Statistics and Computing 10.

    Examples
    --------
    >>> from sklearn_robust_mbc import StudentMixture
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = StudentMixture().fit(X)
    >>> model.n_components_, model.n_outliers_
    (3, 30)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "dof": [Interval(Real, 0, None, closed="neither"), StrOptions({"varying", "equal"})],
        "noise": ["boolean"],
        "alpha": [Interval(Real, 0, 1, closed="neither")],
    }

    _published: ClassVar[dict[str, Any]] = {
        "noise": False,
        "max_outliers": 0.5,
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
        dof: str | float = "varying",
        noise: bool = True,
        alpha: float = 0.05,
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
        self.dof = dof
        self.noise = noise
        self.alpha = alpha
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
        noise = bool(self.noise and bound)
        # Where the pilot needed no noise component, its tests decide.
        by_tests = self.noise and self.safeguards and (not bound or pilot.em.background is None)
        noise = noise and not by_tests
        known = pilot.mask(Status.CLEAR, bound)
        if not by_tests:
            known &= ~rows_to_fit(request)

        # 1. Fit the t distributions, and drop the Gaussians that only stood in for their tails.
        em, objective, converged = fit_with_tails(
            training, known, lambda some, share: self._first_fit(request, some, pilot, share, noise)
        )
        # 2. Judge each row by the noise component, or by its distance.
        if self.noise:
            statistic = StudentDensity()
            offset = None
            scores = em.log_density
            is_noise = em.log_density < em.noise_threshold
            flagged = known | (_are_noise(training, em, pilot) if self.safeguards else is_noise)
        else:
            limit = float(chdtri(em.rows.n_features, self.alpha))
            statistic = StudentDistance(limit)
            offset = -1.0
            scores = -em.own_distances()
            flagged = known | (-scores > limit)
            if self.safeguards:
                flagged |= pilot.status == Status.FORCED
        outliers = outlier_mask(training, flagged, scores, bound)

        em, _ = drop_unused(em, outliers, refit=False)
        return Findings(
            em,
            outliers,
            pilot.selected.results,
            bound_binds=(flagged != outliers).any()
            or (by_tests and pilot.mass(Status.CLEAR) > bound),
            converged=converged and pilot.converged,
            statistic=statistic,
            offset=offset,
            details=objective,
            # Without noise, the t distributions cover the outliers too.
            unexplained=outliers if self.noise else np.zeros_like(outliers),
        )

    def _set_fit(self, fit: ClusterFit) -> None:
        super()._set_fit(fit)
        self.objective_ = fit.users_total(fit.findings.details)

    def _set_clusters(self, model: ClusterModel) -> None:
        super()._set_clusters(model)
        self.dofs_ = _dofs(model.whole_density)[model.whole_clusters.leaders]

    def _first_fit(
        self, request: FitRequest, some: TrainingSet, pilot: Pilot, share: float, noise: bool
    ) -> EM:
        """Return a fit on ``some`` rows, which are this ``share`` of all."""
        model = pilot.selected.model
        from_labels = not isinstance(self.init, str)
        start = (pilot.selected.moments if from_labels else pilot.em.next_moments).scaled(share)
        if isinstance(self.dof, str):
            tails = StudentTails(np.full(len(start.counts), _FIRST_DOF), self.dof)
        else:
            tails = StudentTails(np.full(len(start.counts), float(self.dof)), "fixed")
        with request.progress.stage("fitting the tails"):
            if from_labels:
                start, tails = _plain_steps(
                    some.start(model, start, noise, tails._replace(creeps=True))
                )
            em = some.start(model, start, noise, tails)
            if request.sizes is None:
                em = prune_components(some, em.converge(rough=True), request.fewest)
            return em.converge(renew_prior="until_stable")


@storable
@dataclass(frozen=True, eq=False)
class StudentDensity(Statistic):
    """The log density of the t mixture."""

    def distance_limits(self, density: Density, offset: float) -> Array:
        """Return the squared distance from each component at which the statistic is ``offset``."""
        coordinates, gaussians = density
        dofs = _dofs(density)
        peaks = gaussians.log_terms(np.zeros((len(dofs), 1)))[:, 0] + coordinates.log_jacobian
        falls = 2 * (peaks - offset) / (dofs + coordinates.n_dimensions)
        return dofs * np.expm1(falls.clip(0.0, np.log(HUGE)))


@storable
@dataclass(frozen=True, eq=False)
class StudentDistance(StudentDensity):
    """Minus the squared distance to a row's own component, in units of one limit."""

    limit: float

    def of_rows(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the statistic of some rows."""
        return -rows.own_distances(density.gaussians)[1] / self.limit

    def distance_limits(self, density: Density, offset: float) -> Array:
        """Return the squared distance from each component at which the statistic is ``offset``."""
        return np.full(len(_dofs(density)), -offset * self.limit)


def _dofs(density: Density) -> Array:
    assert isinstance(density.gaussians.tails, StudentTails)
    return density.gaussians.tails.dofs


def _are_noise(training: TrainingSet, em: EM, pilot: Pilot) -> Array:
    """Return the mask of the rows that the noise takes, or that fail the pilot's test again."""
    significant = discoveries(row_p_values(em, left_out=False), training.weights)
    is_noise = em.log_density < em.noise_threshold
    if not _needs_noise(training, em):
        is_noise &= significant
    rejected = RowTest(NO_CELL_LIMITS, LevelConflicts.of(em)).rejects_in_fit(em)
    return is_noise | ((pilot.status == Status.FORCED) & (significant | rejected))


def _plain_steps(em: EM) -> tuple[Moments, StudentTails]:
    """Return where unaccelerated ECM leads, as faster steps can leap to another optimum."""
    for _ in range(min(_MAX_PLAIN_STEPS, em.settings.max_iter)):
        before = em.objective
        em.step()
        if abs(em.objective - before) < _SETTLED * em.size:
            break
    assert isinstance(em.next_tails, StudentTails)
    return em.next_moments, em.next_tails._replace(creeps=False)


def _needs_noise(training: TrainingSet, em: EM) -> bool:
    """Say whether BIC prefers the t distributions with their noise component to those without.

    The extremes of a clean t distribution set the noise's box, so it always takes a few of them.
    """
    if em.background is None:
        return False
    plain_rows = training.subset(~training.coded)
    some = plain_rows.sample(_MAX_RIVAL_ROWS)
    start = em.next_moments.scaled(some.size / plain_rows.size)

    def fit(noise: bool) -> EM:
        run = some.start(em.settings.model, start, noise, em.next_tails)
        return run.converge(max_iter=_RIVAL_STEPS, rough=True, renew_prior="once")

    return bic_prefers_noise(fit(noise=True), fit(noise=False).log_likelihood)
