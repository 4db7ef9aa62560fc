"""The classifier as a scikit-learn estimator."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_consistent_length, compute_class_weight

from .._columns import ColumnChoices, read_training_table, warn_of_telling_keys
from .._outlier_mbc import OutlierMBC
from .._robust import CONTRADICTS, fit_clusters, warn_of_fit
from .._support import (
    TINY,
    Array,
    PicklingMixin,
    Progress,
    ProgressMixin,
    Self,
    StrOptions,
    check_classes,
    shared_docs,
    with_callbacks,
)
from .._table import (
    RowsHash,
    TableMixin,
    names_of_rows,
    table_hash,
    table_like,
    validate_weights,
    weighted_mean,
)
from ..mixture import FitParameters, plan_fit
from ._labels import UNLABELED, class_numbers, find_classes, labeled_rows
from ._mixture import fit_classes, n_factors_for_classes

_OF_THE_MIXTURE = (
    "n_components",
    "max_outliers",
    "n_factors",
    "prior",
    "reg_covar",
    "categorical_features",
    "ignored_features",
    "feature_types",
    "feature_transform",
    "max_iter",
    "tol",
    "random_state",
    "n_jobs",
    "verbose",
)


@shared_docs
class OutlierMBCClassifier(
    TableMixin, ClassifierMixin, ProgressMixin, PicklingMixin, BaseEstimator
):
    """Classify rows, fill in missing labels, find wrong ones, and turn unknown rows away.

    Each class is a union of Gaussians, which its labelled rows and all unlabelled ones shape.

    Parameters
    ----------
    outlier_label : object, default=None
        What :meth:`predict` gives a row that belongs to no class. By default it gets the likeliest.
    class_weight : dict, "balanced" or None, default=None
        A factor on each class's prior probability, as ``{label: weight}``. ``"balanced"`` makes
        all classes equally likely beforehand. It moves the predictions, and not the Gaussians.
    n_components : int, sequence of int or "auto", default="auto"
        The number of Gaussians in each class, or the numbers to choose from by BIC.
    $max_outliers
    covariance_type : str, default="VVV"
        One of the models of :class:`OutlierMBC`.
    n_factors : int, "auto" or None, default="auto"
        The number of directions in which the classes differ. ``"auto"`` uses all columns if there
        are three rows for each, and at most 1,000, and otherwise up to 40 directions.
    categorical_features, ignored_features, feature_types, feature_transform : object
        As in :class:`OutlierMBC`.
    prior, reg_covar, max_iter, tol, random_state, n_jobs, verbose : object
        As in :class:`OutlierMBC`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes.
    class_weight_ : ndarray of shape (n_classes,)
        The factors of ``class_weight``.
    transduction_ : ndarray of shape (n_samples,)
        Each training row's label as it was given, or else its likeliest class.
    mislabeled_mask_ : ndarray of shape (n_samples,)
        True for the rows that plainly belong to another class than the one given.
    outlier_mask_ : ndarray of shape (n_samples,)
        True for the rows that belong to no class.
    estimator_ : OutlierMBC
        The Gaussians, as clusters. Its ``report`` names the cells that make a row an outlier.
    component_classes_ : ndarray of shape (n_gaussians,)
        The place in ``classes_`` of each Gaussian's class.
    feature_types_ : ndarray of shape (n_features,)
        Each column's type.
    n_iter_ : int
        The number of iterations in the final EM run.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc import OutlierMBCClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> y[0], y[1:40] = 2, -1  # one label is wrong, and some are missing
    >>> model = OutlierMBCClassifier(outlier_label=-1).fit(X, y)
    >>> bool(model.mislabeled_mask_[0]), model.predict([X[5], [9, 9, 9, 9]]).tolist()
    (True, [0, -1])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **{name: OutlierMBC._parameter_constraints[name] for name in _OF_THE_MIXTURE},
        "covariance_type": OutlierMBC._parameter_constraints["covariance_type"][:1],
        "outlier_label": "no_validation",
        "class_weight": [dict, StrOptions({"balanced"}), None],
    }

    def __init__(
        self,
        outlier_label: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        *,
        n_components: int | Sequence[int] | str = "auto",
        max_outliers: int | float = 0.25,
        covariance_type: str = "VVV",
        n_factors: int | str | None = "auto",
        prior: str | None = "pooled",
        reg_covar: float = 1e-6,
        categorical_features: str | ArrayLike | None = "from_dtype",
        ignored_features: ArrayLike | None = None,
        feature_types: dict[Any, str] | None = None,
        feature_transform: str | None = "auto",
        max_iter: int = 500,
        tol: float = 1e-7,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.outlier_label = outlier_label
        self.class_weight = class_weight
        self.n_components = n_components
        self.max_outliers = max_outliers
        self.covariance_type = covariance_type
        self.n_factors = n_factors
        self.prior = prior
        self.reg_covar = reg_covar
        self.categorical_features = categorical_features
        self.ignored_features = ignored_features
        self.feature_types = feature_types
        self.feature_transform = feature_transform
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_callbacks
    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the classes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            The labels, with -1 or a missing value for a row that has none. But if there is only
            one other label, as with -1 and 1, then -1 is a class.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row.

        Returns
        -------
        self
            The fitted classifier.
        """
        with self._fitting(X, y) as progress:
            self._fit(X, y, sample_weight, progress)
        return self

    def _fit(self, X: Any, y: Any, sample_weight: ArrayLike | None, progress: Progress) -> None:
        if y is None:
            raise ValueError(
                "OutlierMBCClassifier requires y to be passed, but the target y is None."
            )
        table = read_training_table(self, X, sample_weight, ColumnChoices.of(self), progress)
        check_consistent_length(table.values, y)
        self.classes_ = find_classes(y, table.sample_weight)
        self._given_ = class_numbers(y, self.classes_)

        warn_of_telling_keys(table, self._given_)
        distinct = table.distinct_rows(self._given_, is_class=True)
        parameters = FitParameters.of(self)
        if self.n_factors == "auto":
            n_numeric = int(np.sum(~table.reader.is_categorical & ~table.reader.is_ignored))
            n_factors = n_factors_for_classes(len(distinct.examples), n_numeric)
            parameters = parameters._replace(n_factors=n_factors)
        plan = plan_fit(table, parameters, distinct)
        check_classes(len(self.classes_))
        plan.check_size(len(self.classes_))
        fit = fit_clusters(plan, partial(fit_classes, labels=self._given_), progress)

        owners, self._calibration_, removal = fit.findings.details
        shared = {name: getattr(self, name) for name in (*_OF_THE_MIXTURE, "covariance_type")}
        self.estimator_ = OutlierMBC(**shared)
        self.estimator_._set_fit(fit._replace(findings=fit.findings._replace(details=removal)))
        self._set_columns(table.reader, self.estimator_.feature_types_)
        self._model_ = fit.model
        self._rows_hash_ = RowsHash(table_hash(table.as_read))
        self.component_classes_ = owners
        self.outlier_mask_ = self.estimator_.outlier_mask_
        self.n_iter_ = self.estimator_.n_iter_
        self.class_weight_ = self._class_weights()
        probabilities = self._probabilities(table.values)
        likeliest = self._weighted(probabilities).argmax(axis=1)
        numbers = np.where(self._given_ == UNLABELED, likeliest, self._given_)
        self.transduction_ = self.classes_[numbers]
        chances = _chances(probabilities, self._given_)
        is_judged = (self._given_ != UNLABELED) & ~self.outlier_mask_
        mass = distinct.weights.mass * distinct.reduce(is_judged)
        self._calibration_ = self._calibration_.with_limits(distinct.reduce(chances), mass)
        self.mislabeled_mask_ = (
            chances < self._calibration_.least_chances[self._given_]
        ) & is_judged
        warn_of_fit(fit)

    def _class_weights(self) -> Array:
        if self.class_weight == "balanced":
            shares = np.bincount(self.component_classes_, self._model_.clusters.proportions)
            return 1 / (len(shares) * shares)
        weights = compute_class_weight(self.class_weight, classes=self.classes_, y=self.classes_)
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise ValueError(
                f"class_weight must be finite, not negative and not all 0; got {self.class_weight}."
            )
        return weights

    def _weighted(self, probabilities: Array) -> Array:
        if (self.class_weight_ == 1).all():
            return probabilities
        weighted = (probabilities + TINY) * (self.class_weight_ / self.class_weight_.max())
        return weighted / weighted.sum(axis=1, keepdims=True)

    def _probabilities(self, values: Array) -> Array:
        return self._calibration_.probabilities(self._model_, self.component_classes_, values)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each row's probability of each class, given that it belongs to one.

        The probabilities are calibrated on training rows, each under a fit that leaves it out.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Each row sums to 1.
        """
        values = self._read(X).values
        return self._weighted(self._probabilities(values))

    def predict(self, X: ArrayLike) -> Array:
        """Return each row's likeliest class, or ``outlier_label`` if that is set and it has none.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        values = self._read(X).values
        numbers = self._weighted(self._probabilities(values)).argmax(axis=1)
        if self.outlier_label is None:
            return self.classes_[numbers]
        labels = [*self.classes_.tolist(), self.outlier_label]
        are_alike = isinstance(labels[0], str) == isinstance(labels[-1], str)
        numbers[self._model_.predict(values) < 0] = -1
        return np.array(labels, dtype=None if are_alike else object)[numbers]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy on the rows that have a label.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            Their labels, with -1 or a missing value for a row that has none.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights in the mean.

        Returns
        -------
        float
            The share of those rows for which :meth:`predict` gives their label.
        """
        predicted = self.predict(X).astype(object)
        check_consistent_length(predicted, y)
        rows, labels = labeled_rows(y, self.classes_)
        if not len(rows):
            raise ValueError("y has no label, so there is nothing to score. Pass labelled rows.")
        weights = validate_weights(sample_weight, len(predicted))
        return weighted_mean(predicted[rows] == labels, None if weights is None else weights[rows])

    def score_samples(self, X: ArrayLike) -> Array:
        """Return how well each row suits the classes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Higher is more normal; below ``estimator_.offset_`` a row belongs to no class.
        """
        values = self._read(X).values
        return self._model_.score_samples(values)

    def report(self, X: ArrayLike, y: ArrayLike | None = None) -> Any:
        """List the rows that plainly belong to another class than their label says, worst first.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,), default=None
            Their labels. By default those of the fit, so ``X`` must be the training rows.

        Returns
        -------
        DataFrame or dict of ndarray
            A frame of the library of ``X``, or for an array a dict. It has a line per row: its
            index or position in ``row``, its label in ``value``, its likeliest class in
            ``expected``, the probability of its label in ``p_value``, and a ``reason``.
        """
        table = self._read(X)
        probabilities = self._probabilities(table.values)
        given = self._given_
        if y is not None:
            labeled_rows(y, self.classes_)  # refuses labels of another type
            given = class_numbers(y, self.classes_)
        elif not self._rows_hash_.matches(table.as_read):
            raise ValueError(
                "X is not the training rows in their order, so it has no labels. Pass y."
            )
        if len(given) != len(probabilities):
            raise ValueError(
                f"X has {len(probabilities)} rows, but there are {len(given)} labels. Pass y."
            )
        chances = _chances(probabilities, given)
        (rows,) = np.nonzero(
            (chances < self._calibration_.least_chances[given])
            & (self._model_.predict(table.values) >= 0)
        )
        rows = rows[chances[rows].argsort(kind="stable")]
        lines = {
            "row": names_of_rows(table.given, rows),
            "value": self.classes_[given[rows]],
            "expected": self.classes_[probabilities[rows].argmax(axis=1)],
            "p_value": chances[rows],
            "reason": np.full(len(rows), CONTRADICTS),
        }
        return table_like(table.given, lines)


def _chances(probabilities: Array, labels: Array) -> Array:
    """Return the probability of each row's label, or 1 if it has none."""
    return np.where(labels == UNLABELED, 1.0, probabilities[np.arange(len(labels)), labels])
