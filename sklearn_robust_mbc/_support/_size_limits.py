"""Sizes past which a fit is refused before it takes the memory or the hours.

``benchmarks/limits.py`` tries each from both sides.
"""

from collections.abc import Sequence
from typing import Any

from ._typing import Array

MAX_FEATURES = 50_000
MAX_FULL_FEATURES = 1_000
MAX_COVARIANCE_ENTRIES = 20_000_000
MAX_COMPONENTS = 500
MAX_MEMBERSHIPS = 50_000_000
MAX_MISSING_PAIRS = 50_000_000
MAX_LEVELS = 10_000
MAX_REGRESSION_LEVELS = 2_000
MAX_LAZY_CELLS = 50_000_000
MAX_SIMULATED_FEATURES = 200
MAX_SIMULATED_VALUES = 2_000_000_000
MAX_REFIT_WORK = 5_000_000_000
# What a refit costs however small it is, in memberships.
REFIT_OVERHEAD = 20_000


def check_columns(n_features: int) -> None:
    """Refuse more numeric columns than any model can hold."""
    if n_features > MAX_FEATURES:
        raise ValueError(
            f"X has {n_features:,} features; the limit is {MAX_FEATURES:,}. Drop those that vary "
            "least, or reduce them with PCA or a random projection."
        )


def most_components(n_rows: int, n_features: int, full: bool) -> int:
    """Return the most components that :func:`check_mixture_size` allows."""
    entries = n_features**2 if full else n_features
    return min(MAX_COMPONENTS, MAX_MEMBERSHIPS // n_rows, MAX_COVARIANCE_ENTRIES // entries)


def check_mixture_size(
    n_rows: int, n_features: int, n_components: int, full: Sequence[str]
) -> None:
    """Refuse a mixture too large to hold; ``full`` lists the non-diagonal models asked."""
    if full and n_features > MAX_FULL_FEATURES:
        raise ValueError(
            f"X has {n_features} features, too many for covariance_type={full[0]!r}: the limit "
            f"is {MAX_FULL_FEATURES}. Use n_factors='auto' or covariance_type='diag'."
        )
    if n_components > (most := most_components(n_rows, n_features, bool(full))):
        raise ValueError(
            f"{n_components} components are too many for {n_rows:,} rows of {n_features:,} "
            f"features, which allow {most}. The limits are {MAX_COMPONENTS} components, "
            f"{MAX_MEMBERSHIPS:,} rows times components and {MAX_COVARIANCE_ENTRIES:,} covariance "
            "entries. Lower n_components, fit on a sample and predict the rest, or use fewer "
            "features or covariance_type='diag'."
        )


def check_missing_cells(n_missing: Array) -> None:
    """Refuse to hold the conditional covariances of rows that lack this many numbers."""
    if (pairs := (n_missing**2).sum()) > MAX_MISSING_PAIRS:
        raise ValueError(
            f"The squares of the rows' counts of missing cells sum to {pairs:,}; the limit is "
            f"{MAX_MISSING_PAIRS:,}. Use covariance_type='diag', drop the emptiest columns, or "
            "fit on a sample."
        )


def check_levels(n_levels: dict[Any, int], most: int = MAX_LEVELS) -> None:
    """Refuse too many levels, given each categorical column's name and count."""
    if (total := sum(n_levels.values())) > most:
        name = max(n_levels, key=n_levels.__getitem__)
        raise ValueError(
            f"The categorical columns have {total:,} levels in all, {n_levels[name]:,} of them in "
            f"column {name!r}; the limit is {most:,}. Drop that column, or pool its rare levels."
        )


def check_lazy_size(n_rows: int, n_features: int) -> None:
    """Refuse to load a Dask collection that may not fit in memory."""
    if n_rows * n_features > MAX_LAZY_CELLS:
        raise ValueError(
            f"X is a Dask collection of {n_rows:,} rows and {n_features:,} features; the limit for "
            f"loading one is {MAX_LAZY_CELLS:,} cells. Fit on a sample, and label the rest with "
            "map_blocks or map_partitions. If it does fit in memory, pass X.compute()."
        )


def check_refits(n_refits: int, n_memberships: int, setting: str, cure: str) -> None:
    """Refuse a setting that needs too many refits of too many rows and components."""
    most = MAX_REFIT_WORK // (n_memberships + REFIT_OVERHEAD)
    if n_refits > most:
        raise ValueError(
            f"{setting} needs the work of {n_refits:,} refits, but the limit for this many rows "
            f"and components is {most:,}. Use {cure}, or lower max_outliers."
        )


def check_simulated_values(n_values: int) -> None:
    """Refuse to draw too many values for Kuiper's tests along one path."""
    if n_values > MAX_SIMULATED_VALUES:
        raise ValueError(
            f"Kuiper's tests could draw {n_values:,} values; the limit is "
            f"{MAX_SIMULATED_VALUES:,}. Lower n_simulations or max_outliers."
        )


def check_simulation(n_features: int) -> None:
    """Refuse to simulate detection limits for too many features."""
    if n_features > MAX_SIMULATED_FEATURES:
        raise ValueError(
            f"X has {n_features} features, but scatter='mcd' and limits='simulated' take at "
            f"most {MAX_SIMULATED_FEATURES}. Use scatter='classical' with limits='auto'."
        )


def check_classes(n_classes: int) -> None:
    """Refuse more classes than there can be components."""
    if n_classes > MAX_COMPONENTS:
        raise ValueError(
            f"y has {n_classes:,} classes; the limit is {MAX_COMPONENTS}. Pool the rare ones, or "
            "use OutlierMBCRegressor if y is an amount."
        )
