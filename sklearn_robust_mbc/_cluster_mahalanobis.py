"""Cluster-wise Mahalanobis distances: an outlier is far from every cluster."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._base import Outcome, RobustMixture
from ._compat import HasMethods, Interval, StrOptions
from ._docs import shared_docs
from ._limits import check_simulation
from ._mahalanobis._clusterers import Clusterer
from ._mahalanobis._detection_limits import beta_limits, chi2_limits, row_tails, simulated_limits
from ._mahalanobis._mcd import reweighted_mcd
from ._selection import as_mask, drop_unused, most_extreme
from ._threshold import offset_for_ratios, predictive_limits
from ._typing import Array
from .mixture._em import EM
from .mixture._estimator import Job
from .mixture._gaussians import Gaussians
from .mixture._problem import Problem, even_sample
from .mixture._table import Table

_MAX_ROUNDS = 50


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
        Asymptotic or simulated limits. ``"auto"`` uses the exact Beta law for the classical
        scatter, and simulates for the MCD.
    disconnected_ratio : float, default=0.25
        A disconnected cluster smaller than this share of the largest is outlying. 0 keeps
        all clusters, and 1 keeps no disconnected one but the largest.
    $covariance_type
    $mixture

    Attributes
    ----------
    $attributes
    limits_ : ndarray of shape (n_components,)
        Each cluster's limit on the squared distance.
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

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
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
        n_init: int = 1,
        max_iter: int = 500,
        tol: float = 1e-7,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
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
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(self, job: Job, bound: int) -> Outcome:
        if self.scatter == "mcd" or self.limits == "simulated":
            check_simulation(job.X.shape[1])
        clusterer = Clusterer(job, self.clusterer, bound)
        groups, inside = self._peel(job, clusterer, bound)  # steps 1 to 3

        em, limits = self._describe(job.problem, clusterer.choice.model, groups)  # step 4
        distances = em.table.distances(em.gaussians)
        table = np.array([distances[:, groups == g].min(axis=1) for g in range(len(limits))])
        np.fill_diagonal(table, 0.0)
        disconnected = ((table <= limits).sum(axis=1) == 1) & (len(limits) > 1)
        sizes = em.state.counts.round()
        outlying = disconnected & (sizes < self.disconnected_ratio * sizes.max()) & (bound > 0)

        flagged = ~inside | outlying[np.where(groups < 0, em.labels(), groups)]
        scores = -(distances / limits[:, None])[~outlying].min(axis=0)
        outliers = as_mask(most_extreme(flagged, scores, bound), len(job.X))
        if not bound and self.clusterer == "gmm" and len(clusterer.em.state.counts) == len(limits):
            em = clusterer.em  # a plain mixture has soft memberships
        elif outlying.any():
            em = em.take(~outlying, ~flagged)
        em.converged, em.n_iter = clusterer.em.converged, clusterer.em.n_iter
        em, survivors = drop_unused(em, outliers, refit=False)

        kept = np.flatnonzero(~outlying)[survivors]
        order = np.r_[kept, np.setdiff1d(np.arange(len(limits)), kept)]
        self.limits_, self.disconnected_ = limits[kept], disconnected[order]
        self.cluster_distances_ = table[np.ix_(order, order)]
        offset = offset_for_ratios(em, self.limits_)
        return Outcome(em, outliers, clusterer.choice.results, flagged.sum() > bound, offset)

    def _peel(self, job: Job, clusterer: Clusterer, bound: int) -> tuple[Array, Array]:
        """Cluster and remove outliers until none is found.

        Return the groups that the estimates rest on, and the mask of inliers.
        """
        problem, p = job.problem, len(job.problem.Z)
        banned = problem.stray & clusterer.sure
        kept, previous = ~banned, None
        with job.progress.stage("removing rows") as report:
            for _ in range(_MAX_ROUNDS):
                groups = clusterer.labels(kept, previous)
                groups = np.where(kept, 0, -1) if groups.max() < 0 else groups
                if not bound:
                    return _compact(groups), kept
                sizes = np.bincount(groups + 1)[1:]
                # The paper's least size, unless even the largest cluster is near it.
                banned |= (groups >= 0) & (sizes < min(2 * p + 2, sizes.max() / 2))[groups]
                groups = _compact(np.where(banned, -1, groups))
                em, limits = self._describe(problem, clusterer.choice.model, groups)
                inside = self._within_limits(em, limits, groups >= 0) & ~banned
                inside = inside if inside[groups >= 0].any() else groups >= 0
                report(f"{(~inside).sum()} of at most {bound}")
                if ((inside == kept) | clusterer.unclustered).all():
                    break
                kept, previous = inside, em.state
        return _compact(np.where(inside, groups, -1)), inside

    def _within_limits(self, em: EM, limits: Array, members: Array) -> Array:
        """Return the mask of rows within some cluster's limit.

        Rows left out of the estimates are tested too. They lie further out than members,
        and get limits to match.
        """
        distances = em.table.distances(em.gaussians)
        inside = (distances - limits[:, None]).min(axis=0) <= 0
        if self.scatter == "classical":
            tails = row_tails(self.alpha, em.state.counts)
            limits = np.maximum(limits, predictive_limits(em.support, em.table.n_features, tails))
            inside[~members] = (distances[:, ~members] <= limits[:, None]).any(axis=0)
        return inside

    def _describe(self, problem: Problem, model: str, labels: Array) -> tuple[EM, Array]:
        """Return the clusters' estimates, as an EM run that takes no step, and their limits."""
        moments, p = problem.table(model).partition_moments(labels), len(problem.Z)
        sizes, robust = moments.counts, self.scatter == "mcd"
        if robust:
            floor = problem.settings(model).floor
            for g in np.flatnonzero(sizes >= 2 * p + 2):
                rows = problem.Z[:, labels == g]
                (mean,), (covariance,) = reweighted_mcd(
                    rows[:, even_sample(rows, rows.shape[1])].T[None], floor
                )
                moments.means[g] = mean
                moments.scatters[g] = sizes[g] * (
                    covariance.diagonal() if moments.diagonal else covariance
                )
        em = problem.em(model, moments, kept=labels >= 0)
        if robust and sizes.min() >= 2 * p + 2:  # the limits are simulated without a prior
            em.settings = em.settings._replace(prior=None)
        em.refit(max_iter=0)
        if self.limits == "chi2":
            return em, chi2_limits(self.alpha, sizes, p)
        if self.limits == "simulated" or robust:
            return em, simulated_limits(self.alpha, sizes, p, robust)
        return em, beta_limits(self.alpha, sizes, em.support, p)

    def _statistic(
        self, table: Table, gaussians: Gaussians, responsibilities: Array, log_density: Array
    ) -> Array:
        return -(table.distances(gaussians) / self.limits_[:, None]).min(axis=0)

    def _limits_of_statistic(self) -> Array:
        return -self.offset_ * self.limits_


def _compact(labels: Array) -> Array:
    """Renumber the clusters without gaps, keeping -1."""
    used = np.bincount(labels + 1)[1:] > 0
    return np.r_[used.cumsum() - 1, -1][labels]
