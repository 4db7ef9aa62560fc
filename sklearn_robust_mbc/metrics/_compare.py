"""Several clusterers on one table: which fit best, which tie, and where they disagree."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import KFold
from sklearn.utils import Bunch
from sklearn.utils.parallel import Parallel, delayed

from .._support import (
    ROUNDING,
    Array,
    HasMethods,
    Interval,
    last_step,
    make_rng,
    validate_params,
    warn,
)
from .._table import dense_in_memory, empty_cells, table_like, take_rows
from ._resampling import draw_seed, seeded, with_every_column
from ._trial import Trial, fit_all, score_fold

# A score ties with the best if it is within this many standard errors of it.
TIE_ERRORS = 2.0
FAILED = -2  # the label of every row under an estimator that could not be fitted
_LONGEST_NAME = 48


@validate_params(
    {
        "estimators": [list, tuple, Mapping],
        "cv": [Interval(Integral, 2, None, closed="left"), HasMethods(["split"])],
        "random_state": ["random_state"],
        "n_jobs": [Integral, None],
    },
    prefer_skip_nested_validation=False,
)
def compare(
    estimators: Sequence[Any] | Mapping[str, Any],
    X: ArrayLike,
    *,
    cv: Any = 5,
    random_state: Any = None,
    n_jobs: int | None = None,
) -> Bunch:
    """Compare clusterers on one table, and say which of them tie with the best.

    The score is the mean log density of held-out rows. Methods often differ by far less than
    folds do, so the rows' scores are compared in pairs, and the standard error allows for the rows
    that the folds share [1]_. Estimators that start from the same search run it once.

    Parameters
    ----------
    estimators : list of estimators, or dict of them by name
        Clusterers of this package, or pipelines that end in one. They are cloned. Any other
        clusterer gets its labels, but no score.
    X : array-like of shape (n_samples, n_features)
        The rows.
    cv : int or splitter, default=5
        The number of shuffled folds, or one of scikit-learn's splitters.
    random_state : int, RandomState instance or None, default=None
        Seeds the folds, and each estimator that has no seed of its own.
    n_jobs : int, default=None
        The number of joblib workers, of which each takes a fold. It does not change the result.

    Returns
    -------
    Bunch
        table : DataFrame or dict of ndarray
            A frame of the library of ``X``, or for an array a dict. It has a line per estimator,
            the best first: its ``name``, ``n_clusters``, ``n_outliers`` and ``score``; its
            ``difference`` from the best score, and the ``standard_error`` of that; whether it is
            ``tied``, so within two of those; and its labels' ``agreement`` with the first line's,
            as an adjusted Rand index. Where there is no verdict, ``difference`` is NaN and
            ``tied`` is false. That is so for all if pipelines transform the rows differently.
        names : list of str
            The names, in the order given.
        estimators : list of estimators
            Each one fitted to all rows, in that order; None for one that failed.
        labels : ndarray of shape (n_samples, n_estimators)
            Their labels, with -1 for an outlier, and -2 throughout for one that failed.
        votes : ndarray of shape (n_samples,)
            How many of them call each row an outlier.

    References
    ----------
    .. [1] C. Nadeau and Y. Bengio (2003). Inference for the generalization error. Machine Learning.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc import OCLUST, OutlierMBC
    >>> from sklearn_robust_mbc.metrics import compare
    >>> models = {"one": OutlierMBC(1), "outlierMBC": OutlierMBC(), "OCLUST": OCLUST()}
    >>> table = compare(models, load_iris().data, random_state=0).table
    >>> table["name"][~table["tied"]].tolist()
    ['one']
    """
    names, models = _named(estimators)
    rng = make_rng(random_state)
    seed = draw_seed(rng)
    models = [seeded(model, seed) for model in models]
    X = X.tocsr() if issparse(X) else dense_in_memory(X, "compare")  # type: ignore[union-attr]
    folds = _folds(
        X, KFold(cv, shuffle=True, random_state=seed) if isinstance(cv, Integral) else cv
    )

    # 1. Fit all to the whole table, and to each fold.
    jobs = [delayed(fit_all)(models, X)]
    jobs += [delayed(score_fold)(models, *(take_rows(X, rows) for rows in fold)) for fold in folds]
    wholes, *by_fold = Parallel(n_jobs)(jobs)
    trials = list(zip(*by_fold, strict=True))
    _pass_on_faults(names, wholes, trials)

    # 2. Judge the held-out scores.
    n_held_out = sum(len(held_out) for _, held_out in folds)
    log_densities = np.full((len(models), n_held_out), np.nan)
    views = {}
    for place, (whole, own) in enumerate(zip(wholes, trials, strict=True)):
        if whole.error is None and all(trial.log_densities is not None for trial in own):
            log_densities[place] = np.concatenate([trial.log_densities for trial in own])
            views[names[place]] = tuple(trial.seen_as for trial in own)
    differences, errors = np.full((2, len(models)), np.nan)
    if views and _are_comparable(views):
        differences, errors = _behind_best(log_densities, folds)
    order = np.argsort(-differences, kind="stable")

    # 3. Set the labels side by side.
    n_rows = next(len(whole.labels) for whole in wholes if whole.error is None)
    labels = np.column_stack(
        [np.full(n_rows, FAILED) if whole.error else whole.labels for whole in wholes]
    )
    n_clusters, n_outliers, agreements = _label_summaries(labels, order)
    columns = {
        "name": np.array(names, dtype=object),
        "n_clusters": n_clusters,
        "n_outliers": n_outliers,
        "score": log_densities.mean(axis=1),
        "difference": differences,
        "standard_error": errors,
        "tied": differences >= -TIE_ERRORS * errors - ROUNDING,
        "agreement": agreements,
    }
    return Bunch(
        table=table_like(X, {name: column[order] for name, column in columns.items()}),
        names=names,
        estimators=[whole.estimator for whole in wholes],
        labels=labels,
        votes=np.count_nonzero(labels == -1, axis=1),
    )


def _named(estimators: Sequence[Any] | Mapping[str, Any]) -> tuple[list[str], list[Any]]:
    """Return a different name for each estimator, and the estimators."""
    is_named = isinstance(estimators, Mapping)
    models = list(estimators.values() if isinstance(estimators, Mapping) else estimators)
    if not models or not all(hasattr(model, "fit_predict") for model in models):
        raise ValueError(
            "estimators must be a list or a dict of clusterers, which have fit_predict; "
            f"got {estimators!r}."
        )
    if is_named:
        return list(map(str, estimators)), models
    names = [
        repr(model) if len(repr(model)) <= _LONGEST_NAME else type(last_step(model)).__name__
        for model in models
    ]
    numbered = [
        name if names.count(name) == 1 else f"{name} #{place}" for place, name in enumerate(names)
    ]
    return numbered, models


def _folds(X: Any, splitter: Any) -> list[tuple[Array, Array]]:
    """Return each fold's training rows and held-out rows."""
    is_empty = empty_cells(X)
    folds = []
    for training, held_out in splitter.split(is_empty):
        training = with_every_column(training, is_empty)
        folds.append((training, np.setdiff1d(held_out, training)))
    return [fold for fold in folds if len(fold[1])]


