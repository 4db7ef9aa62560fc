"""The backend as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._engine import EM, Density
from .._support import Array, Progress, make_rng, shared_docs
from .._table import Table, in_container_of, weighted_mean
from ._base import MixtureEstimator
from ._model import PlainModel
from ._noise import NoiseBox
from ._parameters import FitParameters
from ._plan import plan_fit
from ._request import FitRequest, columns_of, summarize, training_set
from ._warnings import warn_of_weak_fit

# A component with fewer rows than this is dropped.
_EMPTY = 1e-3
# Under a prior the likelihood is not flat at the optimum, so EM needs this much more precision.
_PRECISION_UNDER_PRIOR = 100


@shared_docs
class ParsimoniousMixture(DensityMixin, MixtureEstimator):
    """Gaussian mixture with mclust's 14 covariance models, chosen by BIC.

    Parameters
    ----------
    $n_components
    $covariance_type
    noise : bool, default=False
        Whether to add a component that is uniform on the data's bounding box, less any
        gaps in a column that are over twice as wide as the rest of its range.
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

    n_components_: int
    n_parameters_: float
    _model_: PlainModel

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        covariance_type: str | Sequence[str] = "VVV",
        noise: bool = False,
        prior: str | None = None,
        reg_covar: float = 1e-6,
        init: str | ArrayLike = "auto",
        categorical_features: str | ArrayLike | None = "from_dtype",
        ignored_features: ArrayLike | None = None,
        feature_types: dict[Any, str] | None = None,
        feature_transform: str | None = None,
        n_factors: int | str | None = "auto",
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
        self.categorical_features = categorical_features
        self.ignored_features = ignored_features
        self.feature_types = feature_types
        self.feature_transform = feature_transform
        self.n_factors = n_factors
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(self, table: Table, progress: Progress, earlier: None) -> None:
        plan = plan_fit(table, FitParameters.of(self))
        summary = summarize(plan)
        training = training_set(plan, summary, columns_of(plan, summary, progress))
        request = FitRequest.of(plan, training, progress)
        selected = request.search(self.noise)
        tol = self.tol if self.prior is None else self.tol / _PRECISION_UNDER_PRIOR
        # Both runs below are given a tolerance, which keeps all their steps on all rows.
        with progress.stage("converging"):
            em = training.start(selected.model, selected.moments, self.noise).converge(tol=tol)
        alive = em.counts >= min(_EMPTY, em.counts.max())
        if not alive.all():
            em = training.start(selected.model, em.next_moments.take(alive), self.noise)
            em.converge(tol=em.settings.tol, renew_prior="once")

        noise = NoiseBox.of(training, em.noise_threshold) if self.noise else None
        em = training.for_new_rows(em)
        self._set_fit(request, em, selected.results, noise)
        warn_of_weak_fit(request.parameters, em, em.converged)

    def _set_fit(
        self, request: FitRequest, em: EM, bic_results: dict[str, Array], noise: NoiseBox | None
    ) -> None:
        """Set the attributes of a finished run."""
        reader = request.table.reader
        coordinates = request.training.coordinates
        self._set_columns(reader, coordinates.types.names)
        self._model_ = PlainModel(Density(coordinates, em.gaussians), noise)
        self.n_components_ = len(em.counts)
        self.covariance_type_ = em.settings.model
        self.noise_weight_ = 0.0 if noise is None else noise.share
        self.weights_ = em.gaussians.proportions * (1 - self.noise_weight_)
        self.means_ = reader.dated_means(self._model_.density.moments()[0])
        self.n_parameters_ = em.n_parameters
        self.n_iter_ = max(em.n_iter, 1)
        self.converged_ = bool(em.converged)
        self.lower_bound_ = em.log_likelihood / em.size + coordinates.log_jacobian
        self.bic_results_ = bic_results
        if not len(bic_results["bic"]):  # there was no search
            self.bic_results_ = _only_candidate(em, self.lower_bound_ * em.size)

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Array:
        """Fit the mixture and return each row's component.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            As :meth:`predict`.
        """
        table = self._fit_table(X, y, sample_weight)
        return self._model_.predict(table.values)

    def predict(self, X: ArrayLike) -> Array:
        """Return each row's most probable component.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The component, or -1 where the Gaussians are less dense than the noise is in its box.
        """
        values = self._read(X).values
        return self._model_.predict(values)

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
        values = self._read(X).values
        return self._model_.log_likelihoods(values)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights in the mean.

        Returns
        -------
        float
            Higher is better.
        """
        return weighted_mean(self.score_samples(X), sample_weight)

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

    def sample(self, n_samples: int = 1) -> tuple[Any, Array]:
        """Draw rows from the mixture.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The rows, grouped by component. With text columns they are objects, and a column that
            the fit ignored holds None.
        y : ndarray of shape (n_samples,)
            Each row's component, or -1 for noise.
        """
        check_is_fitted(self)
        if n_samples < 1:
            raise ValueError(f"n_samples must be at least 1; got {n_samples}.")
        reader = self._reader_
        rng = make_rng(self.random_state)
        values, y = self._model_.sample(n_samples, rng)
        for timeline in reader.timelines:
            values[:, timeline.columns] += rng.uniform(
                timeline.first, timeline.last, (n_samples, 1)
            )
        X = values.astype(object if reader.clocks else float)
        is_coded = np.isin(np.arange(X.shape[1]), list(reader.coded_columns))
        return in_container_of(X, values, np.broadcast_to(is_coded, X.shape), reader), y


def _only_candidate(em: EM, log_likelihood: float) -> dict[str, Array]:
    """Return a BIC table whose one line is a finished run."""
    line = {
        "n_components": len(em.counts),
        "covariance_type": em.settings.model,
        "bic": em.n_parameters * np.log(em.size) - 2 * log_likelihood,
        "log_likelihood": log_likelihood,
        "n_parameters": em.n_parameters,
        "degenerate": False,
    }
    return {name: np.array([value]) for name, value in line.items()}
