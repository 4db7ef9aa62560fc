"""OTRIMLE: an improper constant density, tuned so that the clusters look most Gaussian."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr

from ._engine import EM, Capped, Improper, Moments
from ._robust import (
    ClusterFit,
    Curve,
    Findings,
    HighestTerm,
    Pilot,
    RobustMixture,
    ShareSearch,
    drop_unused,
    fit_pilot,
    noise_probabilities,
    outlier_mask,
    possible_shares,
    scan,
)
from ._support import TINY, Array, Interval, InvalidParameterError, StrOptions, shared_docs
from .mixture import FitRequest

# Criteria this close come from one fit, as all those at the cap on the noise do.
_SAME_CRITERION = 1e-5
# Noise that is within this part of a row of the bound has been held back by it.
_AT_THE_CAP = 1e-3
# Without safeguards, the shares of noise that are tried, as fractions of the bound.
_FRACTIONS_OF_BOUND = np.r_[0.0, np.geomspace(0.01, 1, 24)]
# The log densities that the R package tunes over.
_PUBLISHED_GRID = tuple(np.r_[-np.inf, -700:-99:50, -95:-54:5, -50:-9:2.5, -9:1].tolist())


@shared_docs
class OTRIMLE(RobustMixture):
    """Fit Gaussian clusters beside a constant density, whose height is tuned.

    A row is an outlier if the constant explains it better than any one Gaussian does. The
    height is the one at which the clusters' Mahalanobis distances are nearest their
    chi-squared distribution [1]_. ``max_outliers`` also caps the mean probability of noise.
    :meth:`score_samples` is the log of a row's highest weighted Gaussian density.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    log_density : float, sequence of float or "auto", default="auto"
        The log of the constant, in the units of the data, or the values to choose from;
        ``-inf`` is no noise. ``"auto"`` tries those that give the shares of noise that the pilot
        fit allows, or without ``safeguards`` any share up to ``max_outliers``.
    beta : float, default=0
        What the criterion charges for the share of noise.
    $max_eigenvalue_ratio
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    objective_ : float
        The improper log-likelihood.
    log_density_ : float
        The log of the constant.
    outlier_proba_ : ndarray of shape (n_samples,)
        Each training row's probability of being noise.
    path_ : dict of ndarray
        One entry per height tried, under the keys ``"log_density"``, ``"contamination"``,
        ``"n_outliers"``, ``"criterion"`` and ``"log_likelihood"``.
    $mixture_attributes

    References
    ----------
    .. [1] P. Coretto and C. Hennig (2016). Robust improper maximum likelihood. Journal of the
       American Statistical Association 111(516).

    Examples
    --------
    >>> from sklearn_robust_mbc import OTRIMLE
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = OTRIMLE().fit(X)
    >>> model.n_components_, model.n_outliers_
    (3, 29)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "log_density": [
            Interval(Real, -np.inf, None, closed="left"),
            StrOptions({"auto"}),
            "array-like",
        ],
        "beta": [Interval(Real, 0, None, closed="left")],
        "max_eigenvalue_ratio": [Interval(Real, 1, None, closed="left"), None],
    }

    _published: ClassVar[dict[str, Any]] = {
        "log_density": _PUBLISHED_GRID,
        "max_outliers": 0.5,
        "max_eigenvalue_ratio": 20,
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
        log_density: float | Sequence[float] | str = "auto",
        beta: float = 0.0,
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
        self.log_density = log_density
        self.beta = beta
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
        grid = None if isinstance(self.log_density, str) else _checked_grid(self.log_density)
        training = request.training
        bound = request.bound
        pilot = fit_pilot(request)
        log_jacobian = training.coordinates.log_jacobian
        search = ShareSearch.of(request, pilot, Improper)

        # 1. Fit at each height, and keep the fit that is most Gaussian.
        if grid is None:
            em, height, path = self._tune_share(search)
            log_density = height + log_jacobian
        else:
            em, height, path = self._tune_height(request, pilot, grid - log_jacobian)
            log_density = grid[_best(path)]
        # 2. A row is an outlier if noise is its likeliest component.
        highest_terms = em.log_density + np.log(em.responsibilities.max(axis=0))
        flagged = search.forced | (highest_terms < em.noise_threshold)
        outliers = outlier_mask(training, flagged, em.log_density, bound)

        probabilities = noise_probabilities(em, search.forced)
        is_capped = float(probabilities.values @ em.rows.mass) > bound - _AT_THE_CAP
        objective = _improper_log_likelihood(em, height) + request.size * log_jacobian
        offset = em.noise_threshold + log_jacobian if outliers.any() else None
        em, _ = drop_unused(em, outliers)
        return Findings(
            em,
            outliers,
            pilot.selected.results,
            bound_binds=(flagged != outliers).any() or is_capped,
            converged=pilot.converged and em.converged,
            statistic=HighestTerm(),
            offset=offset,
            details=(path, log_density, objective),
            row_values=probabilities,
        )

    def _set_fit(self, fit: ClusterFit) -> None:
        super()._set_fit(fit)
        path, log_density, objective = fit.findings.details
        self.path_ = fit.users_path(path)
        self.log_density_ = float(log_density)
        self.objective_ = fit.users_total(objective)
        self.outlier_proba_ = fit.users_row_values()

    def _tune_share(self, search: ShareSearch) -> tuple[EM, float, Curve]:
        """Try some shares of noise; return the best fit, and the height that it implies."""
        bound = search.request.bound
        shares = possible_shares(search.pilot, bound)
        if not self.safeguards:
            shares = np.unique(_FRACTIONS_OF_BOUND * bound / search.request.size)
        log_jacobian = search.request.training.coordinates.log_jacobian

        def rate(em: EM, share: float) -> dict[str, float]:
            height = em.log_height(share) + log_jacobian
            return {"log_density": height, "criterion": self._criterion(em)}

        path, fits = search.walk(shares, rate)
        best = int(path["criterion"].argmin())
        em = search.fit(shares[best], fits[best])
        return em, em.log_height(shares[best]), path

    def _tune_height(
        self, request: FitRequest, pilot: Pilot, heights: Array
    ) -> tuple[EM, float, Curve]:
        """Fit every height from the same start, as published; return the best, and its height."""
        training = request.training
        n = request.size
        bound = request.bound
        log_jacobian = training.coordinates.log_jacobian
        cap = bound / n
        if bound and not isinstance(self.max_outliers, Integral):
            cap = min(self.max_outliers, (bound + 1) / n)
        start = training.leaving_noise(pilot.selected.moments)

        def fit(height: float, start: Moments) -> EM:
            noise = Capped(height, cap) if cap and np.isfinite(height) else None
            return training.em(pilot.selected.model, start, background=noise).converge()

        def measure(em: EM, height: float) -> dict[str, float]:
            return {
                "log_density": height + log_jacobian,
                "contamination": em.noise_share,
                "n_outliers": em.noise_share * n,
                "criterion": self._criterion(em),
                "log_likelihood": _improper_log_likelihood(em, height) + n * log_jacobian,
            }

        with request.progress.stage("choosing the height") as on_step:
            path, fits = scan(heights, lambda height, _: fit(height, start), measure, on_step)
        best = _best(path)
        return fit(heights[best], fits[best]), heights[best], path

    def _criterion(self, em: EM) -> float:
        """Return the clusters' mean Kolmogorov gap from chi-squared, and the charge."""
        gaps = []
        for distances, members in zip(em.rows.distances(em.gaussians), em.memberships, strict=True):
            order = distances.argsort()
            mass = members[order].cumsum()
            empirical = mass / (mass[-1] + TINY)
            gaps.append(np.abs(empirical - chdtr(em.rows.n_features, distances[order])).max())
        return float(em.gaussians.proportions @ gaps + self.beta * em.noise_share)


def _best(path: Curve) -> int:
    """Return the highest point of the path that gives the best fit."""
    curve = path["criterion"]
    return int(np.flatnonzero(curve <= curve.min() + _SAME_CRITERION)[-1])


def _improper_log_likelihood(em: EM, height: float) -> float:
    if em.background is None:
        return em.log_likelihood
    # The noise threshold is the height times the odds of noise.
    log_share = -np.logaddexp(0.0, em.noise_threshold - height)
    return float((np.logaddexp(em.log_density, em.noise_threshold) + log_share) @ em.rows.mass)


def _checked_grid(log_density: Any) -> Array:
    grid = np.atleast_1d(log_density)
    if grid.ndim != 1 or not len(grid) or grid.dtype.kind not in "iuf" or not (grid < np.inf).all():
        raise InvalidParameterError(
            "The 'log_density' parameter must be 'auto', a number or a sequence of numbers, with "
            f"-inf for no noise. Got {log_density!r} instead."
        )
    return np.unique(grid.astype(float))
