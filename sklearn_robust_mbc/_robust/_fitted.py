"""What a fitted clusterer says of rows: labels, scores, distances and explanations."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClusterMixin, TransformerMixin
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._support import Array, check_feature_names_in
from .._table import weighted_mean
from ..mixture import MixtureEstimator, ParsimoniousMixture
from ._model import ClusterModel
from .verdicts import lowest_rows


class FittedClusters(ClusterMixin, TransformerMixin, MixtureEstimator):
    """The methods that read a fit: each reads its table once, and asks the model."""

    _model_: ClusterModel
    mixture_: ParsimoniousMixture

    @property
    def offset_(self) -> float:
        """The value of :meth:`score_samples` below which a row is an outlier."""
        check_is_fitted(self)
        return self._model_.boundary.offset

    @offset_.setter
    def offset_(self, offset: float) -> None:
        self._model_ = replace(self._model_, boundary=self._model_.boundary._replace(offset=offset))

    @property
    def distance_limits_(self) -> Array:
        """About the value of :meth:`mahalanobis` at which each cluster's rows become outliers."""
        check_is_fitted(self)
        return self._model_.distance_limits()

    def predict(self, X: ArrayLike) -> Array:
        """Return each row's cluster, or -1 for an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 exactly where :meth:`decision_function` is negative.
        """
        values = self._read(X).values
        return self._model_.predict(values)

    def transform(self, X: ArrayLike) -> Array:
        """Return :meth:`predict` as features, for the next step of a pipeline.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components + 1)
            An inlier's memberships and then 0, or for an outlier zeros and then 1.
        """
        values = self._read(X).values
        return self._model_.features(values)

    def fit_transform(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Array:
        """Fit the model, and transform the same rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_components + 1)
            As :meth:`transform`.
        """
        table = self._fit_table(X, y, sample_weight)
        return self._model_.features(table.values)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only checked against the names of the fit.

        Returns
        -------
        ndarray of shape (n_components + 1,)
            Such as ``"outliermbc0"``, ``"outliermbc1"`` and ``"outliermbc_outlier"``.
        """
        check_is_fitted(self)
        check_feature_names_in(self, input_features, generate_names=False)
        endings = [*range(self._model_.clusters.n_clusters), "_outlier"]
        return np.array([f"{type(self).__name__.lower()}{end}" for end in endings], dtype=object)

    def score_samples(self, X: ArrayLike) -> Array:
        """Return a score of how normal each row is, which is no density.

        It starts from the method's statistic: for ``OutlierMBC``, the log density of the columns
        as they are modelled. A row that is far from every cluster, has a wild cell or holds a
        level that contradicts it is then put below ``offset_``. Under ``n_components="auto"``, a
        group of anomalies may get a Gaussian of its own. So an inlier that is remote from the bulk
        of the table is moved toward ``offset_``, and no further.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Higher is more normal; below ``offset_`` is an outlier.
        """
        values = self._read(X).values
        return self._model_.score_samples(values)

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

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return each row's squared Mahalanobis distance to each cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The squared distances, over the cells that each row has. For a cluster of several
            Gaussians it is the least.
        """
        values = self._read(X).values
        return self._model_.observed_distances(values)

    def explain(self, X: ArrayLike) -> Bunch:
        """Say how extreme each row is, and which of its cells are to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        Bunch
            cluster : ndarray of shape (n_samples,)
                The likeliest cluster, whether the row is an outlier or not.
            p_value : ndarray of shape (n_samples,)
                The chance, under the model, that an ordinary new row is as extreme. On real
                tables it is often too small; :class:`NoveltyDetector` measures it.
            expected, spread : ndarray of shape (n_samples, n_features)
                The mean and standard deviation of each cell, given the row's other cells. A
                categorical cell has NaN.
            surprise : ndarray of shape (n_samples, n_features)
                ``log(1 + 1 / f)``, with f the cell's density given the others, in units of
                its column's standard deviation. For a level, f is its probability given the
                others over its overall probability. It is highest for the cell most to blame,
                and 0 for a missing cell or an unseen level.
            feature_names : ndarray of shape (n_features,)
                The columns' names.
        """
        table = self._read(X)
        values = table.values
        distributions = self._model_.cells.explain(values)
        cluster, p_value = self._model_.clusters_and_p_values(values)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(values.shape[1])])
        return Bunch(
            cluster=cluster,
            p_value=p_value,
            expected=np.where(self.is_categorical_, np.nan, table.dated(distributions.expected)),
            spread=distributions.spread,
            surprise=distributions.surprise,
            feature_names=np.array(names, dtype=object),
        )

    def report(self, X: ArrayLike, top: int | None = None) -> Any:
        """List the outliers, the largest error first, each with the cell that is most to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        top : int, default=None
            List the rows with this many lowest :meth:`score_samples` instead, outliers or not, in
            the order of that score.

        Returns
        -------
        DataFrame or dict of ndarray
            A frame of the library of ``X``, or for an array a dict. It has a line per row:

            row, column
                The index or position of the row, and the name or position of the column.
            value, expected
                The cell, and its mean or likeliest level given the row's other cells.
            low, high
                A range that holds a right value 95% of the time; NaN for a level.
            cluster, p_value
                As in :meth:`explain`.
            reason
                ``"contradicts row"`` if the rest of the row predicts another value,
                ``"breaks relation"`` for a total or a copy, ``"invalid"`` for a missing-value
                code or a stray among a few values, and ``"extreme"`` if the value is only far
                out. Mild ones come last. If a value suits the rest of its row, which is as far out,
                ``expected`` and the range are those of its Gaussian.
        """
        table = self._read(X)
        model = self._model_
        values = table.values
        if top is None:
            (rows,) = np.nonzero(model.predict(values) < 0)
            return model.report(values, rows).as_table(table)
        rows = lowest_rows(model.score_samples(values), top)
        return model.report(values, rows).in_order_of(rows).as_table(table)

    def describe(self, X: ArrayLike) -> Any:
        """Say what sets each cluster apart, in the rows of ``X`` that are no outliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        DataFrame or dict of ndarray
            A frame of the library of ``X``, or for an array a dict. It has a line for each
            cluster and each column that is not ignored, a cluster's most telling columns first:

            cluster, size, column
                The cluster, its number of rows, and the name or position of the column.
            typical, overall
                The median or the commonest level, in the cluster and in all clusters together.
            low, high
                The middle 80% of a number's values.
            share
                The share of the cluster that has the typical level.
            importance
                From 0 to 1, how well this column alone tells the cluster from the others.
        """
        table = self._read(X)
        return self._model_.profiles(table, self.feature_types_).as_table(table)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log of a density that covers clusters and outliers.

        It compares across parameters and across the clusterers, so model selection
        needs neither labels nor a scorer.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights in the mean.

        Returns
        -------
        float
            Higher is better.
        """
        values = self._read(X).values
        return weighted_mean(self._model_.log_likelihoods(values), sample_weight)

    def bic(self, X: ArrayLike) -> float:
        """Return the Bayesian information criterion of the density behind :meth:`score`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        float
            Lower is better.
        """
        values = self._read(X).values
        log_likelihoods = self._model_.log_likelihoods(values)
        tails = self._model_.density.gaussians.tails
        n_parameters = self.mixture_.n_parameters_ + 1 + (tails.n_parameters if tails else 0)
        return float(n_parameters * np.log(len(log_likelihoods)) - 2 * log_likelihoods.sum())
