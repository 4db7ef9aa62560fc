"""Fitting several estimators to the same rows, and scoring those that were held out."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from .._columns import ColumnChoices, read_training_table
from .._engine import Coordinates
from .._robust import RobustMixture
from .._support import Array, Progress, Self, check_parameters, last_step, weight_argument
from .._table import read_new_rows, table_hash
from ..mixture import MixtureEstimator, sharing_work


class Trial(NamedTuple):
    """What one fit gave. A failed one has only its ``error``."""

    estimator: Any = None
    labels: Array | None = None
    log_densities: Array | None = None  # of the held-out rows
    seen_as: int | None = None  # a hash of those rows as the last step read them
    measures: Any = None  # by column, whether it has a density, a probability, both or neither
    warnings: tuple[Warning | str, ...] = ()
    error: Exception | None = None


def fit_all(estimators: list[Any], X: Any, weights: Array | None) -> list[Trial]:
    """Fit each estimator to all rows."""

    def fit(estimator: Any) -> Trial:
        return Trial(
            estimator, np.asarray(estimator.fit_predict(X, **weight_argument(estimator, weights)))
        )

    with sharing_work():
        return [_attempt(fit, estimator) for estimator in estimators]


def score_fold(
    estimators: list[Any], training: Any, held_out: Any, weights: Array | None
) -> list[Trial]:
    """Fit each estimator that has a density to some rows, and score the others."""

    def score(estimator: Any) -> Trial:
        if not isinstance(last_step(estimator), MixtureEstimator):
            return Trial()
        scorer = _with_scorer(estimator, weights)
        return scorer.fit(training).predict(held_out)

    with sharing_work():
        return [_attempt(score, estimator) for estimator in estimators]


class _Scorer(BaseEstimator):
    """Stands in for a mixture at the end of a pipeline, and fits only what its score needs."""

    def __init__(self, estimator: Any, weights: Array | None) -> None:
        self.estimator = estimator
        self.weights = weights

    def fit(self, X: Any, y: Any = None) -> Self:
        estimator = self.estimator
        progress = Progress()
        if not isinstance(estimator, RobustMixture):
            self.model_ = estimator.fit(X, sample_weight=self.weights)._model_
            self.reader_ = estimator._reader_
            return self
        check_parameters(estimator)
        if isinstance(estimator.n_clusters, str) and not estimator.min_cluster_size:
            estimator.set_params(n_clusters=None)  # joining changes no density
        table = read_training_table(
            estimator, X, self.weights, ColumnChoices.of(estimator), progress
        )
        fit = estimator._fit_rows(table, progress)
        self.model_ = fit.model
        self.reader_ = table.reader
        return self

    def predict(self, X: Any) -> Trial:
        table = read_new_rows(self.estimator, self.reader_, X)
        log_densities = self.model_.log_likelihoods(table.values)
        measures = dict(
            zip(self.reader_.labels, _measures(self.model_.density.coordinates), strict=True)
        )
        return Trial(None, None, log_densities, table_hash(table.as_read), measures)


def _measures(coordinates: Coordinates) -> list[tuple[bool, bool]]:
    """Say of each column whether a row's score has a density for it, and a probability."""
    types = coordinates.types
    columns = np.arange(len(types.names))
    has_density = np.isin(
        columns, coordinates.numeric[coordinates.kept] if coordinates.has_numbers else []
    )
    is_text = np.isin(columns, coordinates.categories.columns) & types.is_categorical
    return list(zip(has_density, is_text | np.isin(columns, types.spiked), strict=True))


def _with_scorer(estimator: Any, weights: Array | None) -> Any:
    if not isinstance(estimator, Pipeline):
        return _Scorer(estimator, weights)
    name, last = estimator.steps[-1]
    return estimator.set_params(**{name: _with_scorer(last, weights)})


def _attempt(run: Any, estimator: Any) -> Trial:
    """Run a clone, and keep its warnings or its error, which a worker could not show."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            trial = run(clone(estimator))
        except Exception as error:  # whatever it is, the others are still compared
            return Trial(error=error)
    return trial._replace(warnings=tuple(each.message for each in caught))
