"""An estimator that judges new rows at a given false-alarm rate."""

import math
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OutlierMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from .._baselines import group_names
from .._columns import ColumnChoices, read_training_table
from .._outlier_mbc import OutlierMBC
from .._robust import RobustMixture, lowest_rows, warn_of_fit
from .._support import (
    ROUNDING,
    Array,
    Interval,
    PicklingMixin,
    Progress,
    ProgressMixin,
    Self,
    check_parameters,
    fit_mapping,
    make_rng,
    name_columns,
    routed,
    router_to,
    thawed,
    warn,
    with_callbacks,
)
from .._table import Table, TableMixin, validate_weights
from ._observations import Observations
from ._reference import fit_reference
from ._runs import checked_groups

# A batch of this many rows can show that a column has moved. A sample of its alarms names that.
_ROWS_FOR_MOVED_COLUMN = 20
_MOST_BLAMED_ROWS = 100
_MOST_RATE_FOR_MOVED_COLUMN = 0.1


class NoveltyDetector(TableMixin, OutlierMixin, ProgressMixin, PicklingMixin, BaseEstimator):
    """Judge new rows against a reference table, and flag a given share of the ordinary ones.

    Twenty fine, rough mixtures are each fitted to a part of the reference. Every reference row is
    scored by those that did not see it, and a new row's p-value is its rank among these scores.
    So the rate holds whatever the shape of the data, as long as ordinary new rows are drawn as the
    reference was. Rows that resemble their neighbours, as a sensor's do, are held out together.
    The table may have text columns, dates and empty cells.

    Parameters
    ----------
    estimator : estimator, default=None
        A clusterer of this package. It is cloned and fitted, unless it is in a ``FrozenEstimator``.
        It reads the columns, fills empty cells and explains rows. The rows that it calls outliers
        are left out of the reference. By default it is ``OutlierMBC(max_outliers=0)``, so that all
        count as ordinary.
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
        "estimator": [RobustMixture, FrozenEstimator, None],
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
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Learn what ordinary rows look like.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The reference table.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row.
        groups : array-like of shape (n_samples,), default=None
            Such as the patient of each visit. A group's rows are held out together, so that the
            rate holds for new groups. By default, runs of rows are, if neighbours are alike.
        **params : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        self
            The fitted detector.
        """
        self._fit_table(X, y, sample_weight, groups, params)
        return self

    def fit_predict(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **kwargs: Any,
    ) -> Array:
        """Fit, and flag ``false_alarm_rate`` of the reference's own rows, as far as ties allow.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The reference table.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row.
        groups : array-like of shape (n_samples,), default=None
            Such as the patient of each visit. A group's rows are held out together, so that the
            rate holds for new groups. By default, runs of rows are, if neighbours are alike.
        **kwargs : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        ndarray of shape (n_samples,)
            As :meth:`predict`, but each row is judged by mixtures that did not see it.
        """
        table, p_values = self._fit_table(X, y, sample_weight, groups, kwargs)
        is_unseen = np.isnan(p_values)
        if is_unseen.any():
            p_values[is_unseen] = self._model_.p_values(table.values[is_unseen])
        return np.where(p_values < self.offset_, -1, 1)

    @with_callbacks
    def _fit_table(
        self, X: ArrayLike, y: Any, sample_weight: Any, groups: Any, params: dict[str, Any]
    ) -> tuple[Table, Array]:
        """Read the table and fit it; return it, and the p-values of the rows that were held out."""
        with self._fitting(X, y) as progress:
            groups = checked_groups(X, groups)
            if isinstance(self.estimator, FrozenEstimator):
                table, labels = self._use_clusterer(X, sample_weight)
            else:
                sample_weight = routed(self, "fit", sample_weight, params).get("sample_weight")
                table, labels = self._fit_clusterer(X, sample_weight, progress)
            clusterer = thawed(self.estimator_)
            self._set_columns(table.reader, clusterer.feature_types_)

            progress.note("scoring held-out rows")
            rng = make_rng(self.random_state)
            rate = self.false_alarm_rate
            rows = Observations.of(table, labels >= 0, groups, rng)
            self._model_, p_values = fit_reference(clusterer._model_, rows, rate, rng, self.n_jobs)
            self._fitted_rate_ = rate
            self._warn_of_small_reference()
        return table, rows.of_users_rows(p_values)

    def _fit_clusterer(
        self, X: ArrayLike, sample_weight: Any, progress: Progress
    ) -> tuple[Table, Array]:
        """Fit ``estimator_``, and return the table and its labels."""
        default = OutlierMBC(max_outliers=0, random_state=self.random_state)
        clusterer = clone(default if self.estimator is None else self.estimator)
        check_parameters(clusterer)
        progress.verbose = max(progress.verbose, clusterer.verbose)
        table = read_training_table(self, X, sample_weight, ColumnChoices.of(clusterer), progress)
        fit = clusterer._fit_rows(table, progress)
        clusterer._set_fit(fit.with_ranking())
        self.estimator_ = clusterer
        warn_of_fit(fit)
        return table, fit.labels

    def _use_clusterer(self, X: ArrayLike, sample_weight: Any) -> tuple[Table, Array]:
        """Return the same from a frozen estimator."""
        clusterer = thawed(self.estimator)
        if not isinstance(clusterer, RobustMixture):
            raise TypeError(f"estimator must hold a clusterer of this package, not {clusterer!r}.")
        table = clusterer._read(X)
        self.estimator_ = self.estimator
        if sample_weight is not None:
            table = table._replace(sample_weight=validate_weights(sample_weight, len(table.values)))
        return table, clusterer._model_.predict(table.values)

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
        table = self._read(X)
        p_values = self._model_.p_values(table.values)
        self._warn_of_moved_column(table, p_values)
        return p_values

    def _warn_of_moved_column(self, table: Table, p_values: Array) -> None:
        (flagged,) = np.nonzero(p_values <= min(self.false_alarm_rate, _MOST_RATE_FOR_MOVED_COLUMN))
        if len(p_values) < _ROWS_FOR_MOVED_COLUMN or 2 * len(flagged) <= len(p_values):
            return
        rows = flagged[:: len(flagged) // _MOST_BLAMED_ROWS + 1]
        counts = np.bincount(self._model_.report(table.values, rows, p_values[rows]).column)
        if 2 * counts.max() > len(rows):
            warn(
                "Most rows are flagged, and mostly for "
                f"{name_columns([table.reader.labels[counts.argmax()]])}. If it has changed since "
                "the fit, as by a new unit or a trend, fit the detector again. If it is a key or a "
                "time, name it in the estimator's ignored_features."
            )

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
            As :meth:`OutlierMBC.report`, but ``p_value`` is that of :meth:`p_values`. A row that
            does what no reference row did has the reason ``"new level"``, ``"new value"``,
            ``"new sign"``, ``"new order"`` or ``"empty"``. For ``"unlike its group"``, a further
            column ``group`` names its levels.
        """
        table = self._read(X)
        p_values = self._model_.p_values(table.values)
        if top is None:
            top = int(np.count_nonzero(p_values < self.offset_))
        rows = lowest_rows(p_values, top)
        lines = self._model_.report(table.values, rows, p_values[rows])
        return lines.as_table(table, group=group_names(self._model_.baselines, table, lines))

    def get_metadata_routing(self) -> Any:
        """Return the router, by which the requests of ``estimator`` hold if one is given.

        Returns
        -------
        MetadataRouter or MetadataRequest
            As in scikit-learn's meta-estimators.
        """
        if self.estimator is None:
            return super().get_metadata_routing()
        own = MetadataRequest(owner=type(self).__name__)
        own.fit.add_request(
            param="groups", alias=self._get_metadata_request().fit.requests["groups"]
        )
        return router_to(self, fit_mapping()).add_self_request(own)
