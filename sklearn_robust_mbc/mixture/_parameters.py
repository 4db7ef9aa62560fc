"""The parameters that a fit of arrays obeys, and their checks against the rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine import ALIASES, MODELS, FitOptions, resolve_models
from .._support import Array, InvalidParameterError
from .._table import DistinctRows, validate_row_values


class FitParameters(NamedTuple):
    """An estimator's parameters, under their own names. A default is for one that lacks it."""

    name: str  # of the estimator, for messages
    n_components: int | Sequence[int] | str
    feature_transform: str | None
    prior: str | None
    reg_covar: float
    max_iter: int
    tol: float
    random_state: Any
    n_jobs: int | None
    covariance_type: str | Sequence[str] = "VVV"
    n_factors: int | str | None = None
    init: str | ArrayLike = "auto"
    n_init: int = 1
    max_eigenvalue_ratio: float | None = None
    max_outliers: int | float | None = None  # None if a noise component only fits the density
    safeguards: bool = True
    n_clusters: int | Sequence[int] | str | None = None
    min_cluster_size: int | float | None = None
    memory: Any = None

    @classmethod
    def of(cls, estimator: Any) -> "FitParameters":
        """Return those of an estimator."""
        given = estimator.get_params(deep=False)
        own = {name: given[name] for name in cls._fields if name in given}
        return cls(type(estimator).__name__, **own)

    @property
    def is_searched(self) -> bool:
        """Whether the number of Gaussians and their grouping are wholly left to the fit."""
        return isinstance(self.n_components, str) and isinstance(self.init, str)

    @property
    def cluster_counts(self) -> list[int]:
        """The numbers of clusters to choose among, in order, if ``n_clusters`` lists some."""
        if self.n_clusters is None or np.isscalar(self.n_clusters):
            return []
        counts = np.asarray(self.n_clusters)
        if counts.ndim != 1 or not len(counts) or counts.dtype.kind not in "iu" or counts.min() < 1:
            raise InvalidParameterError(
                "The 'n_clusters' parameter must be 'auto', None, a positive int or a sequence of "
                f"them. Got {self.n_clusters!r} instead."
            )
        return np.unique(counts).tolist()

    @property
    def options(self) -> FitOptions:
        """Those that every run of EM obeys."""
        return FitOptions(
            self.prior, self.reg_covar, self.tol, self.max_iter, self.max_eigenvalue_ratio
        )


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
