"""One call to ``fit``: its checked parameters, its rows, and the search that they ask for."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._engine import (
    ALIASES,
    MODELS,
    BICSearch,
    Coordinates,
    SelectedMixture,
    TrainingSet,
    affordable_model,
    allows_mixing,
    fit_coordinates,
    is_diagonal,
    is_wide,
    principal_scores,
    resolve_models,
)
from .._support import (
    Array,
    InvalidParameterError,
    Progress,
    as_frame,
    check_missing_cells,
    check_mixture_size,
    make_rng,
    most_components,
    validate_row_values,
    validate_table,
)


class FitRequest:
    """The working state of one call to ``fit``; none of it stays on the estimator."""

    def __init__(self, estimator: Any, given: Any, progress: Progress) -> None:
        self.X = X = validate_table(estimator, given, reset=True)
        self.given = X if as_frame(given) is None else given  # a frame keeps its names
        self.progress, self.n_jobs = progress, estimator.n_jobs
        self.models = _checked_models(estimator.covariance_type)
        self.sizes = _checked_sizes(estimator.n_components, len(X))
        self.init: str | Array = "auto"
        if isinstance(estimator.init, str):
            self.init = estimator.init
        else:
            self.init = _checked_labels(estimator.init, len(X), self.sizes)
            self.sizes = [len(np.unique(self.init[self.init >= 0]))]
        self._full = [model for model in self.models if not is_diagonal(model)]
        self.check_size(max(self.sizes or [1]))
        if self._full:
            check_missing_cells(X)
        self.seed = int(make_rng(estimator.random_state).randint(2**31 - 1))
        self.bound: int | None = None  # the most outliers; None for a plain mixture
        self.needs_correlations = False  # if so, a wide table keeps its model
        self.converged = True  # false once max_iter has cut short a run that matters
        self._estimator, self.fewest = estimator, 1

    def ask_for_at_least(self, n_clusters: int) -> None:
        """Make an automatic search use at least this many components."""
        if self.sizes is None:
            (self.fewest,) = _checked_sizes(n_clusters, len(self.X), "n_clusters") or [1]
            self.check_size(n_clusters)

    def check_size(self, n_components: int) -> None:
        """Refuse this many components if they pass a limit."""
        check_mixture_size(len(self.X), self.X.shape[1], n_components, self._full)

    @cached_property
    def training(self) -> TrainingSet:
        """The rows in working coordinates; built late, so that refusals come first."""
        shear = all(map(allows_mixing, self.models)) and _max_ratio(self._estimator) is None
        training = training_set(self._estimator, *fit_coordinates(self.X, self.bound or 0, shear))
        if self.bound is not None:
            # The clusters must stay the majority, or featureless data would be all noise.
            training.expect_outliers(max(0.5, self.bound / len(self.X)))
        return training

    def search(
        self,
        noise: bool,
        kept: Array | None = None,
        like: SelectedMixture | None = None,
        n_extra: int = 0,
    ) -> SelectedMixture:
        """Choose a mixture for the ``kept`` rows, or only a new start ``like`` another."""
        training, init = self.training, self.init
        if kept is not None and not kept.all():
            training = training.subset(np.flatnonzero(kept))
            init = init if isinstance(init, str) else init[kept]
            if not isinstance(init, str) and init.max() < 0:
                raise ValueError("Every row that init labels is an outlier. Label more rows.")
        sizes: Sequence[int] | None = [len(like.moments.counts)] if like else self.sizes
        models = [like.model] if like else self.models
        wide = not like and is_wide(training, models)
        view = training.projected(principal_scores(training)) if wide else training
        with (Progress() if like else self.progress).stage("choosing the mixture") as report:
            selected = BICSearch(
                view,
                sizes,
                models,
                noise=noise,
                fewest=min(self.fewest, view.n_rows),
                most=most_components(len(self.X), self.X.shape[1], bool(self._full)) + 1,
                init=init,
                n_init=self._estimator.n_init,
                seed=self.seed,
                n_jobs=self.n_jobs,
                report=report,
            ).run(0 if wide else n_extra)
        self.check_size(len(selected.moments.counts))
        self.converged &= not selected.cut_short
        if wide:
            selected = _in_all_columns(training, view, selected, noise, self.needs_correlations)
        if kept is None or selected.partition is None:
            return selected
        partition = np.full(len(kept), -1)
        partition[kept] = selected.partition
        return selected._replace(partition=partition)


def training_set(estimator: Any, X: Array, coordinates: Coordinates, stray: Array) -> TrainingSet:
    """Return the rows of ``X``, ready for EM under the estimator's parameters."""
    names = "prior", "reg_covar", "tol", "max_iter"
    shared = {name: getattr(estimator, name) for name in names}
    return TrainingSet(X, coordinates, stray, max_ratio=_max_ratio(estimator), **shared)


def _max_ratio(estimator: Any) -> float | None:
    return getattr(estimator, "max_eigenvalue_ratio", None)


def _in_all_columns(
    training: TrainingSet,
    view: TrainingSet,
    selected: SelectedMixture,
    noise: bool,
    keep_model: bool,
) -> SelectedMixture:
    """Return the start that a search in a projection gives for the table itself."""
    partition = selected.partition
    if partition is None:
        em = view.start(selected.model, selected.moments, noise).step()
        explained = em.log_density >= min(em.level, np.median(em.log_density))
        partition = np.where(explained, em.labels(), -1)
    model = selected.model if keep_model else affordable_model(training, selected.model, partition)
    moments = training.rows(model).partition_moments(partition)
    return selected._replace(model=model, moments=moments, partition=partition)


def _checked_models(covariance_type: Any) -> tuple[str, ...]:
    models = resolve_models(covariance_type)
    if not models or not set(models) <= set(MODELS):
        raise InvalidParameterError(
            f"The 'covariance_type' parameter must list names among {[*MODELS, *ALIASES]}. "
            f"Got {covariance_type!r} instead."
        )
    return models


def _checked_sizes(n_components: Any, n_rows: int, name: str = "n_components") -> list[int] | None:
    if isinstance(n_components, str):
        return None
    sizes = np.atleast_1d(n_components)
    if sizes.ndim != 1 or not len(sizes) or sizes.dtype.kind not in "iu" or sizes.min() < 1:
        raise InvalidParameterError(
            "The 'n_components' parameter must be 'auto', a positive int or a sequence of "
            f"them. Got {n_components!r} instead."
        )
    if sizes.min() > n_rows:
        raise ValueError(
            f"{name}={sizes.min()} needs at least as many rows, but X has "
            f"n_samples={n_rows}. Lower {name} or pass more rows."
        )
    return np.unique(sizes[sizes <= n_rows]).tolist()


def _checked_labels(init: Any, n_rows: int, sizes: list[int] | None) -> Array:
    labels = validate_row_values(init, n_rows, "init")
    if labels.dtype.kind not in "biuf" or not (
        np.isfinite(labels).all() and (labels % 1 == 0).all() and labels.min() >= -1
    ):
        raise ValueError("init must hold whole numbers: each row's group, or -1 to leave it out.")
    labels = labels.astype(np.intp)
    n_groups = len(np.unique(labels[labels >= 0]))
    if not n_groups or (sizes and n_groups not in sizes):
        raise ValueError(
            f"init labels {n_groups} groups, but n_components asks for "
            f"{sizes or 'at least 1'}. Make the two agree."
        )
    return labels
