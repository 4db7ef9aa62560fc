"""The eigenvalue method: an outlier is a row that inflates its cluster's covariance."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._base import Outcome, RobustMixture
from ._compat import Interval
from ._docs import shared_docs
from ._inflation import Structure, leave_one_out_eigenvalues
from ._pilot import fit_pilot
from ._selection import as_mask, drop_unused, most_extreme
from ._threshold import NEW_ROW_TAIL, predictive_limits
from ._typing import Array
from .mixture._em import EM, Settings
from .mixture._estimator import Job
from .mixture._gaussians import Gaussians, Moments
from .mixture._table import Table, most_probable

# A stray value this many deviations out would mask every other outlier in its cluster.
_MASKING_DISTANCE = 100.0


@shared_docs
class EigenvalueOutlier(RobustMixture):
    """Flag the rows that inflate their cluster's covariance.

    With memberships fixed, each row's cluster covariance is estimated without the row
    and with it. The smallest eigenvalue of the ratio is near 1 for an ordinary row, and
    is compared with a threshold for each cluster [1]_. The method is meant for a few
    outliers, not for a field of noise. :meth:`score_samples` is minus the inflation that
    a new row would cause, in units of its cluster's threshold.

    Parameters
    ----------
    $n_components
    $max_outliers
    n_sigma : float, default=5.0
        How many trimmed standard deviations below the trimmed mean a threshold lies.
    $covariance_type
    $mixture

    Attributes
    ----------
    $attributes
    eigenvalues_ : ndarray of shape (n_samples,)
        Each training row's smallest eigenvalue.
    thresholds_ : ndarray of shape (n_components_,)
        The eigenvalue at or below which a row of each cluster is an outlier.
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

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        max_outliers: int | float = 0.25,
        n_sigma: float = 5.0,
        covariance_type: str | Sequence[str] = ("EEE", "VVV"),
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
        self.n_sigma = n_sigma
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
        problem, n = job.problem, len(job.X)
        if isinstance(self.init, str) and self.init == "auto":
            choice, fit = fit_pilot(job)
        else:
            choice = job.search(noise=False)
            fit = problem.start(choice.model, choice.moments, noise=False).fit()
            job.converged &= fit.converged
        labels, members = _memberships(fit, problem.stray)

        groups = np.where(members, labels, -1)
        structures = [
            Structure.fit(problem.settings(model), problem.table(model).partition_moments(groups))
            for model in job.models
        ]
        usual = min(structures, key=lambda structure: float(structure.bic()))
        self.eigenvalues_ = np.empty(n)
        with job.progress.stage("leaving out each row"):
            inside = problem.Z if members.all() else problem.Z[:, members]
            self.eigenvalues_[members] = leave_one_out_eigenvalues(structures, inside, labels[members])
            self.eigenvalues_[~members] = usual.eigenvalues(problem.Z[:, ~members], labels[~members], 1)

        sizes = usual.moments.counts.round()
        trim = int(np.ceil(np.sqrt(sizes.sum() / len(sizes))))  # T
        small = (sizes <= trim) & (sizes < sizes.max())
        # Borrowed rows damp every eigenvalue, and the jumps between thresholds with them.
        weights = usual.totals if self.prior == "pooled" else sizes
        thresholds = np.array([_threshold(self.eigenvalues_[groups == g], trim, self.n_sigma, weight) for g, weight in enumerate(weights)])
        scores = _normality(self.eigenvalues_, labels, thresholds, usual.totals)
        scores[small[labels]] = np.minimum(scores[small[labels]], -1.0)
        flagged = (scores <= -1) | ~members
        outliers = as_mask(most_extreme(flagged, scores, bound), n)

        (clusters,) = np.nonzero(np.bincount(labels[~outliers], minlength=len(sizes)))
        start = problem.table(choice.model).partition_moments(np.where(outliers, -1, labels))
        em, survivors = drop_unused(problem.em(choice.model, start, kept=~outliers).fit(), outliers)
        clusters = clusters[survivors]
        self.thresholds_ = thresholds[clusters]
        data = usual.settings.data
        self._memberships_ = {
            "settings": {k: v for k, v in usual.settings._asdict().items() if k != "data"},
            "data": data and tuple(data),
            "moments": tuple(usual.moments),
            "clusters": clusters,
            "thresholds": thresholds,
        }
        return Outcome(em, outliers, choice.results, flagged.sum() > bound, self._offset(em, usual))

    def _offset(self, em: EM, structure: Structure) -> float:
        """Return -1, or lower if new rows, which the fit has not seen, need the room."""
        limits = predictive_limits(em.support, em.table.n_features, 4 * NEW_ROW_TAIL)
        clusters, totals = self._memberships_["clusters"], structure.totals
        eigenvalues = (totals[clusters] + 1) / (totals[clusters] + limits)
        scores = _normality(eigenvalues, clusters, self._memberships_["thresholds"], totals)
        return min(-1.0, float(em.gaussians.weights @ scores))

    def _structure(self) -> Structure:
        """Return the training clusters, outliers included, that a new row would join."""
        stored = self._memberships_
        data = stored["data"] and Moments(*stored["data"])
        return Structure.fit(Settings(**stored["settings"], data=data), Moments(*stored["moments"]))

    def _statistic(
        self, table: Table, gaussians: Gaussians, responsibilities: Array, log_density: Array
    ) -> Array:
        structure = self._structure()
        labels = self._memberships_["clusters"][most_probable(responsibilities)]
        eigenvalues = structure.eigenvalues(table.Z, labels, 1)
        return _normality(eigenvalues, labels, self._memberships_["thresholds"], structure.totals)

    def _limits_of_statistic(self) -> Array:
        totals = self._structure().totals[self._memberships_["clusters"]]
        return -self.offset_ * (totals / np.maximum(self.thresholds_, 1e-3) - totals + 1)


