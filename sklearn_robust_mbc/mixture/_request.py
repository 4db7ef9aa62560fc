"""One fit: its rows, its checked parameters, and the search that they ask for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._engine import (
    MOST_DIRECTIONS,
    BICSearch,
    ColumnTypes,
    Coordinates,
    DeclaredTypes,
    Moments,
    SelectedMixture,
    TableSummary,
    TrainingSet,
    allows_mixing,
    changed_columns,
    fit_coordinates,
    is_diagonal,
    is_wide,
    read_types,
    with_factors,
)
from .._support import (
    MAX_FULL_FEATURES,
    Array,
    OnStep,
    Progress,
    RowWeights,
    check_columns,
    check_missing_cells,
    check_mixture_size,
    make_rng,
    most_components,
)
from .._table import DistinctRows, Table, describe_types
from ._parameters import FitParameters, checked_labels, checked_models, checked_sizes
from ._sharing import remembered

# So few columns are left as they are, however few the rows.
_FEW_COLUMNS = 8


class FormerFit(NamedTuple):
    """A fit to start from."""

    types: ColumnTypes
    # Gives the Gaussian and the cluster of each of the user's new rows, or -1 for an outlier,
    # without the cells of a mask of columns.
    labels_without: Callable[[Array], tuple[Array, Array]]
    # If it was fitted to nearly the same table, its transforms stand, and it lacks no Gaussian.
    is_same_table: bool = False


@dataclass(frozen=True)
class FitRequest:
    """What one fit asks for; none of it stays on the estimator."""

    table: Table
    parameters: FitParameters
    progress: Progress
    distinct: DistinctRows
    X: Array  # the distinct rows
    declared: DeclaredTypes
    models: tuple[str, ...]
    sizes: list[int] | None  # the numbers of components to try; None leaves it to the search
    fewest: int  # the least number of components of an automatic search
    init: str | Array
    seed: int
    former: FormerFit | None = None
    bound: float = 0.0  # the most mass that outliers may have
    max_noise_share: float = 1.0  # under 1 if the noise component is there to take outliers
    coordinates: Coordinates | None = None  # those of an earlier fit to the same rows

    @classmethod
    def of(
        cls,
        table: Table,
        parameters: FitParameters,
        progress: Progress,
        distinct: DistinctRows | None = None,
    ) -> "FitRequest":
        """Check a table and the parameters against each other."""
        distinct = distinct or table.distinct_rows()
        models = checked_models(parameters.covariance_type)
        sizes = checked_sizes(parameters.n_components, distinct)
        init: str | Array
        if isinstance(parameters.init, str):
            init = parameters.init
        else:
            init, n_groups = checked_labels(parameters.init, distinct, sizes)
            sizes = [n_groups]
        fewest = 1
        if isinstance(parameters.n_clusters, Integral) and sizes is None:
            (fewest,) = checked_sizes(int(parameters.n_clusters), distinct, "n_clusters") or [1]

        request = cls(
            table,
            parameters,
            progress,
            distinct,
            X=distinct.reduce(table.values),
            declared=_declared_types(table, parameters),
            models=models,
            sizes=sizes,
            fewest=fewest,
            init=init,
            seed=int(make_rng(parameters.random_state).randint(2**31 - 1)),
        )
        request.check_limits()
        return request

    def check_limits(self) -> None:
        """Refuse a fit that is too large, before any of its work is done."""
        if self._wants_factors and self.parameters.max_eigenvalue_ratio is not None:
            raise ValueError(
                "max_eigenvalue_ratio is in the columns' units, so it cannot limit factors. "
                "Pass n_factors=None, or max_eigenvalue_ratio=None."
            )
        check_columns(len(self.declared.numeric))
        self.check_size(max(self.sizes or [self.fewest]))
        if self._full_models and not self._wants_factors:
            check_missing_cells(np.isnan(self.X)[:, self.declared.numeric].sum(axis=1))

    @property
    def _wants_factors(self) -> bool:
        return self._needs_factors(len(self.declared.numeric))

    def _needs_factors(self, n_columns: int) -> bool:
        """Say whether the Gaussians cover factors, in place of this many columns."""
        n_factors = self.parameters.n_factors
        if n_factors is None:
            return False
        if not isinstance(n_factors, str):
            return n_factors < n_columns
        # Any other prior, or a limit on the eigenvalues, is the user's own cure for too few rows.
        is_default = (
            self.parameters.prior == "pooled" and self.parameters.max_eigenvalue_ratio is None
        )
        is_short = is_default and n_columns > _FEW_COLUMNS and is_wide(self.size, n_columns)
        return bool(self._full_models) and (is_short or n_columns > MAX_FULL_FEATURES)

    @property
    def _full_models(self) -> list[str]:
        return [model for model in self.models if not is_diagonal(model)]

    @property
    def size(self) -> float:
        """The effective number of rows."""
        return float(self.distinct.weights.mass.sum())

    @property
    def n_numeric(self) -> int:
        """The most axes that the Gaussians can have; 1 stands in where there are no numbers."""
        n_columns = max(len(self.declared.numeric), 1)
        if not self._wants_factors:
            return n_columns
        n_factors = self.parameters.n_factors
        return min(
            n_columns, 1 + (int(n_factors) if isinstance(n_factors, Integral) else MOST_DIRECTIONS)
        )

    def check_size(self, n_components: int) -> None:
        """Refuse this many components if they pass a limit."""
        check_mixture_size(len(self.X), self.n_numeric, n_components, self._full_models)

    @cached_property
    def training(self) -> TrainingSet:
        """The rows in working coordinates; built late, so that refusals come first."""
        weights = self.distinct.weights
        summary = TableSummary.of(self.X, weights.observations(), self.declared.numeric)
        coordinates, coded = self.coordinates, summary.coded
        if coordinates is None:
            answer = partial(self._fit_coordinates, summary)
            coordinates, coded = remembered(self._of_coordinates, answer, self.parameters.memory)
            if not self.parameters.has_response:  # the columns of a regression are not the user's
                self.progress.note(describe_types(self.table.reader, coordinates.types.names))
        options = self.parameters.options
        return TrainingSet(summary.X, coordinates, coded, weights, options, self.max_noise_share)

    @property
    def _of_coordinates(self) -> tuple[Any, ...]:
        """All that ``_fit_coordinates`` reads."""
        parameters = self.parameters
        former = None if self.former is None else (self.former.types, self.former.is_same_table)
        rows = self.X, self.distinct.weights, self.declared, self.bound > 0, former
        limits = parameters.n_factors, parameters.prior, parameters.max_eigenvalue_ratio
        return rows, limits, self.models, parameters.has_response

    def _fit_coordinates(self, summary: TableSummary) -> tuple[Coordinates, Array]:
        """Return the working coordinates, and the mask of the rows with a missing-value code."""
        parameters, weights, has_outliers = self.parameters, self.distinct.weights, self.bound > 0
        types = read_types(
            summary,
            self.declared,
            weights,
            has_outliers,
            parameters.has_response,
            self._needs_factors,
            former=None if self.former is None else self.former.types,
            finds_skew=self.former is None or not self.former.is_same_table,
        )
        shear = all(map(allows_mixing, self.models)) and parameters.max_eigenvalue_ratio is None
        X, coordinates, coded = fit_coordinates(
            summary, types, weights.observations(), weights.mass, shear
        )
        if self._needs_factors(len(coordinates.kept)):
            count = None if isinstance(parameters.n_factors, str) else parameters.n_factors
            coordinates = with_factors(X, coordinates, coded, weights, count)
        return coordinates, coded

    @cached_property
    def former_labels(self) -> tuple[Array, Array]:
        """Each row's Gaussian and cluster in the former fit, by the columns that are alike."""
        assert self.former is not None
        return self.former.labels_without(
            changed_columns(self.former.types, self.training.coordinates.types)
        )

    def search(
        self, noise: bool, kept: Array | None = None, weights: RowWeights | None = None
    ) -> SelectedMixture:
        """Choose a mixture for a mask of the rows, by default all, under their own ``weights``."""
        kept = np.ones(len(self.X), dtype=bool) if kept is None else kept
        training, sizes = self.training.subset(kept, weights), self.sizes
        with self.progress.stage("choosing the mixture") as on_step:
            selected = self._run(
                training, kept, sizes, self.models, noise, on_step, self.parameters.memory
            )
        self.check_size(len(selected.moments.counts))
        if selected.partition is None:
            return selected
        partition = np.full(len(kept), -1)
        partition[kept] = selected.partition
        return selected._replace(partition=partition)

    def restart(self, like: SelectedMixture, kept: Array) -> Moments:
        """Return a new start for a mask of the rows, with the size and model of another."""
        training, size = self.training.subset(kept), len(like.moments.counts)
        return self._run(training, kept, [size], [like.model], True, lambda text: None).moments

    def _run(
        self,
        training: TrainingSet,
        kept: Array,
        sizes: Sequence[int] | None,
        models: Sequence[str],
        noise: bool,
        on_step: OnStep,
        memory: Any = None,
    ) -> SelectedMixture:
        init = self.init
        if not isinstance(init, str):
            init = init[kept]
            if init.max() < 0:
                raise ValueError("Every row that init labels is an outlier. Label more rows.")
        limit = most_components(len(self.X), self.n_numeric, bool(self._full_models))
        is_random = self.parameters.n_init > 1 or (isinstance(init, str) and init == "k-means++")
        former = None
        if self.former is not None:
            former = self.distinct.reduce(self.former_labels[0])[kept]
        question: dict[str, Any] = {
            "sizes": sizes,
            "models": models,
            "noise": noise,
            "fewest": min(self.fewest, training.n_rows),
            "most": limit + 1,  # so that a table which needs more is refused, and not cut short
            "init": init,
            "former": former,
            "ascends": self.former is None or not self.former.is_same_table,
            "n_init": self.parameters.n_init,
            "seed": self.seed if is_random else 0,
        }
        rows = self._of_coordinates, self.coordinates, kept, training.weights
        settings = training.options, training.noise.most
        n_jobs = self.parameters.n_jobs
        return remembered(
            (rows, settings, question),
            lambda: BICSearch(training, **question, n_jobs=n_jobs, on_step=on_step).run(),
            memory,
        )


def _declared_types(table: Table, parameters: FitParameters) -> DeclaredTypes:
    reader, moments = table.reader, table.ignored_moments
    names, is_open = reader.types.copy(), reader.is_open
    for timeline in reader.timelines:  # the model sees a 0 for the lead, and gaps for the others
        names[timeline.lead], names[timeline.followers] = "constant", "number"
        is_open[timeline.followers] = True
    if parameters.has_response:
        names[names == "spiked"] = "number"  # a line needs every covariate's value
    may_change = is_open.copy() if parameters.feature_transform else np.zeros_like(is_open)
    if parameters.has_response:
        may_change[-1] = False
    if moments is None:
        moments = np.zeros((2, len(names)))
    leads = [timeline.lead for timeline in reader.timelines]
    return DeclaredTypes(
        names, reader.is_categorical, moments, is_open, may_change, leads, reader.labels
    )