def _pass_on_faults(names: list[str], wholes: list[Trial], trials: list[tuple[Trial, ...]]) -> None:
    """Warn of each estimator's first error, and repeat the warnings of its fit to all rows."""
    if all(whole.error for whole in wholes):
        error = wholes[0].error
        raise ValueError(f"No estimator could be fitted. {names[0]}: {error}") from error
    for name, whole, own in zip(names, wholes, trials, strict=True):
        for message in dict.fromkeys(map(str, whole.warnings)):
            warn(f"{name}: {message}")
        if error := next((trial.error for trial in (whole, *own) if trial.error), None):
            where = "" if whole.error else " on a fold"
            warn(f"{name} failed{where}, so it has no score. {type(error).__name__}: {error}")


def _are_comparable(views: dict[str, Any]) -> bool:
    """Say whether all densities are of the same numbers, and warn if not."""
    (first, view), *others = views.items()
    if other := next((name for name, each in others if each != view), None):
        warn(
            f"The scores of {first} and {other} cannot be compared, so there is no verdict. Their "
            "earlier steps or their columns differ, and a density depends on its units: whichever "
            "shrinks the data most would win. Give all the same steps, or go by the labels."
        )
    return other is None


def _behind_best(log_densities: Array, folds: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return each mean's difference from the highest, and the standard error of that."""
    differences = log_densities - log_densities[np.nanargmax(log_densities.mean(axis=1))]
    n_training, n_held_out = np.mean([[len(rows) for rows in fold] for fold in folds], axis=0)
    # A fold's mean has the variance s² / n_held_out, and overlap keeps it from averaging away.
    factor = (1 / len(folds) + n_held_out / n_training) / n_held_out
    return differences.mean(axis=1), np.sqrt(factor * differences.var(axis=1, ddof=1))


def _label_summaries(labels: Array, order: Array) -> tuple[Array, Array, Array]:
    """Return the numbers of clusters and of outliers, and the agreements with the first."""
    has_failed = (labels == FAILED).all(axis=0)
    first = labels[:, order[~has_failed[order]][0]]
    n_clusters = np.array([len(np.unique(column[column >= 0])) for column in labels.T])
    agreements = np.array([adjusted_rand_score(first, column) for column in labels.T])
    return n_clusters, (labels == -1).sum(axis=0), np.where(has_failed, np.nan, agreements)
