"""Improper EM: a flat density, solved for at each step, takes up the outliers."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from ._engine import EM, Improper, Moments
from ._robust import (
    ClusterFit,
    Curve,
    Findings,
    RobustMixture,
    ShareSearch,
    Status,
    drop_unused,
    fit_pilot,
    noise_probabilities,
    outlier_mask,
    possible_shares,
)
from ._support import LOG_LARGEST, ROUNDING, Array, Interval, StrOptions, shared_docs
from .mixture import FitRequest

# I-EM3's share creeps on for ever, so it stops on a fraction of a row.
_UPDATE_TOL_ROWS = 0.01
# The shares that I-EM2 tries.
_SHARES = np.arange(1, 51) / 100


@shared_docs
class ImproperEM(RobustMixture):
    """Fit Gaussian clusters beside a flat, improper density that takes up the outliers.

    Given the share of outliers, the height of the flat density is solved for at each EM
    step, and a row is an outlier if that density explains it better than the clusters do
    [1]_. :meth:`score_samples` is the log density of the clean mixture.

    Parameters
    ----------
    $n_components
    $clusters
    $max_outliers
    $safeguards
    contamination : float, "auto", "min_density" or "update", default="auto"
        The share of outliers, if known (the paper's I-EM1). ``"auto"`` takes the share
        that leaves the clusters most Gaussian; without ``safeguards`` it is ``"min_density"``. That
        takes the one at which the flat density stops falling (I-EM2). ``"update"``
        re-estimates the share at each step (I-EM3); trust its ranking, not its share.
    initial_contamination : float, default=0.2
        The share at which ``"update"`` starts.
    $covariance_type
    $mixture
    $memory

    Attributes
    ----------
    $attributes
    contamination_ : float
        The share given to the flat density.
    improper_density_ : float
        The flat density's height, in the units of the data.
    outlier_proba_ : ndarray of shape (n_samples,)
        Each training row's probability of being an outlier.
    path_ : dict of ndarray
        Only under ``"auto"`` and ``"min_density"``. One entry per share tried, under the
        keys ``"contamination"``, ``"n_outliers"``, ``"criterion"`` and ``"log_likelihood"``.
    $mixture_attributes

    References
    ----------
    .. [1] P. L. Novi Inverardi and E. Taufer (2020). Outlier detection through mixtures
       with an improper component. Electronic Journal of Applied Statistical Analysis 13(1).

    Examples
    --------
    >>> from sklearn_robust_mbc import ImproperEM
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> model = ImproperEM().fit(X)
    >>> model.n_components_, round(model.contamination_, 2)
    (3, 0.05)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "contamination": [
            Interval(Real, 0, 1, closed="left"),
            StrOptions({"auto", "min_density", "update"}),
        ],
        "initial_contamination": [Interval(Real, 0, 1, closed="neither")],
    }

    _published: ClassVar[dict[str, Any]] = {
        "contamination": "update",
        "max_outliers": 0.5,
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
        contamination: float | str = "auto",
        initial_contamination: float = 0.2,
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
        self.initial_contamination = initial_contamination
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

    @property
    def _rule(self) -> float | str:
        """``contamination``; without safeguards, "auto" is the paper's I-EM2."""
        if self.contamination == "auto" and not self.safeguards:
            return "min_density"
        return self.contamination

    def _find_outliers(self, request: FitRequest) -> Findings:
        training = request.training
        bound = request.bound
        most = request.bound / request.size
        pilot = fit_pilot(request)
        log_jacobian = training.coordinates.log_jacobian
        known = most if isinstance(self._rule, str) else self._rule
        search = ShareSearch.of(request, pilot, Improper, known * request.size)

        # 1. Settle the share of outliers, or where I-EM3 starts from.
        asked, start, path = self._choose_share(search, most)
        share = min(asked, most)
        n_updates = 0
        # 2. Run EM, solving for the flat density at each step.
        if self._rule == "update" and bound:
            em = training.em(pilot.selected.model, start, background=Improper(share)).step()
            share, n_updates = self._update_share(request, em, share, most)
            asked = share
        else:
            em = search.fit(share, start)
        # 3. A row is an outlier if the flat density explains it better than the clusters do.
        flagged = search.forced | (em.log_density < em.noise_threshold)
        outliers = outlier_mask(training, flagged, em.log_density, bound)
        em, _ = drop_unused(em, outliers)

        height = np.exp(min(em.log_height(share) + log_jacobian, LOG_LARGEST))
        return Findings(
            em,
            outliers,
            pilot.selected.results,
            bound_binds=self._binds(asked, most, pilot.mass(Status.CLEAR) > bound),
            converged=pilot.converged and em.converged and n_updates <= self.max_iter,
            offset=None if em.background is None else em.noise_threshold + log_jacobian,
            details=(path, share, height),
            row_values=noise_probabilities(em, search.forced),
            n_iter=min(n_updates, self.max_iter) if n_updates else None,
        )

    def _set_fit(self, fit: ClusterFit) -> None:
        super()._set_fit(fit)
        path, share, height = fit.findings.details
        if path is not None:
            self.path_ = fit.users_path(path)
        self.contamination_ = share
        self.improper_density_ = float(height)
        self.outlier_proba_ = fit.users_row_values()

    def _choose_share(
        self, search: ShareSearch, most: float
    ) -> tuple[float, Moments, Curve | None]:
        """Return the share of outliers, the moments to start from, and any ``path_``."""
        if self._rule == "auto":
            shares = possible_shares(search.pilot, search.request.bound)
            path, share, start = search.most_gaussian(shares)
            return share, start, path
        if self._rule == "min_density":
            shares = _SHARES[most >= _SHARES] if most >= _SHARES[0] else np.array([most])
            log_jacobian = search.request.training.coordinates.log_jacobian
            path, fits = search.walk(
                shares, lambda em, share: {"criterion": em.log_height(share) + log_jacobian}
            )
            best = _first_dip(path["criterion"])
            return float(shares[best]), fits[best], path
        given = self.initial_contamination if self._rule == "update" else self._rule
        return float(given), search.pilot.em.next_moments, None

    def _binds(self, share: float, most: float, spares_clear_outliers: bool) -> bool:
        """Say whether the bound has cut a given share, or stopped the search for one."""
        if isinstance(self._rule, str):
            return share >= most * (1 - ROUNDING) or spares_clear_outliers
        return share > most * (1 + ROUNDING)

    def _update_share(
        self, request: FitRequest, em: EM, share: float, most: float
    ) -> tuple[float, int]:
        """Run I-EM3 on ``em``; return its share and its steps, or ``max_iter + 1`` if unsettled.

        The flat density is solved so that the mean posterior equals the share. So the
        share can only move if the new clusters meet the previous flat density.
        """
        n = request.size
        mass = em.rows.mass
        with request.progress.stage("updating the contamination") as on_step:
            for n_iter in range(1, self.max_iter + 1):
                previous_threshold = em.noise_threshold
                previous_share = share
                em.step()
                mean_posterior = expit(previous_threshold - em.log_density) @ mass / n
                share = float(np.clip(mean_posterior, 0.5 / n, most))
                em.set_background(Improper(share))
                on_step(f"{share:.4f}")
                if em.converged and abs(share - previous_share) * n < _UPDATE_TOL_ROWS:
                    return share, n_iter
        return share, self.max_iter + 1


def _first_dip(curve: Array) -> int:
    """Return where the flat density first stops falling as the share falls.

    Below the true share it is near 0 throughout, so later minima mean nothing.
    """
    (rises,) = np.nonzero(curve[:-1] > curve[1:])
    return int(rises[-1]) + 1 if len(rises) else 0
