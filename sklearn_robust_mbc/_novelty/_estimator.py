"""An estimator that judges new rows at a given false-alarm rate."""

import math
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OutlierMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._columns import ColumnChoices, read_training_table
from .._outlier_mbc import OutlierMBC
from .._robust import RobustMixture, lowest_rows, warn_of_fit
from .._support import (
    ROUNDING,
    Array,
    Interval,
    PicklingMixin,
    ProgressMixin,
    check_parameters,
    make_rng,
    warn,
    with_callbacks,
)
from .._table import Table, TableMixin
from ._reference import fit_reference


class NoveltyDetector(TableMixin, OutlierMixin, ProgressMixin, PicklingMixin, BaseEstimator):
    """Judge new rows against a reference table, and flag a given share of the ordinary ones.

    Twenty fine, rough mixtures are each fitted to a part of the reference. Every reference row is
    scored by those that did not see it, and a new row's p-value is its rank among these scores.
    So the rate holds whatever the shape of the data, as long as ordinary new rows are drawn as the
    reference was. The table may have text columns, dates and empty cells.

    Parameters
    ----------
    estimator : estimator, default=None
        A clusterer of this package. It is cloned. It reads the columns, fills empty cells and
        explains rows. The rows that it calls outliers are left out of the reference. By default it
        is ``OutlierMBC(max_outliers=0)``, so that all count as ordinary.
    false_alarm_rate : float, default=0.01
        The share of ordinary new rows to flag, between 0 and 1. A new rate needs no refit.
    random_state : int, RandomState or None, default=None
        Draws the mixtures' rows, and seeds the default ``estimator``.
    n_jobs : int, default=None
        The number of threads that fit the mixtures.
    verbose : int, default=0
        1 prints each step, and the progress of the estimator's fit.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clusterer.
    feature_types_ : ndarray of shape (n_features,)
        Each column's type, as the clusterer has it.
    is_categorical_ : ndarray of shape (n_features,)
        True for the categorical columns.
    categories_ : list of ndarray
        The levels of each categorical column.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc import NoveltyDetector
    >>> detector = NoveltyDetector(random_state=0).fit(load_iris().data)
    >>> detector.predict([[5.0, 3.3, 1.5, 0.3], [5.0, 3.3, 5.5, 0.3]])
    array([ 1, -1])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "estimator": [RobustMixture, None],
        "false_alarm_rate": [Interval(Real, 0, 1, closed="neither")],
        "random_state": ["random_state"],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    def __init__(
        self,
        estimator: Any = None,
        *,
        false_alarm_rate: float = 0.01,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.false_alarm_rate = false_alarm_rate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> "NoveltyDetector":
        """Learn what ordinary rows look like.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The reference table.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row.

        Returns
        -------
        self
            The fitted detector.
        """
        self._fit_table(X, y, sample_weight)
        return self

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **kwargs: Any
    ) -> Array:
        """Fit, and flag about ``false_alarm_rate`` of the reference's own rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The reference table.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            As in :meth:`fit`.
        **kwargs : dict
            Ignored.

        Returns
        -------
        ndarray of shape (n_samples,)
            As :meth:`predict`.
        """
        values = self._fit_table(X, y, sample_weight).values
        return np.where(self._model_.p_values(values) < self.offset_, -1, 1)

    @with_callbacks
    def _fit_table(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None) -> Table:
        """Read the table and fit it; return it, so that nothing need read it again."""
        with self._fitting(X, y) as progress:
            default = OutlierMBC(max_outliers=0, random_state=self.random_state)
            clusterer = clone(default if self.estimator is None else self.estimator)
            check_parameters(clusterer)
            progress.verbose = max(progress.verbose, clusterer.verbose)
            choices = ColumnChoices.of(clusterer)
            table = read_training_table(self, X, sample_weight, choices, progress)
            fit = clusterer._fit_rows(table, progress)

            progress.note("scoring held-out rows")
            rng = make_rng(self.random_state)
            self._model_ = fit_reference(fit, self.false_alarm_rate, rng, self.n_jobs)
            self._fitted_rate_ = self.false_alarm_rate
            clusterer._set_fit(fit.with_ranking())
            self.estimator_ = clusterer
            self._set_columns(table.reader, clusterer.feature_types_)
            warn_of_fit(fit)
            self._warn_of_small_reference()
        return table

    def _warn_of_small_reference(self) -> None:
        n_needed = math.ceil(1 / self.false_alarm_rate - 1 - ROUNDING)
        if round(self._model_.size) < n_needed:
            warn(
                f"false_alarm_rate={self.false_alarm_rate!r} needs a reference of {n_needed} rows, "
                f"but the p-values were measured on {self._model_.size:.0f}. Smaller ones are "
                "extrapolated, so the rate may be missed. Fit to more rows, or raise the rate."
            )

    @property
    def offset_(self) -> float:
        """The value of :meth:`score_samples` below which a row is flagged: just over the rate."""
        check_is_fitted(self)
        if self.false_alarm_rate != self._fitted_rate_:  # it was set after the fit
            check_parameters(self)
            self._warn_of_small_reference()
        return math.nextafter(self.false_alarm_rate, 1.0)

    def p_values(self, X: ArrayLike) -> Array:
        """Return the chance that an ordinary row looks as strange. Each row is judged on its own.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Values under 1 / (n + 1), for a reference of n rows, are extrapolated.
        """
        values = self._read(X).values
        return self._model_.p_values(values)

    def score_samples(self, X: ArrayLike) -> Array:
        """Return :meth:`p_values`, under scikit-learn's name for a score.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Higher is more normal.
        """
        return self.p_values(X)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return ``score_samples(X) - offset_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Negative for the rows that are flagged.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> Array:
        """Return +1 for an ordinary row, and -1 for an alarm.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 exactly where :meth:`p_values` is at most ``false_alarm_rate``.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def report(self, X: ArrayLike, top: int | None = None) -> Any:
        """List the flagged rows, lowest p-value first, each with the cell that is most to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        top : int, default=None
            List this many rows, whether they are flagged or not.

        Returns
        -------
        DataFrame or dict of ndarray
            As :meth:`OutlierMBC.report`, but ``p_value`` is that of :meth:`p_values`. A row whose
            rarest trait is a level that the reference never had gets the reason ``"new level"``.
        """
        table = self._read(X)
        p_values = self._model_.p_values(table.values)
        if top is None:
            top = int(np.count_nonzero(p_values < self.offset_))
        rows = lowest_rows(p_values, top)
        return self._model_.report(table.values, rows, p_values[rows]).as_table(table)
