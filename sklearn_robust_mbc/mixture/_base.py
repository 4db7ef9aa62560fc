"""What every estimator on the backend shares: parameters, ``fit``, and what a density can tell."""

from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, ClassVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._columns import ColumnChoices, read_training_table
from .._engine import ALIASES, MODELS, PRIORS
from .._support import (
    Array,
    Interval,
    PicklingMixin,
    Progress,
    ProgressMixin,
    Self,
    StrOptions,
    with_callbacks,
)
from .._table import Table, TableMixin
from ._model import MixtureModel

_MAX_LISTED_ENTRIES = 1_000_000


class MixtureEstimator(TableMixin, ProgressMixin, PicklingMixin, BaseEstimator, metaclass=ABCMeta):
    """Base class that owns ``fit``; a subclass supplies ``_fit``."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_components": [
            Interval(Integral, 1, None, closed="left"),
            StrOptions({"auto"}),
            "array-like",
        ],
        "covariance_type": [StrOptions({*MODELS, *ALIASES, "auto"}), "array-like"],
        "categorical_features": [StrOptions({"from_dtype"}), "array-like", None],
        "ignored_features": [str, Integral, "array-like", None],
        "feature_types": [dict, None],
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
    feature_types: dict[Any, str] | None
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
    _model_: MixtureModel

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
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
        self._fit_table(X, y, sample_weight)
        return self

    @with_callbacks
    def _fit_table(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None) -> Table:
        """Read the table and fit it; return it, so that nothing need read it again."""
        earlier = self._earlier_fit(X)  # before it is forgotten
        with self._fitting(X, y) as progress:
            table = read_training_table(self, X, sample_weight, ColumnChoices.of(self), progress)
            self._fit(table, progress, earlier)
            progress.note("done")
        return table

    def _earlier_fit(self, X: ArrayLike) -> Any:
        """Return what a warm start needs of the last fit, or None."""
        return None

    @abstractmethod
    def _fit(self, table: Table, progress: Progress, earlier: Any) -> None:
        """Set the fitted attributes. Their names, private ones too, end in ``_``."""

    @property
    def covariances_(self) -> Array:
        """The covariances, of shape (n_components, n_numeric, n_numeric)."""
        check_is_fitted(self)
        return self._reader_.dated_covariances(self._model_.covariances())

    @property
    def category_probabilities_(self) -> list[Array]:
        """For each categorical column, its levels' probabilities, (n_components, n_levels)."""
        check_is_fitted(self)
        return self._model_.level_probabilities(list(self._reader_.levels))

    def __dir__(self) -> list[str]:
        # Notebooks and debuggers read whatever is listed, and wide matrices take gigabytes.
        means = vars(self).get("means_")
        large = means is not None and means.size * means.shape[1] > _MAX_LISTED_ENTRIES
        hidden = {"covariances_"} if large else set()
        return [name for name in object.__dir__(self) if name not in hidden and hasattr(self, name)]

    @property
    def n_dimensions_(self) -> int:
        """The number of the Gaussians' coordinates: no levels, constants or redundant columns."""
        check_is_fitted(self)
        return self._model_.density.coordinates.n_dimensions

    @property
    def n_factors_(self) -> int | None:
        """The number of directions in which the clusters differ, or None if all columns do."""
        check_is_fitted(self)
        factors = self._model_.density.coordinates.factors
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
        values = self._read(X).values
        return self._model_.memberships(values)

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
        table = self._read(X)
        return table.written(self._model_.cells.impute(table.values))
