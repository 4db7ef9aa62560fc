"""What a method works with: the checked parameters, the rows, and the search for a mixture."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._columns import Columns, FormerColumns, TableSummary, describe_types, fit_columns
from .._engine import Moments, SearchPlan, SelectedMixture, TrainingSet, select_mixture
from .._support import Array, Progress, RowWeights, most_components
from ._plan import FitPlan
from ._sharing import remembered


class Start(NamedTuple):
    """An earlier fit to start from."""

    columns: FormerColumns
    # Gives the Gaussian and the cluster of each of the user's rows, or -1 if it has none, without
    # the cells of a mask of columns.
    labels_without: Callable[[Array], tuple[Array, Array]]
    n_trips: int = 1  # of the search, which needs none if the start has enough Gaussians


@dataclass(frozen=True)
class FitRequest(FitPlan):
    """A plan whose columns have been fitted."""

    training: TrainingSet
    progress: Progress
    groups: Array | None = None  # each distinct row's Gaussian in the fit to start from
    n_trips: int = 1

    @classmethod
    def of(
        cls, plan: FitPlan, training: TrainingSet, progress: Progress, **start: Any
    ) -> "FitRequest":
        """Return the request for a plan's rows in working coordinates."""
        return cls(**vars(plan), training=training, progress=progress, **start)

    def search(
        self, noise: bool, kept: Array | None = None, weights: RowWeights | None = None
    ) -> SelectedMixture:
        """Choose a mixture for a mask of the rows, by default all, under their own ``weights``."""
        kept = np.ones(len(self.X), dtype=bool) if kept is None else kept
        training = self.training.subset(kept, weights)
        plan = self._search_plan(kept, noise)
        table = self.X, self.distinct.weights, self.declared, self.policy
        rows = kept, training.Z, training.weights
        with self.progress.stage("choosing the mixture") as on_step:
            selected = remembered(
                (table, rows, training.options, training.noise, plan),
                lambda: select_mixture(training, plan, self.parameters.n_jobs, on_step),
                self.parameters.memory,
            )
        self.check_size(len(selected.moments.counts))
        if selected.partition is None:
            return selected
        partition = np.full(len(kept), -1)
        partition[kept] = selected.partition
        return selected._replace(partition=partition)

    def restart(self, like: SelectedMixture, kept: Array) -> Moments:
        """Return a new start for a mask of the rows, with the size and model of another."""
        plan = self._search_plan(kept, noise=True)
        plan = plan._replace(sizes=[len(like.moments.counts)], models=[like.model])
        training = self.training.subset(kept)
        return select_mixture(training, plan, self.parameters.n_jobs, lambda text: None).moments

    def _search_plan(self, kept: Array, noise: bool) -> SearchPlan:
        init = self.init
        if not isinstance(init, str):
            init = init[kept]
            if init.max() < 0:
                raise ValueError("Every row that init labels is an outlier. Label more rows.")
        limit = most_components(len(self.X), self.n_numeric, bool(self.full_models))
        is_random = self.parameters.n_init > 1 or (isinstance(init, str) and init == "k-means++")
        return SearchPlan(
            self.sizes,
            self.models,
            noise,
            fewest=min(self.fewest, int(kept.sum())),
            most=limit + 1,  # so that a table which needs more is refused, and not cut short
            init=init,
            n_init=self.parameters.n_init,
            seed=self.seed if is_random else 0,
            groups=None if self.groups is None else self.groups[kept],
            n_trips=self.n_trips,
        )


def summarize(plan: FitPlan) -> TableSummary:
    """Look at each numeric column of the distinct rows, once."""
    return TableSummary.of(plan.X, plan.distinct.weights.observations(), plan.declared.numeric)


def columns_of(
    plan: FitPlan, summary: TableSummary, progress: Progress, former: FormerColumns | None = None
) -> Columns:
    """Call ``fit_columns``, unless its answer for these rows is known already."""
    given = plan.distinct.weights, plan.declared, plan.policy, former
    columns = remembered(
        (plan.X, given), lambda: fit_columns(summary, *given), plan.parameters.memory
    )
    if plan.table.given is not None:  # otherwise the columns are not the user's
        progress.note(describe_types(plan.table.reader, columns.coordinates.types.names))
    return columns


def training_set(plan: FitPlan, summary: TableSummary, columns: Columns) -> TrainingSet:
    """Put the distinct rows in working coordinates."""
    weights = plan.distinct.weights
    return TrainingSet(summary.X, *columns, weights, plan.parameters.options, plan.max_noise_share)