def _memberships(fit: EM, stray: Array) -> tuple[Array, Array]:
    """Return labels without gaps, and the mask of rows that count in the covariances."""
    members = np.ones(len(stray), dtype=bool)
    distances = Table(fit.table.Z[:, stray], fit.table.diagonal).distances(fit.gaussians)
    members[stray] = distances.min(axis=0) < _MASKING_DISTANCE**2
    labels = fit.labels()
    used = np.bincount(labels[members], minlength=len(fit.responsibilities)) > 0
    return (labels if used.all() else fit.responsibilities[used].argmax(axis=0)), members


def _threshold(eigenvalues: Array, trim: int, n_sigma: float, weight: float) -> float:
    """Return one cluster's cut-off, from five ever more trimmed sets of eigenvalues."""
    ordered, size = np.sort(eigenvalues), len(eigenvalues)
    if size < 3:
        return 0.0
    starts = np.linspace(1, min(trim, size - 2), 5).round().astype(int) - 1
    cuts = np.array([ordered[t:].mean() - n_sigma * ordered[t:].std(ddof=1) for t in starts])
    # A jump means that the step trimmed an outlier; as a difference, it allows cuts below 0.
    (jumps,) = np.nonzero(np.diff(cuts) > np.abs(cuts[:-1]) / weight)
    cut = cuts[jumps[-1] + 1] if len(jumps) else cuts[0]
    # Identical rows have no spread, and must not all sit on the threshold.
    return float(min(cut, ordered[size // 2] * (1 - 1e-3 / weight)))


def _normality(eigenvalues: Array, labels: Array, thresholds: Array, totals: Array) -> Array:
    """Return minus the inflation, scaled so that every cluster's threshold is at -1."""
    tops = np.maximum(totals / np.maximum(totals - 1, 0.5), thresholds * (1 + 1e-9))
    allowed = tops / np.maximum(thresholds, 1e-3) - 1
    return (1 - tops[labels] / np.maximum(eigenvalues, 1e-200)) / allowed[labels]
