"""One call to ``fit``: its checked parameters, its rows, and the search that they ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine import (
    ALIASES,
    MODELS,
    MOST_DIRECTIONS,
    BICSearch,
    ColumnTypes,
    Declared,
    DistinctRows,
    FitOptions,
    Moments,
    SelectedMixture,
    Survey,
    TrainingSet,
    allows_mixing,
    carried_types,
    fit_coordinates,
    is_diagonal,
    is_wide,
    read_types,
    resolve_models,
    with_factors,
)
from .._support import (
    MAX_FULL_FEATURES,
    VERSION,
    Array,
    Codec,
    InvalidParameterError,
    Progress,
    Report,
    check_columns,
    check_missing_cells,
    check_mixture_size,
    most_components,
    validate_row_values,
)

# So few columns are left as they are, however few the rows.
_FEW_COLUMNS = 8


class FormerFit(NamedTuple):
    """A fit to start from, and what it makes of the user's new rows; -1 is an outlier."""

    types: ColumnTypes
    gaussians: Array
    clusters: Array


@dataclass(frozen=True)
class FitRequest:
    """What one call to ``fit`` asks for; none of it stays on the estimator."""

    X: Array  # the distinct rows
    declared: Declared
    codec: Codec
    distinct: DistinctRows
    given: Any  # all rows, in the frame that they were read from if there was one
    progress: Progress
    models: tuple[str, ...]
    sizes: list[int] | None  # the numbers of components to try; None leaves it to the search
    init: str | Array
    n_init: int
    seed: int
    n_jobs: int | None
    options: FitOptions
    n_factors: int | str | None
    former: FormerFit | None
    fewest: int = 1  # the least number of components of an automatic search
    bound: float | None = None  # the most mass that outliers may have; None for a plain mixture
    has_response: bool = False  # whether the last column is that of a regression
    memory: Any = None  # a joblib.Memory for the search

    def __post_init__(self) -> None:
        if self._wants_factors and self.options.max_eigenvalue_ratio is not None:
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
        if not isinstance(self.n_factors, str):
            return (self.n_factors or n_columns) < n_columns
        # Any other prior, or a limit on the eigenvalues, is the user's own cure for too few rows.
        is_default = self.options.prior == "pooled" and self.options.max_eigenvalue_ratio is None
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
        most = self.n_factors if isinstance(self.n_factors, Integral) else MOST_DIRECTIONS
        return min(n_columns, int(most) + 1) if self._wants_factors else n_columns

    def check_size(self, n_components: int) -> None:
        """Refuse this many components if they pass a limit."""
        check_mixture_size(len(self.X), self.n_numeric, n_components, self._full_models)

    @cached_property
    def training(self) -> TrainingSet:
        """The rows in working coordinates; built late, so that refusals come first."""
        shear = all(map(allows_mixing, self.models)) and self.options.max_eigenvalue_ratio is None
        weights, observations = self.distinct.weights, self.distinct.weights.observations()
        survey = Survey.of(self.X, observations, self.declared.numeric)
        has_outliers, declared = bool(self.bound), self.declared
        if self.former:
            types = carried_types(survey, declared, weights, has_outliers, self.former.types)
        else:
            types = read_types(
                survey, declared, weights, has_outliers, self.has_response, self._needs_factors
            )
        X, coordinates, coded = fit_coordinates(survey, types, observations, weights.mass, shear)
        if self._needs_factors(len(coordinates.kept)):
            count = None if isinstance(self.n_factors, str) else self.n_factors
            coordinates = with_factors(X, coordinates, coded, weights, count)
        # The clusters must stay the majority, or featureless data would be all noise.
        max_noise_share = 1.0 if self.bound is None else max(0.5, self.bound / self.size)
        return TrainingSet(X, coordinates, coded, weights, self.options, max_noise_share)

    def search(self, noise: bool, kept: Array | None = None) -> SelectedMixture:
        """Choose a mixture for a mask of the rows; by default for all."""
        kept = np.ones(len(self.X), dtype=bool) if kept is None else kept
        training, sizes = self.training.subset(kept), self.sizes
        with self.progress.stage("choosing the mixture") as report:
            selected = self._run(training, kept, sizes, self.models, noise, report, self.memory)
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
        report: Report,
        memory: Any = None,
    ) -> SelectedMixture:
        init = self.init
        if not isinstance(init, str):
            init = init[kept]
            if init.max() < 0:
                raise ValueError("Every row that init labels is an outlier. Label more rows.")
        limit = most_components(len(self.X), self.n_numeric, bool(self._full_models))
        is_random = self.n_init > 1 or (isinstance(init, str) and init == "k-means++")
        question = {
            "training": training,
            "sizes": sizes,
            "models": models,
            "noise": noise,
            "fewest": min(self.fewest, training.n_rows),
            "most": limit + 1,  # so that a table which needs more is refused, and not cut short
            "init": init,
            "former": self.former and self.distinct.reduce(self.former.gaussians)[kept],
            "n_init": self.n_init,
            "seed": self.seed if is_random else 0,
        }
        search = _search if memory is None else memory.cache(_search, ignore=["n_jobs", "report"])
        return search(question, VERSION, self.n_jobs, report)


