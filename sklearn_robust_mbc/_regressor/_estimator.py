"""outlierMBC for linear cluster-weighted models."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_consistent_length, column_or_1d

from .._columns import ColumnChoices, describe_types, read_training_table
from .._outlier_mbc import OutlierMBC
from .._robust import ClusterFit, Removal, lowest_rows, warn_of_fit
from .._support import (
    MAX_REGRESSION_LEVELS,
    Array,
    Interval,
    PicklingMixin,
    Progress,
    ProgressMixin,
    PublishedMixin,
    Self,
    check_columns,
    check_levels,
    shared_docs,
    with_callbacks,
)
from .._table import Table, TableMixin, TableReader
from ..mixture import FitParameters
from ._directions import needs_directions
from ._dummies import Dummies
from ._fitting import LineFitter
from ._joint import fit_joint
from ._model import RegressionModel
from ._report import as_table, report_on

_MAX_ROUNDS = 3
_OF_CLUSTERERS_ONLY = (
    "covariance_type",
    "n_clusters",
    "min_cluster_size",
    "n_factors",
    "memory",
    "warm_start",
)


@shared_docs
class OutlierMBCRegressor(
    PublishedMixin, TableMixin, RegressorMixin, ProgressMixin, PicklingMixin, BaseEstimator
):
    """Fit one or more regression lines, and find the rows that belong to none.

    Each cluster has Gaussian covariates and a line with Gaussian errors. The least likely
    rows are removed until the covariates and the residuals follow their Beta distributions [1]_.
    Covariates may have missing cells; the response may not. A category, or a numeric column of
    two values, is a set of dummies in each line.

    Parameters
    ----------
    $n_components
    $max_outliers
    $safeguards
    selection : {"backtrack", "minimum"} or int, default="backtrack"
        Where to cut the path, as in :class:`OutlierMBC`.
    max_step_rise : float, default=0.05
        The most that one backtracking step may rise, as a share of the minimum.
    max_total_rise : float, default=0.1
        The most that backtracking may rise in all, as a share of the minimum.
    $trimming
    covariate_weight : float, default=0.5
        The covariates' share of the criterion; the residuals have the rest.
    $mixture

    Attributes
    ----------
    coef_ : ndarray of shape (n_components, n_numeric)
        Each line's slopes on the columns that are not categorical. Under ``n_components="auto"``
        the largest cluster is first.
    category_effects_ : list of ndarray of shape (n_components, n_levels)
        For each categorical column, what each level adds to each line. The effects average 0
        over the training rows, which is what a missing or unseen level adds.
    feature_types_ : ndarray of shape (n_features,)
        Each column's type. The lines are straight in the columns' own units, whatever it is.
    is_categorical_ : ndarray of shape (n_features,)
        True for the categorical columns.
    categories_ : list of ndarray
        The levels of each categorical column. One of identifiers is ignored, and has none.
    intercept_ : ndarray of shape (n_components,)
        Each line's intercept.
    n_components_ : int
        The number of lines. Under ``"auto"``, components that share a line count as one.
    labels_ : ndarray of shape (n_samples,)
        Each training row's line, or -1 for an outlier.
    outlier_mask_ : ndarray of shape (n_samples,)
        True for the outliers.
    n_outliers_ : int
        The number of outliers.
    $path_attributes
    n_iter_ : int
        The number of iterations in the final EM run.
    converged_ : bool
        Whether EM converged.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had string column names.

    See Also
    --------
    OutlierMBC : The same path, without a response.
    sklearn.linear_model.RANSACRegressor : One line, given a threshold.

    References
    ----------
    .. [1] U. P. Doherty, P. D. McNicholas and A. White (2025). Model-based clustering
       with sequential outlier identification using the distribution of Mahalanobis
       distances.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_robust_mbc import OutlierMBCRegressor
    >>> x, noise = np.random.RandomState(0).standard_normal((2, 200))
    >>> y = 3 * x + 0.1 * noise
    >>> y[:3] = 20, -20, 30
    >>> model = OutlierMBCRegressor().fit(x[:, None], y)
    >>> model.coef_.round(1), model.n_outliers_
    (array([[3.]]), 3)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **{
            name: rule
            for name, rule in OutlierMBC._parameter_constraints.items()
            if name not in _OF_CLUSTERERS_ONLY
        },
        "covariate_weight": [Interval(Real, 0, 1, closed="both")],
    }

    _published: ClassVar[dict[str, Any]] = {
        "prior": None,
        "init": "ward",
        "gross": "knn",
        "step": 1,
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | str = "auto",
        *,
        max_outliers: int | float = 0.25,
        safeguards: bool = True,
        selection: str | int = "backtrack",
        max_step_rise: float = 0.05,
        max_total_rise: float = 0.1,
        gross: str | ArrayLike | None = "auto",
        init_scheme: str = "update",
        step: int | str = "auto",
        covariate_weight: float = 0.5,
        prior: str | None = "pooled",
        reg_covar: float = 1e-6,
        init: str | ArrayLike = "auto",
        categorical_features: str | ArrayLike | None = "from_dtype",
        ignored_features: ArrayLike | None = None,
        feature_types: dict[Any, str] | None = None,
        feature_transform: str | None = "auto",
        n_init: int = 1,
        max_iter: int = 500,
        tol: float = 1e-7,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.max_outliers = max_outliers
        self.safeguards = safeguards
        self.selection = selection
        self.max_step_rise = max_step_rise
        self.max_total_rise = max_total_rise
        self.gross = gross
        self.init_scheme = init_scheme
        self.step = step
        self.covariate_weight = covariate_weight
        self.prior = prior
        self.reg_covar = reg_covar
        self.init = init
        self.categorical_features = categorical_features
        self.ignored_features = ignored_features
        self.feature_types = feature_types
        self.feature_transform = feature_transform
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_callbacks
    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the lines.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row. A row of
            weight 0 takes no part in the fit.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting(X, y) as progress:
            self._fit(X, y, sample_weight, progress)
        return self

    def _fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, progress: Progress
    ) -> None:
        # A date or a row number is a fair covariate: that of a trend.
        choices = ColumnChoices.of(self)._replace(arranges=False)
        if choices.key_type == "ignored":
            choices = choices._replace(key_type="date")
        table = read_training_table(self, X, sample_weight, choices, progress)
        reader = table.reader
        values = _covariates(table)
        response = self._checked_response(y, values)
        n_levels = {j: len(levels) for j, levels in reader.levels.items()}
        n_levels |= dict.fromkeys(np.flatnonzero(reader.is_ignored).tolist(), 0)
        check_levels({reader.labels[j]: n for j, n in n_levels.items()}, MAX_REGRESSION_LEVELS)
        check_columns(values.shape[1] - len(n_levels))
        distinct = table._replace(values=values).distinct_rows(response)
        dummies = Dummies.of(distinct.reduce(values), n_levels, distinct.weights.mass)
        n_others = values.shape[1] - len(dummies.columns)
        guards = self._is_guarded()
        may_be_one_line = isinstance(self.n_components, str) or np.max(self.n_components) == 1
        if needs_directions(len(distinct.examples), n_others, guards and may_be_one_line):
            dummies, values = dummies.with_directions(values, response, distinct)
        fitter = LineFitter(values, response, distinct, dummies)

        joint, model = self._fit_lines(table, fitter, np.zeros(len(values), dtype=bool), progress)
        if guards and self.max_outliers and (masked := fitter.masked_errors(joint, model)).any():
            progress.note(f"fitting again: {masked.sum()} wrong responses had bent their line")
            joint, model = self._fit_lines(table, fitter, masked, progress)
        self._set_fit(reader, joint, model)
        progress.note(describe_types(reader, self.feature_types_))
        warn_of_fit(joint)

    def _is_guarded(self) -> bool:
        """Say whether the pilot fit's tests decide on the gross outliers."""
        return self.safeguards and isinstance(self.gross, str) and self.gross == "auto"

    def _fit_lines(
        self, table: Table, fitter: LineFitter, suspects: Array, progress: Progress
    ) -> tuple[ClusterFit, RegressionModel]:
        """Return the mixture and its lines; a mask of ``suspects`` may not shape the first fit."""
        dummies = fitter.dummies
        readmits = self._is_guarded() and self.selection == "backtrack"

        # 1. Find the dummies' effects: fit the mixture and the lines in turn.
        rows = fitter.first_table()
        labels = np.empty(0)
        n_components = self.n_components
        start = None
        if isinstance(self.init, str) and np.any(np.asarray(n_components) != 1):
            n_components = "auto"  # until its effects are known, a line is several
        for _ in range(_MAX_ROUNDS if len(dummies.columns) else 0):
            joint = fit_joint(self, table, rows, dummies, Progress(), n_components, start, suspects)
            start = joint.as_start() if joint.request.parameters.is_searched else None
            rows = fitter.next_table(fitter.model(joint, readmits))
            if joint.model.clusters.n_clusters == 1 or np.array_equal(joint.labels, labels):
                break
            labels = joint.labels

        # 2. Fit the mixture without those effects, and read the lines from it.
        if not FitParameters.of(self).is_searched:
            start = None  # a given count needs its own starts
        joint = fit_joint(self, table, rows, dummies, progress, self.n_components, start, suspects)
        return joint, fitter.model(joint, readmits)

    def _set_fit(self, reader: TableReader, joint: ClusterFit, model: RegressionModel) -> None:
        """Set the fitted attributes."""
        types = np.full(len(reader.types), "levels", dtype=object)
        others = np.delete(np.arange(len(types)), model.dummies.columns)
        found = joint.model.density.coordinates.types.names[: len(others)]
        types[others] = found if model.dummies.directions is None else "number"
        self._set_columns(reader, types)
        self._model_ = model
        self.labels_ = model.lines_of(joint.labels)
        self.outlier_mask_ = joint.labels < 0
        self.n_outliers_ = int(self.outlier_mask_.sum())
        self.n_iter_ = joint.n_iter
        self.converged_ = bool(joint.findings.converged)
        removal: Removal = joint.findings.details
        self.n_gross_ = removal.n_gross
        self.removal_order_ = removal.order
        self.path_ = joint.users_path(removal.curve)
        self._cut_weight_ = removal.cut_weight
        self._most_weight_ = removal.most_weight
        coefficients = model.coefficients(reader.is_categorical)
        self.coef_, self.intercept_, self.category_effects_ = coefficients
        self.n_components_ = len(self.coef_)

    def predict(self, X: ArrayLike) -> Array:
        """Return the expected response: the lines, weighted by how well each suits the covariates.

        Where clusters share their covariates, as crossing lines do, it lies between them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates.

        Returns
        -------
        ndarray of shape (n_samples,)
            The expected response of a row that is no outlier.
        """
        table = self._read(X)
        return self._model_.predict(_covariates(table), _within_period(table)[0])

    def predict_labels(self, X: ArrayLike, y: ArrayLike) -> Array:
        """Return each row's line, or -1 for an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates.
        y : array-like of shape (n_samples,)
            The response.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        table = self._read(X)
        response = self._checked_response(y, table.as_read)
        model = self._model_
        joint = model.as_judged(_covariates(table), response, *_within_period(table))
        return model.lines_of(model.mixture.predict(joint))

    def report(self, X: ArrayLike, y: ArrayLike, top: int | None = None) -> Any:
        """List the outliers, the largest error first, each with the cell that is most to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates.
        y : array-like of shape (n_samples,)
            The response.
        top : int, default=None
            List this many of the least normal rows instead, outliers or not, in that order.

        Returns
        -------
        DataFrame or dict of ndarray
            As :meth:`OutlierMBC.report`. ``cluster`` is the likeliest line. The response's
            ``column`` is its own name, or ``"y"`` if it has none.
        """
        table = self._read(X)
        response = self._checked_response(y, table.as_read)
        model = self._model_
        joint = model.as_judged(_covariates(table), response, *_within_period(table))
        values = np.c_[_covariates(table), response]
        if top is None:
            (rows,) = np.nonzero(model.mixture.predict(joint) < 0)
            lines = report_on(model, joint, values, rows)
        else:
            rows = lowest_rows(model.mixture.score_samples(joint), top)
            lines = report_on(model, joint, values, rows).in_order_of(rows)
        return as_table(lines, table, getattr(y, "name", None) or "y")

    def _checked_response(self, y: ArrayLike | None, values: Array) -> Array:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        if np.ma.is_masked(y):  # a masked response is a missing one, which is refused
            y = np.ma.filled(np.ma.asarray(y, dtype=float), np.nan)
        response = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y", estimator=self)
        check_consistent_length(values, response)
        return column_or_1d(response, warn=True)


def _covariates(table: Table) -> Array:
    """Return the rows with their dates as they are, but for those that stand for none."""
    return table.reader.without_placeholders(table.as_read)


def _within_period(table: Table) -> tuple[Array, Array]:
    """Return the rows with their dates moved into the period of the fit, the gaps unchanged.

    Also return what a trend's standard error grows to over that move, in deviations of its line.
    """
    moved = _covariates(table).copy()
    errors = np.zeros(len(table.values))
    for timeline in table.reader.timelines:
        assert table.origins is not None
        origins = table.origins[:, timeline.lead]
        shifts = origins - origins.clip(timeline.first, timeline.last)
        moved[:, timeline.columns] -= shifts[:, None]
        if timeline.variance:
            errors += np.abs(shifts) / np.sqrt(timeline.n_rows * timeline.variance)
    return moved, errors
