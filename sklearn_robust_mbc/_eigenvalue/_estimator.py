"""The eigenvalue method: an outlier is a row that inflates its cluster's covariance."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine import (
    EM,
    Density,
    Gaussians,
    SelectedMixture,
    WorkingRows,
    working_rows,
)
from .._robust import (
    Clusters,
    Findings,
    RobustMixture,
    Status,
    drop_unused,
    fit_pilot,
    offset_for_ratios,
    outlier_mask,
    rows_to_fit,
)
from .._support import Array, Interval, shared_docs
from ..mixture import FitRequest
from ._inflation import FittedStructure, row_eigenvalues
from ._thresholds import cluster_thresholds

_REMOTE_DISTANCE = 100.0  # in standard deviations


class _FirstFit(NamedTuple):
    """The fit that fixes the memberships."""

    selected: SelectedMixture
    em: EM
    members: Array  # the mask of rows in the covariances
    forced: Array  # the mask of rows that are outliers whatever their eigenvalue
    converged: bool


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
        n_clusters: int | str | None = "auto",
        min_cluster_size: int | float | None = None,
        max_outliers: int | float = 0.25,
        n_sigma: float = 5.0,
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
        self.n_sigma = n_sigma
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
        training = request.training
        # 1. Cluster once, and hold the memberships fixed.
        selected, first, members, forced, converged = self._first_fit(request, bound)
        labels = first.labels()
        groups = np.where(members, labels, -1)

        # 2. Compare each row's cluster covariance without the row and with it.
        structures = []
        for model in request.models if selected.model in request.models else [selected.model]:
            moments = training.group_moments(model, groups, first)
            structures.append(FittedStructure.fit(training.settings(model), moments))
        usual = min(structures, key=lambda structure: float(structure.bic()))
        with request.progress.stage("leaving out each row"):
            Z = training.rows(usual.settings.model).stand_ins(usual.gaussians, labels)
            self.eigenvalues_, distances = row_eigenvalues(structures, usual, Z, labels, members)

        # 3. Flag the rows below their cluster's threshold, and clusters of at most T rows.
        sizes = usual.moments.counts.round()
        trim = int(np.ceil(np.sqrt(sizes.mean())))  # T
        seen = training.weights.observations()
        thresholds = cluster_thresholds(
            usual, self.eigenvalues_[seen], groups[seen], trim, self.n_sigma
        )
        small = (sizes <= trim) & (sizes < sizes.max())
        flagged = (self.eigenvalues_ <= thresholds[labels]) | small[labels] | forced
        limits = np.maximum(usual.implied_distances(thresholds, np.arange(len(sizes)), -1), 1e-6)
        outliers = outlier_mask(training, flagged, -distances / limits[labels], bound)

        # 4. Cluster the rows that are left.
        groups = np.where(outliers, -1, labels)
        start = training.group_moments(selected.model, groups, first)
        em = training.em(selected.model, start, kept=~outliers).converge()
        em, survivors = drop_unused(em, outliers)
        clusters = np.flatnonzero(np.bincount(groups + 1)[1:])[survivors]
        self.thresholds_ = thresholds[clusters]
        self._first_fit_: dict[str, Any] = {
            "structure": usual.for_new_rows(training.coordinates).to_builtins(),
            "gaussians": tuple(field[clusters] for field in first.gaussians[:5]),
            "log_ratios": first.gaussians.take(clusters).log_ratios,
            "clusters": clusters,
            "limits": limits[clusters],
        }
        offset = offset_for_ratios(em, limits[clusters])
        binds = (flagged != outliers).any()
        per_row = "eigenvalues_", lambda rows: self._new_eigenvalues(rows)[0]
        converged &= em.converged
        return Findings(em, outliers, selected.results, binds, converged, offset, per_row=per_row)

    def _first_fit(self, request: FitRequest, bound: float) -> _FirstFit:
        left_out, forced = np.zeros((2, len(request.X)), dtype=bool)
        if isinstance(self.init, str) and self.init == "auto":
            pilot = fit_pilot(request)
            selected, em = pilot.selected, pilot.em
            if self.prior == "pooled":
                # Outliers in a covariance mask each other, so the sure ones are judged as new rows.
                left_out, forced = pilot.mask(Status.SURE, bound), pilot.status == Status.FORCED
        else:
            kept = rows_to_fit(request) | (bound == 0)
            selected = request.search(noise=False, kept=kept)
            em = request.training.em(selected.model, selected.moments, kept=kept).converge()
        converged = selected.converged and em.converged
        remote = _remote(em)
        members = ~left_out & ~remote
        em, _ = drop_unused(em, ~members, refit=False)
        return _FirstFit(selected, em, members, forced | remote, converged)

    def _statistic(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        return -self._new_eigenvalues(rows)[1]

    def _new_eigenvalues(self, rows: WorkingRows) -> tuple[Array, Array]:
        """Return new rows' eigenvalues, and their inflation in units of the thresholds."""
        stored = self._first_fit_
        structure = FittedStructure.from_builtins(stored["structure"])
        # A new row joins the cluster that a training row in its place would have joined.
        first = Gaussians(*stored["gaussians"])._replace(log_ratios=stored["log_ratios"])
        labels = rows.posterior(first)[0].argmax(axis=0)
        joined = stored["clusters"][labels]
        if structure.moments.diagonal != rows.diagonal:
            rows = working_rows(rows.Z, not rows.diagonal, rows.excess, rows.missing, reuse=False)
        eigenvalues = structure.eigenvalues(rows.stand_ins(structure.gaussians, joined), joined, 1)
        distances = structure.implied_distances(eigenvalues, joined, 1)
        return eigenvalues, distances / stored["limits"][labels]

    def _index_by_cluster(self, clusters: Clusters, small: Array) -> None:
        self.thresholds_ = self.thresholds_[clusters.leaders]

    def _limits_of_statistic(self) -> Array:
        return -self.offset_ * self._first_fit_["limits"]


def _remote(em: EM) -> Array:
    """Return the mask of rows so far out that they would mask every other outlier."""
    return em.log_density < em.log_density.max() - _REMOTE_DISTANCE**2 / 2