def _search(
    question: dict[str, Any], version: str, n_jobs: int | None, report: Report
) -> SelectedMixture:
    """Run a search. A cache knows it by all that it reads, and by the ``version`` that ran it."""
    return BICSearch(**question, n_jobs=n_jobs, report=report).run()


def checked_models(covariance_type: str | Sequence[str]) -> tuple[str, ...]:
    """Return the three-letter names that ``covariance_type`` stands for."""
    models = resolve_models(covariance_type)
    if not models or not set(models) <= set(MODELS):
        raise InvalidParameterError(
            f"The 'covariance_type' parameter must list names among {[*MODELS, *ALIASES]}. "
            f"Got {covariance_type!r} instead."
        )
    return models


def checked_sizes(
    n_components: int | Sequence[int] | str, distinct: DistinctRows, name: str = "n_components"
) -> list[int] | None:
    """Return the numbers of components that the rows allow, or None for ``"auto"``."""
    if isinstance(n_components, str):
        return None
    sizes = np.atleast_1d(n_components)
    if sizes.ndim != 1 or not len(sizes) or sizes.dtype.kind not in "iu" or sizes.min() < 1:
        raise InvalidParameterError(
            "The 'n_components' parameter must be 'auto', a positive int or a sequence of "
            f"them. Got {n_components!r} instead."
        )
    n_distinct = len(distinct.examples)
    n_rows = max(n_distinct, int(distinct.total))
    if sizes.min() > n_rows:
        raise ValueError(
            f"{name}={sizes.min()} needs at least as many rows, but X has "
            f"n_samples={n_rows}. Lower {name} or pass more rows."
        )
    return np.unique(np.minimum(sizes[sizes <= n_rows], n_distinct)).tolist()


def checked_labels(
    init: ArrayLike, distinct: DistinctRows, sizes: list[int] | None
) -> tuple[Array, int]:
    """Return the distinct rows' labels in an ``init`` array, and the number of their groups."""
    labels = validate_row_values(init, len(distinct.places), "init")
    are_numbers = labels.dtype.kind in "biuf" and np.isfinite(labels).all()
    if not are_numbers or (labels % 1 != 0).any() or labels.min() < -1:
        raise ValueError("init must hold whole numbers: each row's group, or -1 to leave it out.")
    n_groups = len(np.unique(labels[labels >= 0]))
    labels = distinct.highest(labels.astype(np.intp))
    if labels.max() < 0 or (sizes and min(n_groups, len(labels)) not in sizes):
        raise ValueError(
            f"init labels {n_groups} groups, but n_components asks for "
            f"{sizes or 'at least 1'}. Make the two agree."
        )
    return labels, len(np.unique(labels[labels >= 0]))
