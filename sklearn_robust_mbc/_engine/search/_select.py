"""Choosing a mixture, by running searches on samples of the rows in turn."""

from typing import NamedTuple

import numpy as np

from ..._support import Array, OnStep
from .._training_set import TrainingSet
from ..em import Moments
from ._search import BICSearch, SearchPlan

# A search sees no more rows. This also bounds Ward's method, which may hold all distances.
_MAX_SEARCH_ROWS = 10_000
# An open search begins on this many rows, or on so many for each component that is asked for.
_FIRST_ROWS = 2_500
_FIRST_ROWS_PER_COMPONENT = 50
# A given size is approached from above, from up to about this many times as many components.
_SURPLUS = 2


class SelectedMixture(NamedTuple):
    """The outcome of a search: where to start EM on all rows, and the BIC table."""

    model: str
    moments: Moments
    results: dict[str, Array]
    partition: Array | None = None  # the start itself, when there was nothing to choose
    converged: bool = True  # false if max_iter stopped the winner's first run
    larger: tuple[Moments, ...] = ()  # fits with a better BIC but too many components; best first


def select_mixture(
    training: TrainingSet, plan: SearchPlan, n_jobs: int | None, on_step: OnStep
) -> SelectedMixture:
    """Return the mixture that BIC prefers."""
    has_one_start = plan.n_init == 1 or not isinstance(plan.init, str)
    if not plan.travels and has_one_start and len(plan.sizes or []) * len(plan.models) == 1:
        return _only_start(training, plan)

    search = _run_searches(training, plan, n_jobs, on_step)
    best = search.best()
    growth = training.size / search.training.size
    most = max(plan.sizes or [plan.most])
    larger = tuple(
        each.moments.scaled(growth)
        for each in sorted(search.candidates, key=lambda each: each.rank)
        if each.n_components > most and each.model == best.model and each.bic < best.bic
    )
    moments = best.moments
    if plan.travels:
        largest_first = np.argsort(-moments.counts.round(), kind="stable")
        moments = moments.take(largest_first)
    return SelectedMixture(
        best.model, moments.scaled(growth), search.results(), None, search.converged, larger
    )


def _run_searches(
    training: TrainingSet, plan: SearchPlan, n_jobs: int | None, on_step: OnStep
) -> BICSearch:
    """Search a small sample and then a large one; return the last search."""
    large = _searched_rows(training, plan)
    small = large
    if training.expects_outliers and not plan.sizes and plan.groups is None:
        small = large.sample(max(_FIRST_ROWS, _FIRST_ROWS_PER_COMPONENT * plan.fewest))

    first = BICSearch(small, plan, n_jobs, on_step)
    first.fit_starts()
    if plan.travels:
        if known := _known_starts(training, plan, small.size / training.size):
            first.descend_from(known)
        if plan.sizes and max(plan.sizes) > 1 and plan.groups is None:
            most = min(plan.most, _SURPLUS * (max(plan.sizes) + 1))
            any_size = plan._replace(sizes=None, fewest=1, most=most, n_init=1)
            first.approach_sizes(_run_searches(training, any_size, n_jobs, lambda text: None))
        else:
            first.travel()
    if small is large:
        return first

    second = BICSearch(large, plan, n_jobs, on_step, first.starts.tree)
    second.continue_from(first)
    return second


def _searched_rows(training: TrainingSet, plan: SearchPlan) -> TrainingSet:
    return training.sample(_MAX_SEARCH_ROWS) if isinstance(plan.init, str) else training


def _only_start(training: TrainingSet, plan: SearchPlan) -> SelectedMixture:
    """Return the start itself, as there is nothing to choose and so no step need be spent."""
    rows = _searched_rows(training, plan)
    search = BICSearch(rows, plan, None, lambda text: None)
    (model,) = plan.models
    (partition,) = search.starts.partitions(min(plan.sizes or []))
    moments = rows.rows(model).partition_moments(partition).scaled(training.size / rows.size)
    is_whole = rows.size >= training.size
    return SelectedMixture(model, moments, search.results(), partition if is_whole else None)


def _known_starts(training: TrainingSet, plan: SearchPlan, share: float) -> list[Moments]:
    """Return starts from a former fit, and from the groups that factors were chosen for.

    Among many axes, clusters pay only once nearly all are found, so the way up can miss them.
    """
    partitions = []
    if plan.groups is not None:
        if plan.groups.max() >= 0:
            partitions.append(plan.groups)
        partitions.append(plan.groups + 1)  # its outliers may be a new group
    if factors := training.coordinates.factors:
        partitions.append(factors.rough_labels(training.Z))
    return [
        training.rows(plan.models[0]).partition_moments(each).scaled(share) for each in partitions
    ]
