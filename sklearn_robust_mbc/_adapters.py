"""Wrappers that give the clusterers other libraries' conventions."""

from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, OutlierMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_consistent_length
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from ._support import (
    Array,
    HasMethods,
    Interval,
    PicklingMixin,
    ProgressMixin,
    Self,
    StrOptions,
    fit_mapping,
    last_step,
    routed,
    router_to,
    takes_nan,
    thawed,
    weight_argument,
    with_callbacks,
)
from ._table import take_rows, validate_weights


class _Adapter(ProgressMixin, MetaEstimatorMixin, PicklingMixin, BaseEstimator):
    """Holds an estimator, and fits a clone of it."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "estimator": [HasMethods(["fit_predict", "score_samples"]), FrozenEstimator]
    }
    # The inner estimator's requests decide on the weights, so this one makes none of its own.
    __metadata_request__fit: ClassVar = {"sample_weight": UNUSED}

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @with_callbacks
    def _fit(self, X: ArrayLike, y: Any, sample_weight: Any, params: dict[str, Any]) -> None:
        """Fit the clone, and let the subclass read it."""
        with self._fitting(X, y) as progress:
            estimator = clone(self.estimator)
            if isinstance(estimator, FrozenEstimator):
                labels = estimator.predict(X)
            else:
                params = routed(self, "fit", sample_weight, params)
                sample_weight = params.pop("sample_weight", None)
                params |= weight_argument(estimator, sample_weight)
                with progress.delegating(estimator):
                    labels = estimator.fit_predict(X, **params)
            self.estimator_ = estimator
            self._read_fit(X, labels == -1, sample_weight)

    def get_metadata_routing(self) -> Any:
        """Return the router, by which the requests of ``estimator`` hold.

        Returns
        -------
        MetadataRouter
            As in scikit-learn's meta-estimators.
        """
        return router_to(self, fit_mapping().add(caller="score", callee="score"))

    def _read_fit(self, X: ArrayLike, outliers: Array, sample_weight: ArrayLike | None) -> None:
        """Set the adapter's own attributes."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = takes_nan(self.estimator)
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    @property
    def _fitted(self) -> Any:
        check_is_fitted(self)
        return thawed(self.estimator_)

    @property
    def n_features_in_(self) -> int:
        """The number of features seen in ``fit``."""
        return self._fitted.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of those features, if ``X`` had string column names."""
        return self._fitted.feature_names_in_


class OutlierDetector(OutlierMixin, _Adapter):
    """Use a clusterer of this package where ``IsolationForest`` would go.

    Predictions are +1 for an inlier and -1 for an outlier. By default clean data has no -1.
    Two of scikit-learn's checks, ``check_outliers_train`` and ``check_outliers_fit_predict``,
    demand outliers in clean data, so they are sure to pass only with a share given.

    Parameters
    ----------
    estimator : estimator
        A clusterer of this package, or a pipeline that ends in one. It is cloned and fitted,
        unless it is in a ``FrozenEstimator``.
    contamination : "auto" or float, default="auto"
        ``"auto"`` is the estimator's own verdict. A share, above 0 and up to 0.5, sets the
        threshold so that it flags that much of the training rows. It may flag far more of new
        rows; :class:`NoveltyDetector` keeps a rate on those.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clone, which holds the clusters.
    offset_ : float
        The value of :meth:`score_samples` below which a row is an outlier.

    Examples
    --------
    >>> from sklearn_robust_mbc import OutlierDetector, OutlierMBC
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(shuffle=False, random_state=0)
    >>> OutlierDetector(OutlierMBC()).fit(X).predict([X[0], [50, 50]])
    array([ 1, -1])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **_Adapter._parameter_constraints,
        "contamination": [StrOptions({"auto"}), Interval(Real, 0, 0.5, closed="right")],
    }
    __metadata_request__score: ClassVar = {"sample_weight": UNUSED}

    def __init__(self, estimator: Any, contamination: float | str = "auto") -> None:
        self.estimator = estimator
        self.contamination = contamination

    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Fit a clone of the estimator.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts in the estimator's fit.
        **params : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        self
            The fitted detector.
        """
        self._forget_fit()
        self._validate_params()
        last = last_step(self.estimator)
        if self.contamination == "auto" and not hasattr(last, "decision_function"):
            raise ValueError(
                f"{type(last).__name__} has no threshold on its scores. Give contamination as a "
                "share, or use an estimator such as OutlierMBC."
            )
        self._fit(X, y, sample_weight, params)
        return self

    def _read_fit(self, X: ArrayLike, outliers: Array, sample_weight: ArrayLike | None) -> None:
        if isinstance(self.contamination, str):
            self.offset_ = last_step(self._fitted).offset_
        else:
            scores = self.score_samples(X)
            weights = validate_weights(sample_weight, len(scores))
            self.offset_ = _quantile(scores, weights, self.contamination)

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **kwargs: Any
    ) -> Array:
        """Fit, and return +1 for inliers and -1 for outliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            As in :meth:`fit`.
        **kwargs : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        ndarray of shape (n_samples,)
            As :meth:`predict`.
        """
        return self.fit(X, sample_weight=sample_weight, **kwargs).predict(X)

    def predict(self, X: ArrayLike) -> Array:
        """Return +1 for inliers and -1 for outliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 exactly where :meth:`decision_function` is negative.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return ``score_samples(X) - offset_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Negative for outliers.
        """
        return self.score_samples(X) - self.offset_

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the estimator's statistic.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Higher is more normal.
        """
        return self._fitted.score_samples(X)

    def report(self, X: ArrayLike, top: int | None = None) -> Any:
        """List the flagged rows, lowest score first, each with the cell that is most to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        top : int, default=None
            List this many rows, whether they are flagged or not.

        Returns
        -------
        DataFrame or dict of ndarray
            As :meth:`OutlierMBC.report`. If the estimator is a pipeline, the lines are about the
            table that its last step gets.
        """
        estimator = self._fitted
        while hasattr(estimator, "steps"):
            X = estimator[:-1].transform(X) if len(estimator) > 1 else X
            estimator = estimator[-1]
        if top is None:
            top = int(np.count_nonzero(estimator.score_samples(X) < self.offset_))
        return estimator.report(X, top=top)

    def score(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> float:
        """Return the estimator's score, so that a grid search needs no scorer.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights in the mean.
        **params : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        float
            Higher is better.
        """
        return self._fitted.score(X, **routed(self, "score", sample_weight, params))


class OutlierRemover(_Adapter):
    """Drop outliers from the training rows, as a step of imbalanced-learn's ``Pipeline``.

    Such a pipeline resamples only in ``fit``, so test rows are never dropped.

    It does not look at ``y``, and so misses a broken target. For a numeric one, use
    :class:`OutlierMBCRegressor`, and for wrong labels :class:`OutlierMBCClassifier`.

    Parameters
    ----------
    estimator : estimator
        A clusterer of this package, or a pipeline that ends in one. It is cloned and fitted,
        unless it is in a ``FrozenEstimator``.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clone.
    sample_indices_ : ndarray of int
        The rows that were kept.

    Examples
    --------
    >>> from sklearn_robust_mbc import OutlierMBC, OutlierRemover
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(600, 6, n_outliers=30, random_state=0)
    >>> X_clean, y_clean = OutlierRemover(OutlierMBC()).fit_resample(X, y)
    >>> X_clean.shape
    (600, 6)
    """

    _estimator_type = "sampler"  # how imbalanced-learn knows one
    __metadata_request__fit_resample: ClassVar = {"sample_weight": UNUSED}

    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Fit a clone of the estimator, and note which rows are inliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            The outliers are found from ``X`` alone.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts in the estimator's fit.
        **params : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        self
            The fitted remover.
        """
        self._fit(X, y, sample_weight, params)
        return self

    def _read_fit(self, X: ArrayLike, outliers: Array, sample_weight: ArrayLike | None) -> None:
        self.sample_indices_ = np.flatnonzero(~outliers)

    def fit_resample(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> tuple[Any, Any]:
        """Fit, and return the rows and targets of the inliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The targets.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts in the estimator's fit.
        **params : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        X, y
            The inliers, in the containers that they came in.
        """
        check_consistent_length(X, y)
        rows = self.fit(X, sample_weight=sample_weight, **params).sample_indices_
        return take_rows(X, rows), None if y is None else take_rows(y, rows)


def _quantile(values: Array, weights: Array | None, share: float) -> float:
    """Return NumPy's quantile of the values, each repeated as often as its weight says."""
    if weights is None:
        return float(np.quantile(values, share))
    order = values.argsort()
    values = values[order]
    ends = weights[order].cumsum()
    if (weights % 1).any():
        return float(values[ends.searchsorted(share * ends[-1], side="right")])
    place, fraction = divmod(share * (ends[-1] - 1), 1)
    low, high = values[ends.searchsorted([place, min(place + 1, ends[-1] - 1)], side="right")]
    return float(low + fraction * (high - low))
