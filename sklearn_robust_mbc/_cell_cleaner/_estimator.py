"""A transformer that finds the wrong cells of a table, and keeps the rest of their rows."""

from itertools import compress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.frozen import FrozenEstimator

from .._baselines import group_names
from .._columns import ColumnChoices, read_training_table
from .._outlier_mbc import OutlierMBC
from .._robust import ClusterFit, RobustMixture, warn_of_fit
from .._support import (
    Array,
    PicklingMixin,
    Progress,
    ProgressMixin,
    Self,
    StrOptions,
    check_parameters,
    fit_mapping,
    name_columns,
    output_library,
    routed,
    router_to,
    warn,
    with_callbacks,
)
from .._table import DistinctRows, Table, TableMixin, as_output
from ..mixture import Start
from ._by_group import ByGroup
from ._judge import CellJudge, Verdicts
from ._mender import Domains, Mender, all_verdicts
from ._repeats import find_repeats, repeated_cells
from ._start import sparse_cells

# With a larger share of wrong cells, too few rows are clean for a fit that drops whole rows.
_FEW_WRONG = 0.02
# Among fewer cells, most can be wrong by chance, and not because their column has moved.
_CELLS_FOR_MOVED_COLUMN = 10


class CellCleaner(
    TableMixin, OneToOneFeatureMixin, TransformerMixin, ProgressMixin, PicklingMixin, BaseEstimator
):
    """Find the wrong cells of a table, and replace them by their likely values.

    A cell is wrong if a mixture of clusters finds it unlikely given the other cells of its row.
    So a value that is ordinary for its column can be wrong, and an extreme one can be right. The
    share of wrong cells is estimated. The table may have text columns, dates and empty cells.

    Parameters
    ----------
    estimator : estimator, default=None
        A clusterer of this package; by default ``OutlierMBC()``. It is cloned. Its
        ``feature_types``, and its other parameters on the columns, hold here too.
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
        "estimator": [RobustMixture, FrozenEstimator, None],
        "replace": [StrOptions({"impute", "nan"})],
        "verbose": ["verbose"],
    }

    def __init__(self, estimator: Any = None, replace: str = "impute", *, verbose: int = 0) -> None:
        self.estimator = estimator
        self.replace = replace
        self.verbose = verbose

    def fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Find the wrong cells, and cluster the rows without them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts. A whole number is that many copies of the row.
        **params : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        self
            The fitted cleaner.
        """
        self._fit_table(X, y, sample_weight, params)
        return self

    def fit_transform(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Any:
        """Fit, and replace the wrong cells of the same table.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            As in :meth:`fit`.
        **params : dict
            Under metadata routing, whatever else the estimator requests.

        Returns
        -------
        array-like of shape (n_samples, n_features)
            As :meth:`transform`.
        """
        return self._cleaned(self._fit_table(X, y, sample_weight, params))

    @with_callbacks
    def _fit_table(self, X: ArrayLike, y: Any, sample_weight: Any, params: dict[str, Any]) -> Table:
        """Read the table and fit it; return it, so that nothing need read it again."""
        with self._fitting(X, y) as progress:
            clusterer = OutlierMBC() if self.estimator is None else clone(self.estimator)
            if isinstance(clusterer, FrozenEstimator):
                raise TypeError(
                    "CellCleaner fits its estimator again without the wrong cells, so it cannot "
                    "take a frozen one. Pass the estimator itself, or freeze the fitted cleaner."
                )
            check_parameters(clusterer)
            sample_weight = routed(self, "fit", sample_weight, params).get("sample_weight")
            progress.verbose = max(progress.verbose, clusterer.verbose)
            choices = ColumnChoices.of(clusterer)
            table = read_training_table(self, X, sample_weight, choices, progress)
            fit, self._model_, verdicts = _fit_mender(table, clusterer, progress)

            clusterer._set_fit(fit.with_ranking())
            self.estimator_ = clusterer
            self._set_columns(table.reader, clusterer.feature_types_)
            mender = self._model_.for_table(table)
            self.cell_mask_ = mender.repair(table.values, found=verdicts).wrong
            warn_of_fit(fit)
        return table

    def _cleaned(self, table: Table) -> Any:
        mender = self._model_.for_table(table)
        values, wrong, _ = mender.repair(table.values, imputes=self.replace == "impute")
        _warn_of_moved_columns(table, wrong)
        if self.replace == "impute":
            _warn_of_invented_columns(table, mender.domains)
        cleaned = table.written(values, wrong)
        if isinstance(cleaned, list):  # the next step of a pipeline expects an array
            return np.array(cleaned, dtype=object if table.reader.coded_columns else float)
        return as_output(cleaned, self.get_feature_names_out(), output_library(self))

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
        return self._cleaned(self._read(X))

    def report(self, X: ArrayLike) -> Any:
        """List the wrong cells, the largest error first.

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
                The chance, under the model, that a right cell is as extreme.
            reason
                As in the clusterers' reports, or ``"unlike its group"``, or ``"repeated mistake"``.
            group
                The levels, such as ``"store=A"``, of the group that a value is unlike.
        """
        table = self._read(X)
        lines = self._model_.for_table(table).report(table.values)
        return lines.as_table(table, group=group_names(self._model_.by_group.leading, table, lines))

    def get_metadata_routing(self) -> Any:
        """Return the router, by which the requests of ``estimator`` hold if one is given.

        Returns
        -------
        MetadataRouter or MetadataRequest
            As in scikit-learn's meta-estimators.
        """
        if self.estimator is None:
            return super().get_metadata_routing()
        return router_to(self, fit_mapping())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _fit_mender(
    table: Table, clusterer: Any, progress: Progress
) -> tuple[ClusterFit, Mender, Verdicts]:
    """Return the clusters of a table without its wrong cells, their mender, and its verdicts."""
    values = table.values
    distinct = table.distinct_rows()

    def cluster(rows: Table, name: str, start: Start | None = None) -> ClusterFit:
        progress.note(f"clustering {name}")
        return clusterer._fit_rows(rows, progress, start)

    # 1. Set aside the mistakes that repeat, as they would win a Gaussian.
    observations = distinct.examples[distinct.weights.observations()]
    repeats = find_repeats(values[observations], table.reader.is_categorical)
    given = values
    if repeats:
        table = table.without(repeated_cells(repeats, values))
        values = table.values

    # 2. Fit the rest, and judge all cells, so that those count toward the share of wrong ones.
    first = cluster(table, "without repeated mistakes" if repeats else "the table as it is")
    last = first
    judge = CellJudge.fit(first.model, distinct.reduce(given), distinct.weights)

    # 3. If many are wrong, they have bent that fit. So fit without them, and judge again.
    if (share := judge.wrong_share + judge.slip_share) > _FEW_WRONG:
        doubted = judge.verdicts(values).wrong | sparse_cells(values, distinct, share)
        doubted &= ~table.reader.is_categorical
        last = cluster(_without(table, doubted, distinct), "without doubtful cells")
        judge = CellJudge.fit(last.model, distinct.reduce(given), distinct.weights)

    # 4. Let a number's own group judge it, where that knows better.
    by_group = ByGroup.fit(judge, values, distinct)
    verdicts = all_verdicts(judge, by_group, repeats, given)

    # 5. Cluster the rows without their wrong cells.
    wrong = verdicts.wrong
    progress.note(f"{wrong.sum()} wrong cells in {wrong.any(axis=1).sum()} rows")
    if wrong.any():
        last = cluster(_without(table, wrong, distinct), "without wrong cells", last.as_start())
    else:
        last = first
    domains = Domains.of(distinct.reduce(table.without(wrong).values), list(table.reader.clocks))
    return last, Mender(last.model, judge, domains, by_group=by_group, repeats=repeats), verdicts


def _without(table: Table, cells: Array, distinct: DistinctRows) -> Table:
    """Return the table with a mask of cells empty, but never all of a column or of a level."""
    left = distinct.reduce(table.without(cells).values)
    cells = cells & ~np.isnan(left).all(axis=0)
    for j in table.reader.levels:
        cells[:, j] &= np.isin(table.values[:, j], left[:, j])
    return table.without(cells)


def _warn_of_moved_columns(table: Table, wrong: Array) -> None:
    n_cells = np.count_nonzero(~np.isnan(table.values), axis=0)
    has_moved = (n_cells >= _CELLS_FOR_MOVED_COLUMN) & (2 * wrong.sum(axis=0) > n_cells)
    if moved := list(compress(table.reader.labels, has_moved)):
        warn(
            f"Most cells of {name_columns(moved)} are taken for wrong, and are replaced. If the "
            "column has changed since the fit, as by a new unit or a trend, fit the cleaner again, "
            "or name it in ignored_features."
        )


def _warn_of_invented_columns(table: Table, domains: Domains) -> None:
    is_invented = np.isnan(table.values).any(axis=0) & domains.is_mostly_empty
    if invented := list(compress(table.reader.labels, is_invented & ~table.reader.is_ignored)):
        warn(
            f"Over nine in ten cells of {name_columns(invented)} were empty in the fit, so what is "
            "filled in there rests on few rows. Drop the column, name it in ignored_features, or "
            'pass replace="nan".'
        )
