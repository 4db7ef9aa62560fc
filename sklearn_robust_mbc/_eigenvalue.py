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
from ._threshold import offset_for_ratios
from ._typing import Array
from .mixture._estimator import Job
from .mixture._gaussians import Gaussians
from .mixture._search import Choice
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
        choice, labels, members = self._memberships(job)
        groups = np.where(members, labels, -1)
        structures = [
            Structure.fit(problem.settings(model), problem.table(model).partition_moments(groups))
            for model in job.models
        ]
        usual = min(structures, key=lambda structure: float(structure.bic()))

        eigenvalues = self.eigenvalues_ = np.empty(n)
        with job.progress.stage("leaving out each row"):
            inside = problem.Z.compress(members, axis=1)
            eigenvalues[members] = leave_one_out_eigenvalues(structures, inside, labels[members])
            eigenvalues[~members] = usual.eigenvalues(problem.Z[:, ~members], labels[~members], 1)

        sizes = usual.moments.counts.round()
        trim = int(np.ceil(np.sqrt(sizes.mean())))  # T
        thresholds = self._thresholds(usual, groups, trim)
        small = (sizes <= trim) & (sizes < sizes.max())
        flagged = (eigenvalues <= thresholds[labels]) | small[labels] | ~members
        limits = np.maximum(usual.implied_distances(thresholds, np.arange(len(sizes)), -1), 1e-6)
        extremity = usual.implied_distances(eigenvalues, labels, -1) / limits[labels]
        extremity[~members] = np.inf
        outliers = as_mask(most_extreme(flagged, -extremity, bound), n)

        groups = np.where(outliers, -1, labels)
        start = problem.table(choice.model).partition_moments(groups)
        em, survivors = drop_unused(problem.em(choice.model, start, kept=~outliers).fit(), outliers)
        clusters = np.flatnonzero(np.bincount(groups + 1)[1:])[survivors]
        self.thresholds_ = thresholds[clusters]
        self._training_: dict[str, Any] = {
            "structure": usual.to_builtins(),
            "clusters": clusters,
            "limits": limits[clusters],
        }
        offset = offset_for_ratios(em, limits[clusters])
        return Outcome(em, outliers, choice.results, flagged.sum() > bound, offset)

    def _memberships(self, job: Job) -> tuple[Choice, Array, Array]:
        """Return the mixture, labels without gaps, and the rows that count in covariances."""
        if isinstance(self.init, str) and self.init == "auto":
            choice, fit = fit_pilot(job)
        else:
            choice = job.search(noise=False)
            fit = job.problem.start(choice.model, choice.moments, noise=False).fit()
            job.converged &= fit.converged
        labels, stray = fit.labels(), job.problem.stray
        members = ~stray
        distances = Table(fit.table.Z[:, stray], fit.table.diagonal).distances(fit.gaussians)
        members[stray] = distances.min(axis=0) < _MASKING_DISTANCE**2
        used = np.bincount(labels[members], minlength=len(distances)) > 0
        return choice, labels if used.all() else most_probable(fit.responsibilities[used]), members

    def _thresholds(self, structure: Structure, groups: Array, trim: int) -> Array:
        """Return each cluster's threshold on ``eigenvalues_``."""
        sizes, p = structure.moments.counts.round(), structure.moments.means.shape[1]
        pooled = self.prior == "pooled"
        # Borrowed rows damp every eigenvalue, and the jumps between thresholds with them.
        weights = structure.totals if pooled else sizes
        thresholds = np.array(
            [
                _threshold(self.eigenvalues_[groups == g], trim, self.n_sigma, w)
                for g, w in enumerate(weights)
            ]
        )
        if pooled and structure.settings.model in ("EEE", "VVV"):
            # Trimming a clean cluster understates its spread; a Gaussian's is the least.
            variances = 2 * p * np.maximum(1 - (p + 2) / weights, 0.0)
            least = structure.eigenvalues_at(
                p + self.n_sigma * np.sqrt(variances), np.arange(len(sizes)), -1
            )
            thresholds = np.minimum(thresholds, least)
        return thresholds

    def _statistic(
        self, table: Table, gaussians: Gaussians, responsibilities: Array, log_density: Array
    ) -> Array:
        structure, labels = (
            Structure.from_builtins(self._training_["structure"]),
            most_probable(responsibilities),
        )
        joined = self._training_["clusters"][labels]
        eigenvalues = structure.eigenvalues(table.Z, joined, 1)
        return (
            -structure.implied_distances(eigenvalues, joined, 1) / self._training_["limits"][labels]
        )

    def _limits_of_statistic(self) -> Array:
        return -self.offset_ * self._training_["limits"]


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
