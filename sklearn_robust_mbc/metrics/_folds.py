"""Folds in which rows that are not independent stay together."""

import warnings
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import column_or_1d

from .._columns import ColumnChoices, read_training_table
from .._support import Array, Progress
from .._table import empty_cells, find_levels
from ..mixture import MixtureEstimator, ParsimoniousMixture
from ._resampling import with_every_column


class Fold(NamedTuple):
    """The rows to fit, and the rows to score."""

    training: Array
    held_out: Array


def independent_units(X: Any, groups: Any, weights: Array, models: list[Any]) -> Array:
    """Number the rows so that those of one group, or else the copies of one row, are alike."""
    if groups is not None:
        units = find_levels(column_or_1d(np.asarray(groups, dtype=object)))[1]
        if len(units) != len(weights) or np.isnan(units).any():
            raise ValueError(
                f"groups must name a group for each of the {len(weights)} rows of X, with none "
                "missing."
            )
        return units.astype(np.intp)

    ours = [model for model in models if isinstance(model, MixtureEstimator)]
    reader = ParsimoniousMixture(feature_transform="auto")
    choices = ColumnChoices.of(ours[0] if ours else reader)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the fits will give them
            distinct = read_training_table(reader, X, weights, choices, Progress()).distinct_rows()
    except (TypeError, ValueError):  # only a pipeline's first step can read it
        return np.arange(len(weights))
    # Rows that rounding has made equal are several observations, so they are dealt to as many.
    places = distinct.places
    turns = np.empty(len(places), dtype=np.intp)
    order = places.argsort(kind="stable")
    turns[order] = np.arange(len(places)) - places[order].searchsorted(places[order])
    turns %= distinct.weights.ties.round().astype(np.intp)[places]
    _, firsts, units = np.unique(
        np.c_[places, turns], axis=0, return_index=True, return_inverse=True
    )
    return firsts.argsort().argsort()[units.ravel()]


def make_folds(X: Any, cv: Any, groups: Any, units: Array, weights: Array, seed: int) -> list[Fold]:
    """Return the folds of ``cv``, without the rows of weight 0."""
    is_empty = empty_cells(X) | (weights == 0)[:, None]
    (counted,) = np.nonzero(weights)
    if cv is None or isinstance(cv, Integral):
        names = np.unique(units[counted])
        splits = KFold(cv or 5, shuffle=True, random_state=seed).split(names)
        sides = [[np.isin(units, names[side]) for side in split] for split in splits]
    else:
        # The copies of a row go where the first does. Given groups are left to the splitter.
        rows = np.arange(len(units))
        leaders = np.unique(units, return_index=True)[1][units] if groups is None else rows
        splits = check_cv(cv).split(is_empty, groups=groups)
        sides = [[np.isin(leaders, rows[side]) for side in split] for split in splits]

    folds = []
    for is_training, is_held_out in sides:
        own = counted[is_training[counted]]
        training = with_every_column(own, is_empty)
        is_lent = np.isin(units, units[np.setdiff1d(training, own)])
        if len(held_out := counted[(is_held_out & ~is_lent)[counted]]):
            folds.append(Fold(training, held_out))
    if not folds:
        raise ValueError("cv holds out no row that has a weight. Pass other folds.")
    return folds
