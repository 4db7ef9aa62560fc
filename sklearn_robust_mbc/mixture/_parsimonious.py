"""The backend as a scikit-learn estimator."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._compat import make_rng
from .._docs import shared_docs
from .._typing import Array
from ._em import EM
from ._estimator import Job, MixtureEstimator
from ._frame import Frame
from ._gaussians import Gaussians
from ._table import Table, most_probable

# Numbers held at once, per working array, while predicting.
_CHUNK_SIZE = 2**19
_EMPTY = 1e-3


@shared_docs
class ParsimoniousMixture(DensityMixin, MixtureEstimator):
    """Gaussian mixture with mclust's 14 covariance models, chosen by BIC.

    Parameters
    ----------
    $n_components
    $covariance_type
    noise : bool, default=False
        Whether to add a component that is uniform on the data's bounding box.
    $mixture

    Attributes
    ----------
    $mixture_attributes
    noise_weight_ : float
        The uniform component's weight, or 0. With ``weights_`` it sums to 1.
    n_parameters_ : float
        The number of free parameters. Under the pooled prior, shrunken ones count in part.
    lower_bound_ : float
        The mean log-likelihood of the training rows.
    bic_results_ : dict of ndarray
        One entry per candidate, under the keys ``"n_components"``, ``"covariance_type"``,
        ``"bic"``, ``"log_likelihood"``, ``"n_parameters"`` and ``"degenerate"``. A
        degenerate candidate has a component too small to estimate, and loses to all others.

    See Also
    --------
    sklearn.mixture.GaussianMixture : Four of these models, without the search.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc.mixture import ParsimoniousMixture
    >>> X = load_iris().data
    >>> mixture = ParsimoniousMixture(covariance_type="auto").fit(X)
    >>> mixture.n_components_, mixture.covariance_type_, round(mixture.bic(X), 1)
    (2, 'VEV', 561.7)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **MixtureEstimator._parameter_constraints,
        "noise": ["boolean"],
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        covariance_type: str | Sequence[str] = "VVV",
        noise: bool = False,
        prior: str | None = None,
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
        self.covariance_type = covariance_type
        self.noise = noise
        self.prior = prior
        self.reg_covar = reg_covar
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit_job(self, job: Job) -> None:
        choice, problem = job.search(self.noise), job.problem
        # Under a prior the likelihood is not flat at the optimum, so it needs more digits.
        tol = self.tol if self.prior is None else self.tol / 100
        with job.progress.stage("converging"):
            em = problem.start(choice.model, choice.moments, self.noise).fit(tol)
        counts = em.moments.counts
        alive = counts >= min(_EMPTY, counts.max())
        if not alive.all():
            em = problem.start(choice.model, em.moments.take(alive), self.noise).refit()
        self._adopt(em, problem.frame, choice.results)
        if self.noise:
            odds = np.exp(em.level - problem.noise.log_density)
            self.noise_weight_ = float(odds / (1 + odds))
            self.weights_ = em.gaussians.weights * (1 - self.noise_weight_)
            self._state_.update(level=em.level, box=(problem.Z.min(axis=1), problem.Z.max(axis=1)))

    def _adopt(self, em: EM, frame: Frame, results: dict[str, Array]) -> None:
        """Take the fitted attributes from a finished run."""
        weights, means, covariances, *_ = em.gaussians
        self._state_: dict[str, Any] = {
            "frame": frame._asdict(),
            "gaussians": (weights, means, covariances),
            "level": -np.inf,
        }
        self.n_components_, self.covariance_type_ = len(weights), em.settings.model
        self.weights_, self.noise_weight_ = weights.copy(), 0.0
        self.means_ = frame.restore_means(means)
        self.n_parameters_ = em.n_parameters
        self.n_iter_, self.converged_ = max(em.n_iter, 1), bool(em.converged)
        self.lower_bound_ = em.log_likelihood / em.n_rows + frame.log_jacobian
        log_likelihood = self.lower_bound_ * em.n_rows
        only = {
            "n_components": self.n_components_,
            "covariance_type": self.covariance_type_,
            "bic": self.n_parameters_ * np.log(em.n_rows) - 2 * log_likelihood,
            "log_likelihood": log_likelihood,
            "n_parameters": self.n_parameters_,
            "degenerate": False,
        }
        searched = len(results["bic"]) > 0
        self.bic_results_ = results if searched else {k: np.array([v]) for k, v in only.items()}

    @property
    def _frame(self) -> Frame:
        return Frame(**self._state_["frame"])

    @property
    def _gaussians(self) -> Gaussians:
        return Gaussians.build(*self._state_["gaussians"])

    @property
    def covariances_(self) -> Array:
        """The covariances, of shape (n_components, n_features, n_features)."""
        check_is_fitted(self)
        return self._frame.restore_covariances(self._state_["gaussians"][2])

    def _map(self, X: Array, function: Callable[[Table, Gaussians], Array]) -> Array:
        """Apply ``function`` to the rows of ``X`` in chunks, and stack the results."""
        frame, gaussians = self._frame, self._gaussians
        diagonal = gaussians.covariances.ndim == 2
        size = max(_CHUNK_SIZE // max(X.shape[1], self.n_components_), 64)
        chunks = (frame.transform(X[start : start + size]) for start in range(0, len(X), size))
        return np.concatenate(
            [function(Table(Z, diagonal, reuse=False), gaussians) for Z in chunks]
        )

    def fit_predict(self, X: ArrayLike, y: Any = None) -> Array:
        """Fit the mixture and return each row's component.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.

        Returns
        -------
        ndarray of shape (n_samples,)
            As :meth:`predict`.
        """
        return self.fit(X).predict(X)

    def predict(self, X: ArrayLike) -> Array:
        """Return each row's most probable component.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The component, or -1 where noise is more probable than not.
        """

        def labels(table: Table, gaussians: Gaussians) -> Array:
            responsibilities, log_density = table.posterior(gaussians)
            noise = log_density < self._state_["level"]
            return np.where(noise, -1, most_probable(responsibilities))

        return self._map(self._validated(X), labels)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each row's membership of the Gaussian components.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The probabilities given that the row is not noise; each row sums to 1.
        """
        return self._map(self._validated(X), lambda table, g: table.posterior(g)[0].T)

    def score_samples(self, X: ArrayLike) -> Array:
        """Return each row's log density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log density over the columns that are neither constant nor redundant.
        """
        log_density = self._map(self._validated(X), lambda table, g: table.posterior(g)[1])
        if self.noise_weight_:
            log_density = np.logaddexp(log_density, self._state_["level"])
        return log_density + (np.log1p(-self.noise_weight_) + self._frame.log_jacobian)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return the mean log density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : ignored
            Present for scikit-learn's API.

        Returns
        -------
        float
            Higher is better.
        """
        return float(self.score_samples(X).mean())

    def bic(self, X: ArrayLike) -> float:
        """Return the Bayesian information criterion.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        float
            Lower is better: the opposite sign to mclust's.
        """
        log_density = self.score_samples(X)
        return float(self.n_parameters_ * np.log(len(log_density)) - 2 * log_density.sum())

    def aic(self, X: ArrayLike) -> float:
        """Return Akaike's information criterion.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        float
            Lower is better.
        """
        return float(-2 * self.score_samples(X).sum() + 2 * self.n_parameters_)

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Draw rows from the mixture.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The rows, grouped by component.
        y : ndarray of shape (n_samples,)
            Each row's component, or -1 for noise.
        """
        check_is_fitted(self)
        if n_samples < 1:
            raise ValueError(f"n_samples must be at least 1; got {n_samples}.")
        rng, frame = make_rng(self.random_state), self._frame
        _, means, covariances = self._state_["gaussians"]
        counts = rng.multinomial(n_samples, [self.noise_weight_, *self.weights_])
        groups = []
        if counts[0]:
            low, high = self._state_["box"]
            groups.append(rng.uniform(low, high, (counts[0], means.shape[1])))
        for count, mean, covariance in zip(counts[1:], means, covariances, strict=True):
            draws = rng.standard_normal((count, len(mean)))
            if covariance.ndim == 1:
                groups.append(mean + draws * np.sqrt(covariance))
            else:
                groups.append(mean + draws @ np.linalg.cholesky(covariance).T)
        y = np.repeat(np.arange(-1, self.n_components_), counts)
        return frame.restore_means(np.concatenate(groups)), y
