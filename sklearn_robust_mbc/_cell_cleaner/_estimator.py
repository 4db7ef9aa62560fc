"""A transformer that finds the wrong cells of a table, and keeps the rest of their rows."""

import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._engine import DistinctRows, Totals
from .._outlier_mbc import OutlierMBC
from .._robust import (
    CellLines,
    RobustMixture,
    cluster_distributions,
    clusters_of,
    judging_density,
    reasons,
)
from .._support import (
    Array,
    MigrationMixin,
    Progress,
    ProgressMixin,
    StrOptions,
    as_output,
    codec_of,
    in_container_of,
    indexable,
    level_numbers,
    levels_by_column,
    output_library,
    validate_table,
    validate_weights,
    whole_columns,
    with_callbacks,
)
from ..mixture import copy_columns
from ._judge import CellJudge, Verdicts
from ._mender import Domains, Mender, Repairs
from ._migration import mender_for, stored_judge
from ._start import sparse_cells

# With a larger share of wrong cells, too few rows are clean for a fit that drops whole rows.
_FEW_WRONG = 0.02


class CellCleaner(
    OneToOneFeatureMixin, TransformerMixin, ProgressMixin, MigrationMixin, BaseEstimator
):
    """Find the wrong cells of a table, and replace them by their likely values.

    A cell is wrong if a mixture of clusters finds it unlikely given the other cells of its row.
    So a value that is ordinary for its column can be wrong, and an extreme one can be right. The
    share of wrong cells is estimated. The table may have text columns, dates and empty cells.

    Parameters
    ----------
    estimator : estimator, default=None
        A clusterer of this package; by default ``OutlierMBC()``. It is cloned. Its
        ``ignored_features``, ``categorical_features`` and ``feature_transform`` hold here too.
    replace : {"impute", "nan"}, default="impute"
        ``"impute"`` gives wrong and empty cells their expected values. ``"nan"`` empties the
        wrong cells, and leaves the empty ones.
    verbose : int, default=0
        1 prints each step, and the progress of the estimator's fits.

    Attributes
    ----------
    cell_mask_ : ndarray of shape (n_samples, n_features)
        True for the wrong cells of the training table.
    estimator_ : estimator
        The clusterer, fitted without those cells. Its ``labels_`` are the rows' clusters.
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
    >>> from sklearn_robust_mbc import CellCleaner
    >>> X = load_iris().data
    >>> X[0, 0] = 51  # for 5.1
    >>> cleaner = CellCleaner().fit(X)
    >>> cleaner.cell_mask_[0].tolist()
    [True, False, False, False]
    >>> cleaner.transform(X)[0].round(1).tolist()
    [5.0, 3.5, 1.4, 0.2]
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "estimator": [RobustMixture, None],
        "replace": [StrOptions({"impute", "nan"})],
        "verbose": ["verbose"],
    }

    def __init__(self, estimator: Any = None, replace: str = "impute", *, verbose: int = 0) -> None:
        self.estimator = estimator
        self.replace = replace
        self.verbose = verbose

    @with_callbacks
    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> "CellCleaner":
        """Find the wrong cells, and cluster the rows without them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row.

        Returns
        -------
        self
            The fitted cleaner.
        """
        with self._fitting(X, y) as progress:
            self._fit(X, sample_weight, progress)
        return self

    def _fit(self, X: ArrayLike, sample_weight: ArrayLike | None, progress: Progress) -> None:
        # 1. Fit the table as it is, and judge its cells. Warnings count only for the last fit.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            first = self._cluster(X, sample_weight, progress, "the table as it is")
        copy_columns(first, self)
        values = validate_table(self, X, reset=False)
        weights = validate_weights(sample_weight, len(values))
        distinct = DistinctRows.of(values, weights, self.is_categorical_)
        X, wrong = indexable(X, values, self), self._judge_by(first, values, distinct)

        # 2. If many are wrong, they have bent that fit. So fit without them, and judge again.
        judge = CellJudge(*self._judge_)
        if (share := judge.wrong_share + judge.slip_share) > _FEW_WRONG:
            doubted = (wrong | sparse_cells(values, distinct, share)) & ~self.is_categorical_
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                table = self._without(X, values, doubted, distinct)
                second = self._cluster(table, sample_weight, progress, "without doubtful cells")
            wrong = self._judge_by(second, values, distinct)

        # 3. Cluster the rows without their wrong cells.
        self.estimator_ = first
        progress.note(f"{wrong.sum()} wrong cells in {wrong.any(axis=1).sum()} rows")
        if wrong.any():
            table = self._without(X, values, wrong, distinct)
            self.estimator_ = self._cluster(table, sample_weight, progress, "without wrong cells")
        else:
            for each in caught:
                warnings.warn(each.message, stacklevel=4)
        self.feature_types_ = self.estimator_.feature_types_
        right = np.where(wrong, np.nan, values)[distinct.examples]
        self._domains_ = tuple(Domains.of(right, list(self._clocks_)))
        self.cell_mask_ = self._repairs(X)[1].wrong

    def _cluster(self, X: Any, weights: ArrayLike | None, progress: Progress, name: str) -> Any:
        """Return a fitted clone of the estimator."""
        estimator = OutlierMBC() if self.estimator is None else clone(self.estimator)
        estimator.set_params(verbose=max(estimator.verbose, self.verbose))
        progress.note(f"clustering {name}")
        with progress.delegating(estimator):
            return estimator.fit(X, sample_weight=weights)

    def _judge_by(self, fitted: Any, values: Array, distinct: DistinctRows) -> Array:
        """Judge cells by a clusterer from now on; return the mask of the wrong ``values``."""
        (density, level_limit), rows = judging_density(fitted), distinct.reduce(values)
        (numeric,) = np.nonzero(~self.is_categorical_ & (fitted.feature_types_ != "ignored"))
        totals = Totals.of(density.coordinates).with_rare_parts(rows, numeric)
        judge = CellJudge.fit(density, level_limit, totals.without_kept(rows), distinct.weights)
        self._judge_: tuple[Any, ...] = tuple(judge)
        self._totals_: tuple[Array, ...] = tuple(totals)
        return self._verdicts(values).wrong

    def _without(self, X: Any, values: Array, cells: Array, distinct: DistinctRows) -> Any:
        """Return the table with a mask of cells emptied, but never a whole column."""
        cells = cells & ~(cells | np.isnan(values))[distinct.examples].all(axis=0)
        return in_container_of(X, np.where(cells, np.nan, values), cells, codec_of(self))

    def _verdicts(self, values: Array) -> Verdicts:
        """Judge the cells. A total that holds is as wrong as its worst part, and no more."""
        totals = Totals(*self._totals_)
        log_odds, p_values = stored_judge(self._judge_).verdicts(totals.without_kept(values))
        for j, members, is_kept in zip(
            totals.columns, totals.members, totals.kept(values).T, strict=True
        ):
            log_odds[is_kept, j] = log_odds[is_kept][:, members].max(axis=1)
            p_values[is_kept, j] = p_values[is_kept][:, members].min(axis=1)
        return Verdicts(log_odds, p_values)

    def _mender(self, X: ArrayLike) -> Mender:
        is_whole, low, high = self._domains_
        domains = Domains(is_whole | whole_columns(X, self.n_features_in_), low, high)
        levels = zip(levels_by_column(self.estimator_).items(), self.categories_, strict=True)
        renumbering = {j: level_numbers(last, first, j) for (j, last), first in levels}
        density, distribution = cluster_distributions(self.estimator_)
        totals = Totals(*self._totals_)
        return mender_for(density)(
            density, distribution, totals, domains, self._verdicts, renumbering
        )

    def _repairs(self, X: ArrayLike, imputes: bool = True) -> tuple[Array, Repairs]:
        """Return the cells of some rows as ``estimator_`` reads them, and their repairs."""
        check_is_fitted(self)
        as_judged = validate_table(self, X, reset=False)
        values = validate_table(self.estimator_, X, reset=False)
        return values, self._mender(X).repair(values, as_judged, imputes)

    def transform(self, X: ArrayLike) -> Any:
        """Replace the wrong cells. Each row is judged on its own.

        A total or a copy that held still holds, and a second call changes nothing more.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        array-like of shape (n_samples, n_features)
            A copy, in the container that ``X`` came in and with all other cells as they were.
            A column of whole numbers gets whole numbers, and one that had no negative value
            gets none. Columns keep their types, unless a type cannot hold an empty cell.
        """
        given, (values, wrong, _) = self._repairs(X, imputes=self.replace == "impute")
        changed = wrong | (np.isnan(given) & ~np.isnan(values))  # an ignored column stays as it is
        codec = codec_of(self.estimator_)
        cleaned = in_container_of(X, values, changed, codec)
        if isinstance(cleaned, list):  # the next step of a pipeline expects an array
            return np.array(cleaned, dtype=object if codec.columns else float)
        return as_output(cleaned, self.get_feature_names_out(), output_library(self))

    def report(self, X: ArrayLike) -> Any:
        """List the wrong cells, worst first.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        DataFrame or dict of ndarray
            A frame of the library of ``X``, or for an array a dict. It has a line per cell:

            row, column
                The index or position of the row, and the name or position of the column.
            value, expected
                The cell, and the value that :meth:`transform` would impute.
            low, high
                A range that holds the right value 95% of the time; NaN for a level.
            cluster
                The row's likeliest cluster, given its other cells.
            p_value
                The chance that a right cell is as extreme.
            reason
                As in the clusterers' reports. The lines that are only ``"extreme"`` come last.
        """
        given, (cleaned, all_wrong, verdicts) = self._repairs(X)
        (rows,), mender = np.nonzero(all_wrong.any(axis=1)), self._mender(X)
        wrong, values, expected = all_wrong[rows], given[rows], cleaned[all_wrong]
        known = mender.known(values, wrong)
        clusters = clusters_of(self.estimator_, np.where(wrong, np.nan, values))
        why = reasons(mender.density, mender.totals, values, known, wrong)

        i, j = np.nonzero(wrong)
        (low, high), p_values = mender.ranges(values, wrong, expected), verdicts.p_values[all_wrong]
        lines = CellLines(
            rows[i], j, values[wrong], expected, low, high, clusters[i], p_values, why
        )
        badness, codec = verdicts.log_odds[all_wrong], codec_of(self.estimator_)
        return mender.in_order(lines, values, wrong, badness).as_table(X, codec)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def wrong_cells(cleaner: CellCleaner, X: ArrayLike) -> Array:
    """Return the mask of the cells of some rows that a fitted cleaner takes for wrong."""
    return cleaner._repairs(X)[1].wrong  # noqa: SLF001, as this module owns the class
