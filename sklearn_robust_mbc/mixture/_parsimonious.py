"""The backend as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._engine import EM, Coordinates, Density, WorkingRows
from .._support import Array, codec_of, in_container_of, make_rng, shared_docs, warn, weighted_mean
from ._base import MixtureEstimator
from ._noise import NoiseBox
from ._request import FitRequest
from ._table import copy_columns

_EMPTY = 1e-3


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
    _noise_: dict[str, Any]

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
        self.feature_transform = feature_transform
        self.n_factors = n_factors
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit_mixture(self, request: FitRequest) -> None:
        selected, training = request.search(self.noise), request.training
        # Under a prior the likelihood is not flat at the optimum, so it needs more digits.
        tol = self.tol if self.prior is None else self.tol / 100
        with request.progress.stage("converging"):
            em = training.start(selected.model, selected.moments, self.noise).converge(tol=tol)
        counts = em.counts
        alive = counts >= min(_EMPTY, counts.max())
        if not alive.all():
            em = training.start(selected.model, em.next_moments.take(alive), self.noise)
            em.converge(renew_prior="once")
        self._describe(training.for_new_rows(em), training.coordinates, selected.results)
        if self.noise:
            odds = np.exp(em.level - training.noise.log_density)
            self.noise_weight_ = float(odds / (1 + odds))
            self.weights_ = em.gaussians.weights * (1 - self.noise_weight_)
            edges = NoiseBox.of(training).edges
            self._noise_ = {"level": em.level, "box": edges, "support": edges}

    def _describe(self, em: EM, coordinates: Coordinates, bic_results: dict[str, Array]) -> None:
        """Set the attributes of a finished run, as if it had no noise component."""
        density = Density(coordinates, em.gaussians)
        self._density_, self._noise_ = density.to_builtins(), {"level": -np.inf}
        self.n_components_, self.covariance_type_ = len(em.counts), em.settings.model
        self.weights_, self.noise_weight_ = em.gaussians.weights.copy(), 0.0
        self.means_, _ = density.moments()
        self.n_parameters_ = em.n_parameters
        n_needed = 2 if em.rows.diagonal else em.rows.n_features + 1
        if em.prior is None and em.support.min() + 0.5 < n_needed:
            warn(
                f"A cluster has {em.counts.min():.0f} of the {n_needed} rows that its covariance "
                "needs, so it may be an outlier. Lower n_components, or pass prior='pooled'."
            )
        self.n_iter_, self.converged_ = max(em.n_iter, 1), bool(em.converged)
        self.lower_bound_ = em.log_likelihood / em.size + coordinates.log_jacobian
        self.bic_results_ = bic_results
        if not len(bic_results["bic"]):  # there was no search, so the fit is the only candidate
            only = {
                "n_components": self.n_components_,
                "covariance_type": self.covariance_type_,
                "bic": em.n_parameters * np.log(em.size) - 2 * self.lower_bound_ * em.size,
                "log_likelihood": self.lower_bound_ * em.size,
                "n_parameters": em.n_parameters,
                "degenerate": False,
            }
            self.bic_results_ = {name: np.array([value]) for name, value in only.items()}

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
        return self.fit(X, sample_weight=sample_weight).predict(X)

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

        def labels(rows: WorkingRows, density: Density) -> Array:
            responsibilities, log_density = rows.posterior(density.gaussians)
            noise = log_density < self._noise_["level"] + rows.box_offsets
            return np.where(noise, -1, responsibilities.argmax(axis=0))

        return self._map(X, labels)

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

        def mixed(rows: WorkingRows, density: Density) -> Array:
            log_density = rows.joint_log_density(density.gaussians)
            if not self.noise_weight_:
                return log_density
            inside = NoiseBox(self._noise_["support"]).contains(rows)
            noise = self._noise_["level"] + rows.box_offsets + rows.log_frequency
            return np.logaddexp(log_density, np.where(inside, noise, -np.inf))

        return self._log_densities(X, mixed) + np.log1p(-self.noise_weight_)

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
        rng = make_rng(self.random_state)
        _, means, covariances = self._density.gaussians[:3]
        counts = rng.multinomial(n_samples, [self.noise_weight_, *self.weights_])
        groups = []
        if counts[0]:
            groups.append(NoiseBox(self._noise_["box"]).sample(counts[0], rng))
        for count, mean, covariance in zip(counts[1:], means, covariances, strict=True):
            draws = rng.standard_normal((count, len(mean)))
            if covariance.ndim == 1:
                groups.append(mean + draws * np.sqrt(covariance))
            else:
                groups.append(mean + draws @ np.linalg.cholesky(covariance).T)
        y = np.repeat(np.arange(-1, self.n_components_), counts)

        values = _as_users_rows(self._density, np.concatenate(groups), counts, rng)
        codec = codec_of(self)
        X = values.astype(object if codec.clocks else float)
        is_coded = np.isin(np.arange(X.shape[1]), list(codec.columns))
        return in_container_of(X, values, np.broadcast_to(is_coded, X.shape), codec), y


def _as_users_rows(
    density: Density, rows: Array, counts: Array, rng: np.random.RandomState
) -> Array:
    """Give working rows their levels and units; ``counts`` are the noise's and each Gaussian's."""
    coordinates, gaussians = density
    types, factors = coordinates.types, coordinates.factors
    modelled = np.full((len(rows), len(types.names) + len(types.spiked)), np.nan)
    numbers = coordinates.restore_rows(factors.draw(rows, rng) if factors else rows)
    modelled[:, coordinates.numeric] = numbers[:, : len(coordinates.numeric)]

    overall = Density(coordinates, gaussians._replace(log_ratios=None)).level_probabilities()
    for j, table in density.level_probabilities().items():
        groups = zip(counts, [overall[j][0], *table], strict=True)
        modelled[:, j] = np.concatenate([rng.choice(len(p), n, p=p) for n, p in groups])
    for copy, original, levels in types.copies:
        modelled[:, copy] = levels[modelled[:, original].astype(np.intp)]
    return types.decode(modelled)


def as_mixture(
    owner: MixtureEstimator, em: EM, coordinates: Coordinates, bic_results: dict[str, Array]
) -> ParsimoniousMixture:
    """Return a finished run without noise as a fitted mixture, with its ``owner``'s parameters."""
    mixture = ParsimoniousMixture(
        len(em.counts),
        covariance_type=em.settings.model,
        categorical_features=owner.categorical_features,
        ignored_features=owner.ignored_features,
        feature_transform=owner.feature_transform,
        n_factors=owner.n_factors,
        prior=owner.prior,
        reg_covar=owner.reg_covar,
        max_iter=owner.max_iter,
        tol=owner.tol,
        random_state=owner.random_state,
    )
    mixture._describe(em, coordinates, bic_results)  # noqa: SLF001, as this module owns the class
    copy_columns(owner, mixture)
    return mixture
