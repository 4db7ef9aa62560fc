"""A fit's parameters, checked against its rows before any of its work is done."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from .._columns import MOST_DIRECTIONS, ColumnPolicy, DeclaredTypes
from .._engine import allows_mixing, is_diagonal
from .._support import (
    ROUNDING,
    Array,
    check_columns,
    check_missing_cells,
    check_mixture_size,
    make_rng,
)
from .._table import DistinctRows, Table
from ._parameters import FitParameters, checked_labels, checked_models, checked_sizes

# The clusters must keep this share of the rows, or featureless data would be all noise.
_LEAST_CLUSTER_SHARE = 0.5


@dataclass(frozen=True)
class FitPlan:
    """What one fit asks for; none of it stays on the estimator."""

    table: Table
    parameters: FitParameters
    distinct: DistinctRows
    X: Array  # the distinct rows
    policy: ColumnPolicy
    declared: DeclaredTypes
    models: tuple[str, ...]
    sizes: list[int] | None  # the numbers of components to try; None leaves it to the search
    fewest: int  # the least number of components of an automatic search
    init: str | Array
    seed: int
    bound: float  # the most mass that outliers may have

    @property
    def size(self) -> float:
        """The effective number of rows."""
        return float(self.distinct.weights.mass.sum())

    @property
    def asked_bound(self) -> float:
        """``max_outliers`` as a mass."""
        count = self.distinct.as_count(self.parameters.max_outliers or 0)
        if self.distinct.is_whole:
            count = int(count + ROUNDING)
        return float(count * self.distinct.scale)

    @property
    def max_noise_share(self) -> float:
        """The most that a noise component may take; under 1 if it is there to take outliers."""
        if self.parameters.max_outliers is None:
            return 1.0
        return max(1 - _LEAST_CLUSTER_SHARE, self.bound / self.size)

    @property
    def full_models(self) -> list[str]:
        """The covariance models that are not diagonal."""
        return [model for model in self.models if not is_diagonal(model)]

    @property
    def may_have_factors(self) -> bool:
        """Whether the numeric columns are too many, unless some turn out to be redundant."""
        return self.policy.needs_factors(self.size, len(self.declared.numeric))

    @property
    def n_numeric(self) -> int:
        """The most axes that the Gaussians can have; 1 stands in where there are no numbers."""
        n_columns = max(len(self.declared.numeric), 1)
        if not self.may_have_factors:
            return n_columns
        asked = self.policy.n_factors
        return min(n_columns, 1 + (int(asked) if isinstance(asked, Integral) else MOST_DIRECTIONS))

    def check_size(self, n_components: int) -> None:
        """Refuse this many components if they pass a limit."""
        check_mixture_size(len(self.X), self.n_numeric, n_components, self.full_models)


def column_policy(parameters: FitParameters) -> ColumnPolicy:
    """Return the policy for the columns that some parameters imply."""
    models = checked_models(parameters.covariance_type)
    has_no_limit = parameters.max_eigenvalue_ratio is None
    is_robust = parameters.max_outliers is not None
    n_factors = parameters.n_factors
    if n_factors == "auto" and all(map(is_diagonal, models)):
        n_factors = None
    return ColumnPolicy(
        guesses_types=parameters.feature_transform is not None,
        expects_mistakes=bool(parameters.max_outliers),
        mixes_columns=has_no_limit and all(map(allows_mixing, models)),
        n_factors=n_factors,
        # A limit on the eigenvalues is the user's own cure for too few rows. A plain mixture
        # follows mclust, which has no factors, unless it has the clusterers' prior.
        factors_if_short=has_no_limit and (is_robust or parameters.prior == "pooled"),
    )


def plan_fit(
    table: Table,
    parameters: FitParameters,
    distinct: DistinctRows | None = None,
    policy: ColumnPolicy | None = None,
) -> FitPlan:
    """Merge a table's equal rows, and refuse parameters or sizes that no fit could serve.

    ``distinct`` says which rows are equal, if more than their cells tell them apart.
    """
    distinct = distinct or table.distinct_rows()
    policy = policy or column_policy(parameters)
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
    elif counts := parameters.cluster_counts:
        checked_sizes(counts[0], distinct, "n_clusters")
    X = distinct.reduce(table.values)
    declared = DeclaredTypes.of(table, policy)
    seed = int(make_rng(parameters.random_state).randint(2**31 - 1))
    plan = FitPlan(
        table,
        parameters,
        distinct,
        X,
        policy,
        declared,
        models,
        sizes,
        fewest,
        init,
        seed,
        bound=0.0,
    )
    _check_limits(plan)

    bound = min(plan.asked_bound, _most_outliers(plan))
    return replace(plan, bound=bound, policy=policy._replace(expects_mistakes=bound > 0))


def _check_limits(plan: FitPlan) -> None:
    if plan.may_have_factors and plan.parameters.max_eigenvalue_ratio is not None:
        raise ValueError(
            "max_eigenvalue_ratio is in the columns' units, so it cannot limit factors. "
            "Pass n_factors=None, or max_eigenvalue_ratio=None."
        )
    check_columns(len(plan.declared.numeric))
    plan.check_size(max(plan.sizes or [plan.fewest]))
    if plan.full_models and not plan.may_have_factors:
        check_missing_cells(np.isnan(plan.X)[:, plan.declared.numeric].sum(axis=1))


def _most_outliers(plan: FitPlan) -> float:
    """Return the greatest mass of outliers that leaves enough rows to fit."""
    k = min(plan.sizes or [1])
    n_needed = max(min(k * (plan.n_numeric + 2), plan.size // 2), k)
    return max(plan.size - n_needed, 0.0)
