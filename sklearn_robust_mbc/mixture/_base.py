"""What every estimator on the backend shares: parameters, validation and ``fit``."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._engine import (
    ALIASES,
    MODELS,
    PRIORS,
    ColumnModel,
    Declared,
    Density,
    DistinctRows,
    FitOptions,
    WorkingRows,
)
from .._support import (
    Array,
    Interval,
    MigrationMixin,
    Progress,
    ProgressMixin,
    StrOptions,
    codec_of,
    in_container_of,
    indexable,
    levels_by_column,
    make_rng,
    validate_table,
    warn,
    with_callbacks,
)
from ._request import FitRequest, FormerFit, checked_labels, checked_models, checked_sizes
from ._table import read_training_table

_MAX_LISTED_ENTRIES = 1_000_000

Self = TypeVar("Self", bound="MixtureEstimator")


class MixtureEstimator(ProgressMixin, MigrationMixin, BaseEstimator, metaclass=ABCMeta):
    """Base class that owns ``fit``; a subclass supplies ``_fit_mixture``."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_components": [
            Interval(Integral, 1, None, closed="left"),
            StrOptions({"auto"}),
            "array-like",
        ],
        "covariance_type": [StrOptions({*MODELS, *ALIASES, "auto"}), "array-like"],
        "categorical_features": [StrOptions({"from_dtype"}), "array-like", None],
        "ignored_features": [str, Integral, "array-like", None],
        "feature_transform": [StrOptions({"auto"}), None],
        "n_factors": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"}), None],
        "prior": [StrOptions(set(PRIORS)), None],
        "reg_covar": [Interval(Real, 0, None, closed="left")],
        "init": [StrOptions({"auto", "ward", "k-means++"}), "array-like"],
        "n_init": [Interval(Integral, 1, None, closed="left")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "tol": [Interval(Real, 0, None, closed="left")],
        "random_state": ["random_state"],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    n_components: int | Sequence[int] | str
    covariance_type: str | Sequence[str]
    categorical_features: str | ArrayLike | None
    ignored_features: ArrayLike | None
    feature_transform: str | None
    n_factors: int | str | None
    prior: str | None
    reg_covar: float
    init: str | ArrayLike
    n_init: int
    max_iter: int
    tol: float
    random_state: Any
    n_jobs: int | None
    verbose: int
    converged_: bool
    feature_types_: Array
    is_categorical_: Array
    categories_: list[Array]
    _density_: dict[str, Any]
    _ignores_row_numbers: ClassVar[bool] = True

    @with_callbacks
    def fit(
        self: Self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row. A row of
            weight 0 takes no part in the fit.

        Returns
        -------
        self
            The fitted estimator.
        """
        former = self._former_fit(X)  # before anything is forgotten, since X may not suit it
        with self._fitting(X, y) as progress:
            self._fit_mixture(self._request(X, sample_weight, progress, former))
            self.feature_types_[:] = self._density_["coordinates"]["types"]["names"]
            progress.note("done")
        warn_unless_converged(self)
        return self

    def _former_fit(self, X: ArrayLike) -> FormerFit | None:
        """Return what the last fit makes of these rows, if the next is to start from it."""
        return None

    def _distinct_rows(self, values: Array, weights: Array | None) -> DistinctRows:
        return DistinctRows.of(values, weights, self.is_categorical_)

    def _request(
        self,
        X: ArrayLike,
        sample_weight: ArrayLike | None,
        progress: Progress,
        former: FormerFit | None,
    ) -> FitRequest:
        """Check the table and the parameters against each other."""
        transforms = self.feature_transform is not None
        values, weights, moments = read_training_table(
            self,
            X,
            sample_weight,
            progress,
            transforms and self._ignores_row_numbers,
            former and former.types.ignored,
        )
        names = self.feature_types_.copy()
        declared = Declared(names, self.is_categorical_, moments, transforms & (names == "number"))
        distinct = self._distinct_rows(values, weights)
        models = checked_models(self.covariance_type)
        sizes = checked_sizes(self.n_components, distinct)
        init: str | Array
        if isinstance(self.init, str):
            init = self.init
        else:
            init, n_groups = checked_labels(self.init, distinct, sizes)
            sizes = [n_groups]
        return FitRequest(
            X=distinct.reduce(values),
            declared=declared,
            codec=codec_of(self),
            distinct=distinct,
            given=indexable(X, values, self),
            progress=progress,
            models=models,
            sizes=sizes,
            init=init,
            n_init=self.n_init,
            seed=int(make_rng(self.random_state).randint(2**31 - 1)),
            n_jobs=self.n_jobs,
            options=self._options(),
            n_factors=self.n_factors,
            former=former,
        )

    def _options(self) -> FitOptions:
        return FitOptions(self.prior, self.reg_covar, self.tol, self.max_iter)

    @abstractmethod
    def _fit_mixture(self, request: FitRequest) -> None:
        """Set the fitted attributes. Their names, private ones too, end in ``_``."""

    @property
    def _density(self) -> Density:
        check_is_fitted(self)
        return Density.from_builtins(self._density_)

    @property
    def covariances_(self) -> Array:
        """The covariances, of shape (n_components, n_numeric, n_numeric)."""
        return self._density.moments(full=True)[1]

    @property
    def category_probabilities_(self) -> list[Array]:
        """For each categorical column, its levels' probabilities, (n_components, n_levels)."""
        density = self._density
        tables = density.level_probabilities()
        ignored = np.empty((len(density.gaussians.weights), 0))
        return [tables.get(j, ignored) for j in levels_by_column(self)]

    def __dir__(self) -> list[str]:
        # Notebooks and debuggers read whatever is listed, and wide matrices take gigabytes.
        means = vars(self).get("means_")
        large = means is not None and means.size * means.shape[1] > _MAX_LISTED_ENTRIES
        hidden = {"covariances_"} if large else set()
        return [name for name in object.__dir__(self) if name not in hidden and hasattr(self, name)]

    @property
    def n_dimensions_(self) -> int:
        """The number of the Gaussians' coordinates: no levels, constants or redundant columns."""
        coordinates = self._density.coordinates
        return len(coordinates.axes.scale) * coordinates.has_numbers

    @property
    def n_factors_(self) -> int | None:
        """The number of directions in which the clusters differ, or None if all columns do."""
        factors = self._density.coordinates.factors
        return None if factors is None else factors.n_factors

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each row's membership of the clusters, given that it is no outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Each row sums to 1.
        """
        return self._map(X, lambda rows, density: rows.posterior(density.gaussians)[0].T)

    def impute(self, X: ArrayLike) -> Any:
        """Replace each missing cell by its expected value, given the row's other cells.

        A categorical cell gets the likeliest level.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        array-like of shape (n_samples, n_features)
            A copy, in the container that ``X`` came in. Its columns keep their types, so
            one of integers gets whole numbers.
        """
        model, values = ColumnModel(self._density), validate_table(self, X, reset=False)
        filled = model.impute(values)
        changed = np.isnan(values) & ~np.isnan(filled)  # an ignored column stays as it is
        return in_container_of(X, filled, changed, codec_of(self))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _log_densities(
        self, X: ArrayLike, function: Callable[[WorkingRows, Density], Array]
    ) -> Array:
        """Apply a function that gives working log densities; return them in the user's units."""
        values, density = validate_table(self, X, reset=False), self._density
        return density.map(values, function) + density.coordinates.log_jacobians(values)

    def _map(self, X: ArrayLike, function: Callable[[WorkingRows, Density], Array]) -> Array:
        """Validate new rows, and apply ``function`` to them in working coordinates."""
        return self._density.map(validate_table(self, X, reset=False), function)


def warn_unless_converged(model: MixtureEstimator) -> None:
    """Warn if ``max_iter`` cut short a run that the fitted model depends on."""
    if not model.converged_:
        warn(
            f"{type(model).__name__} did not converge in max_iter={model.max_iter} "
            "iterations. Raise max_iter or tol, or lower n_components.",
            ConvergenceWarning,
        )
