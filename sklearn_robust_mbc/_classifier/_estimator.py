"""The classifier as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted

from .._outlier_mbc import OutlierMBC, as_plain
from .._robust import CONTRADICTS
from .._support import (
    Array,
    MigrationMixin,
    Progress,
    ProgressMixin,
    names_of_rows,
    shared_docs,
    table_like,
    validate_table,
    validate_weights,
    with_callbacks,
)
from ..mixture import copy_columns
from ._labels import UNLABELED, class_numbers, find_classes
from ._mixture import LEAST_PROBABILITY, ClassMixture

_OF_THE_MIXTURE = (
    "n_components",
    "max_outliers",
    "n_factors",
    "prior",
    "reg_covar",
    "categorical_features",
    "ignored_features",
    "feature_transform",
    "max_iter",
    "tol",
    "random_state",
    "n_jobs",
    "verbose",
)


@shared_docs
class OutlierMBCClassifier(ClassifierMixin, ProgressMixin, MigrationMixin, BaseEstimator):
    """Classify rows, fill in missing labels, find wrong ones, and turn unknown rows away.

    Each class is a union of Gaussians, which its labelled rows and all unlabelled ones shape.

    Parameters
    ----------
    outlier_label : object, default=None
        What :meth:`predict` gives a row that belongs to no class. By default it gets the likeliest.
    n_components : int, sequence of int or "auto", default="auto"
        The number of Gaussians in each class, or the numbers to choose from by BIC.
    $max_outliers
    covariance_type : str, default="VVV"
        One of the models of :class:`OutlierMBC`.
    n_factors : int, "auto" or None, default="auto"
        The number of directions in which the classes differ. ``"auto"`` uses all columns if there
        are three rows for each, and at most 1,000, and otherwise up to 40 directions.
    prior, reg_covar, categorical_features, ignored_features, feature_transform : object
        As in :class:`OutlierMBC`.
    max_iter, tol, random_state, n_jobs, verbose : object
        As in :class:`OutlierMBC`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes.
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
    }

    def __init__(
        self,
        outlier_label: Any = None,
        *,
        n_components: int | Sequence[int] | str = "auto",
        max_outliers: int | float = 0.25,
        covariance_type: str = "VVV",
        n_factors: int | str | None = "auto",
        prior: str | None = "pooled",
        reg_covar: float = 1e-6,
        categorical_features: str | ArrayLike | None = "from_dtype",
        ignored_features: ArrayLike | None = None,
        feature_transform: str | None = "auto",
        max_iter: int = 500,
        tol: float = 1e-7,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.outlier_label = outlier_label
        self.n_components = n_components
        self.max_outliers = max_outliers
        self.covariance_type = covariance_type
        self.n_factors = n_factors
        self.prior = prior
        self.reg_covar = reg_covar
        self.categorical_features = categorical_features
        self.ignored_features = ignored_features
        self.feature_transform = feature_transform
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_callbacks
    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "OutlierMBCClassifier":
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
        values = validate_table(self, X, reset=True)
        check_consistent_length(values, y)
        weights = validate_weights(sample_weight, len(values))
        self.classes_ = find_classes(y, weights is None or weights > 0)
        self._given_ = class_numbers(y, self.classes_)

        parameters = {name: getattr(self, name) for name in (*_OF_THE_MIXTURE, "covariance_type")}
        mixture = ClassMixture(**parameters)
        mixture.labels = self._given_
        with progress.delegating(mixture):
            mixture.fit(X, sample_weight=weights)
        self.estimator_, self.component_classes_ = as_plain(mixture), mixture.owners
        copy_columns(mixture, self)
        self.outlier_mask_, self.n_iter_ = mixture.outlier_mask_, mixture.n_iter_

        probabilities = self.predict_proba(X)
        is_unlabeled = self._given_ == UNLABELED
        numbers = np.where(is_unlabeled, probabilities.argmax(axis=1), self._given_)
        self.transduction_ = self.classes_[numbers]
        is_unlikely = _chances(probabilities, self._given_) < LEAST_PROBABILITY
        self.mislabeled_mask_ = is_unlikely & ~self.outlier_mask_

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each row's probability of each class, given that it belongs to one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Each row sums to 1.
        """
        check_is_fitted(self)
        memberships = np.eye(len(self.classes_))[self.component_classes_]
        return np.minimum(self.estimator_.predict_proba(X) @ memberships, 1.0)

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
        numbers = self.predict_proba(X).argmax(axis=1)
        if self.outlier_label is None:
            return self.classes_[numbers]
        labels = [*self.classes_.tolist(), self.outlier_label]
        are_alike = isinstance(labels[0], str) == isinstance(labels[-1], str)
        numbers[self.estimator_.predict(X) < 0] = -1
        return np.array(labels, dtype=None if are_alike else object)[numbers]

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
        check_is_fitted(self)
        return self.estimator_.score_samples(X)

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
        probabilities = self.predict_proba(X)
        given = self._given_ if y is None else class_numbers(y, self.classes_)
        if len(given) != len(probabilities):
            raise ValueError(
                f"X has {len(probabilities)} rows, but there are {len(given)} labels. Pass y."
            )
        chances = _chances(probabilities, given)
        (rows,) = np.nonzero((chances < LEAST_PROBABILITY) & (self.estimator_.predict(X) >= 0))
        rows = rows[chances[rows].argsort(kind="stable")]
        lines = {
            "row": names_of_rows(X, rows),
            "value": self.classes_[given[rows]],
            "expected": self.classes_[probabilities[rows].argmax(axis=1)],
            "p_value": chances[rows],
            "reason": np.full(len(rows), CONTRADICTS),
        }
        return table_like(X, lines)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _chances(probabilities: Array, labels: Array) -> Array:
    """Return the probability of each row's label, or 1 if it has none."""
    return np.where(labels == UNLABELED, 1.0, probabilities[np.arange(len(labels)), labels])
