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
from ._pilot import bracket, fit_pilot
from ._selection import as_mask, drop_unused, most_extreme
from ._threshold import offset_for_ratios
from ._typing import Array
from .mixture._em import EM
from .mixture._estimator import Job
from .mixture._gaussians import Gaussians
from .mixture._search import Choice
from .mixture._table import Table, most_probable

_REMOTE_DISTANCE = 100.0  # in standard deviations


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
    thresholds_ : ndarray of shape (n_components,)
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
        choice, first, members = self._first_fit(job, bound)
        labels = first.labels()
        groups = np.where(members, labels, -1)
        structures = [
            Structure.fit(problem.settings(model), problem.table(model).partition_moments(groups))
            for model in job.models
        ]
        usual = min(structures, key=lambda structure: float(structure.bic()))
        with job.progress.stage("leaving out each row"):
            self.eigenvalues_, distances = _eigenvalues(
                structures, usual, problem.Z, labels, members
            )

        sizes = usual.moments.counts.round()
        trim = int(np.ceil(np.sqrt(sizes.mean())))  # T
        thresholds = self._thresholds(usual, groups, trim)
        small = (sizes <= trim) & (sizes < sizes.max())
        flagged = (self.eigenvalues_ <= thresholds[labels]) | small[labels] | _remote(first)
        limits = np.maximum(usual.implied_distances(thresholds, np.arange(len(sizes)), -1), 1e-6)
        outliers = as_mask(most_extreme(flagged, -distances / limits[labels], bound), n)

        groups = np.where(outliers, -1, labels)
        start = problem.table(choice.model).partition_moments(groups)
        em, survivors = drop_unused(problem.em(choice.model, start, kept=~outliers).fit(), outliers)
        clusters = np.flatnonzero(np.bincount(groups + 1)[1:])[survivors]
        self.thresholds_ = thresholds[clusters]
        self._training_: dict[str, Any] = {
            "structure": usual.to_builtins(),
            "gaussians": tuple(field[clusters] for field in first.gaussians),
            "clusters": clusters,
            "limits": limits[clusters],
        }
        offset = offset_for_ratios(em, limits[clusters])
        return Outcome(em, outliers, choice.results, flagged.sum() > bound, offset)

    def _first_fit(self, job: Job, bound: int) -> tuple[Choice, EM, Array]:
        """Return the fit that fixes the memberships, and the rows that count in covariances."""
        if isinstance(self.init, str) and self.init == "auto":
            choice, em = fit_pilot(job)
        else:
            choice = job.search(noise=False)
            em = job.problem.start(choice.model, choice.moments, noise=False).fit()
            job.converged &= em.converged
        members = ~_remote(em)
        if em.background is not None and self.prior == "pooled":
            # Outliers in a covariance hide each other, so the sure ones are judged as new rows.
            members[bracket(job, em, bound).sure] = False
        return choice, drop_unused(em, ~members, refit=False)[0], members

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
        training = self._training_
        structure, first = (
            Structure.from_builtins(training["structure"]),
            Gaussians(*training["gaussians"]),
        )
        # A new row joins the cluster that a training row in its place would have joined.
        labels = most_probable(first.log_peaks[:, None] - table.distances(first) / 2)
        joined = training["clusters"][labels]
        eigenvalues = structure.eigenvalues(table.Z, joined, 1)
        return -structure.implied_distances(eigenvalues, joined, 1) / training["limits"][labels]

    def _limits_of_statistic(self) -> Array:
        return -self.offset_ * self._training_["limits"]


def _remote(em: EM) -> Array:
    """Return the mask of rows so far out that they would mask every other outlier."""
    return em.log_density < em.log_density.max() - _REMOTE_DISTANCE**2 / 2


def _eigenvalues(
    structures: list[Structure], usual: Structure, Z: Array, labels: Array, members: Array
) -> tuple[Array, Array]:
    """Return every row's eigenvalue and the distance that it implies.

    Rows that are not ``members`` of the covariances are scored as new rows.
    """
    eigenvalues = np.empty(len(labels))
    eigenvalues[members] = leave_one_out_eigenvalues(
        structures, Z.compress(members, axis=1), labels[members]
    )
    distances = usual.implied_distances(np.where(members, eigenvalues, 1.0), labels, -1)
    (rest,) = np.nonzero(~members)
    eigenvalues[rest] = usual.eigenvalues(Z[:, rest], labels[rest], 1)
    distances[rest] = usual.implied_distances(eigenvalues[rest], labels[rest], 1)
    return eigenvalues, distances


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
