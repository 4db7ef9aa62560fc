"""Several clusterers on one table: which fit best, which tie, and where they disagree."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.metrics import adjusted_rand_score, jaccard_score
from sklearn.utils import Bunch
from sklearn.utils.parallel import Parallel, delayed

from .._support import (
    ROUNDING,
    Array,
    last_step,
    make_rng,
    name_columns,
    validate_params,
    warn,
)
from .._table import dense_in_memory, table_like, take_rows, validate_weights
from ._folds import Fold, independent_units, make_folds
from ._resampling import draw_seed, seeded
from ._trial import Trial, fit_all, score_fold

# A score ties with the best if it is within this many standard errors of it.
TIE_ERRORS = 2.0
FAILED = -2  # the label of every row under an estimator that could not be fitted
_LONGEST_NAME = 48


@validate_params(
    {
        "estimators": [list, tuple, Mapping],
        "cv": ["cv_object"],
        "groups": ["array-like", None],
        "sample_weight": ["array-like", None],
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
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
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
    cv : int, splitter or iterable of splits, default=5
        The number of shuffled folds, or anything else that ``cross_validate`` takes. The copies of
        a row stay in one fold, or the larger model would always win.
    groups : array-like of shape (n_samples,), default=None
        Each row's group, such as its patient. A splitter gets them, and a number of folds keeps
        each group together. The standard errors count groups, and not rows.
    sample_weight : array-like of shape (n_samples,), default=None
        How much each row counts, in the fits and in the scores.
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
            as an adjusted Rand index. ``outlier_agreement`` is the share that both flag, of the
            rows that either flags. Where there is no verdict, ``difference`` is NaN and ``tied`` is
            false. That is so for all if they transform or type the columns differently.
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
    n_rows = X.shape[0] if hasattr(X, "shape") else len(X)  # type: ignore[arg-type]
    given_weights = validate_weights(sample_weight, n_rows)
    weights = np.ones(n_rows) if given_weights is None else given_weights
    units = independent_units(X, groups, weights, models)
    folds = make_folds(X, cv, groups, units, weights, seed)

    # 1. Fit all to the whole table, and to each fold.
    jobs = [delayed(fit_all)(models, X, given_weights)]
    for training, held_out in folds:
        own_weights = None if given_weights is None else given_weights[training]
        rows = take_rows(X, training), take_rows(X, held_out)
        jobs.append(delayed(score_fold)(models, *rows, own_weights))
    wholes, *by_fold = Parallel(n_jobs)(jobs)
    trials = list(zip(*by_fold, strict=True))
    _pass_on_faults(names, wholes, trials)

    # 2. Judge the held-out scores.
    scored = np.concatenate([fold.held_out for fold in folds])
    log_densities = np.full((len(models), len(scored)), np.nan)
    scored_trials = {}
    for place, (whole, own) in enumerate(zip(wholes, trials, strict=True)):
        if whole.error is None and all(trial.log_densities is not None for trial in own):
            log_densities[place] = np.concatenate([trial.log_densities for trial in own])
            scored_trials[names[place]] = own
    scores = np.average(log_densities, axis=1, weights=weights[scored])
    differences, errors = np.full((2, len(models)), np.nan)
    if scored_trials and _are_comparable(scored_trials):
        differences, errors = _behind_best(log_densities, folds, units, weights)
    order = np.argsort(-differences, kind="stable")

    # 3. Set the labels side by side.
    labels = np.column_stack(
        [np.full(n_rows, FAILED) if whole.error else whole.labels for whole in wholes]
    )
    n_clusters, n_outliers, agreements, outlier_agreements = _label_summaries(labels, order)
    columns = {
        "name": np.array(names, dtype=object),
        "n_clusters": n_clusters,
        "n_outliers": n_outliers,
        "score": scores,
        "difference": differences,
        "standard_error": errors,
        "tied": differences >= -TIE_ERRORS * errors - ROUNDING,
        "agreement": agreements,
        "outlier_agreement": outlier_agreements,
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
    if classes := [model.__name__ for model in models if isinstance(model, type)]:
        raise TypeError(
            f"estimators holds the class {classes[0]}. Pass instances, such as {classes[0]}()."
        )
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


def _are_comparable(by_name: dict[str, tuple[Trial, ...]]) -> bool:
    """Say whether all densities are of the same numbers in the same units, and warn if not."""
    (first, trials), *others = by_name.items()
    for other, their_trials in others:
        opening = f"The scores of {first} and {other} cannot be compared, so there is no verdict."
        for ours, theirs in zip(trials, their_trials, strict=True):
            if ours.seen_as != theirs.seen_as:
                warn(
                    f"{opening} Their earlier steps or their columns differ, and a density depends "
                    "on its units: whichever shrinks the data most would win. Give all the same "
                    "steps, or go by the labels."
                )
                return False
            if unlike := [
                name for name, kind in ours.measures.items() if theirs.measures[name] != kind
            ]:
                warn(
                    f"{opening} They model {name_columns(unlike)} differently, and a probability "
                    "cannot be set against a density, which depends on its units. Give all the "
                    "same feature_transform, or state the columns in feature_types."
                )
                return False
    return True


def _behind_best(
    log_densities: Array, folds: list[Fold], units: Array, weights: Array
) -> tuple[Array, Array]:
    """Return each mean's difference from the highest, and the standard error of that."""
    scored = np.concatenate([fold.held_out for fold in folds])
    shares = weights[scored] / weights[scored].sum()
    differences = log_densities - log_densities[np.nanargmax(log_densities @ shares)]
    means = differences @ shares

    # The rows of a unit err together, so each unit of each fold is one observation.
    places = np.repeat(np.arange(len(folds)), [len(fold.held_out) for fold in folds])
    _, owners = np.unique(places * len(units) + units[scored], return_inverse=True)
    errors = np.array(
        [np.bincount(owners, each) for each in (differences - means[:, None]) * shares]
    )
    n_units = errors.shape[1]
    variances = (errors**2).sum(axis=1) * n_units / max(n_units - 1, 1)
    # The folds share training rows, which keeps a part of that from averaging away.
    overlap = weights[scored].sum() / np.mean([weights[fold.training].sum() for fold in folds])
    return means, np.sqrt(variances * (1 + overlap))


def _label_summaries(labels: Array, order: Array) -> tuple[Array, Array, Array, Array]:
    """Return the numbers of clusters and of outliers, and both agreements with the first."""
    has_failed = (labels == FAILED).all(axis=0)
    first = labels[:, order[~has_failed[order]][0]]
    n_clusters = np.array([len(np.unique(column[column >= 0])) for column in labels.T])
    of_labels = [adjusted_rand_score(first, column) for column in labels.T]
    of_outliers = [jaccard_score(first == -1, column == -1, zero_division=1) for column in labels.T]
    agreements = np.where(has_failed, np.nan, [of_labels, of_outliers])
    return n_clusters, (labels == -1).sum(axis=0), agreements[0], agreements[1]
