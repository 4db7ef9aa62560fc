"""Checks on ``sample_weight``."""

from itertools import compress
from typing import Any

import numpy as np

from .._support import HUGE, Array, name_columns


def validate_weights(sample_weight: Any, n_rows: int) -> Array | None:
    """Return ``sample_weight`` as a new float array, or None if there is none."""
    if sample_weight is None:
        return None
    try:
        given = np.asarray(sample_weight)
        if given.dtype.kind not in "biufO" or np.ma.is_masked(sample_weight):
            raise TypeError
        weights = given.astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            "sample_weight must hold real numbers, with none missing. Convert it, and give 0 to "
            "the rows that should not count."
        ) from None
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have one weight per row of X, so shape ({n_rows},), but has "
            f"shape {weights.shape}."
        )
    for fault, rows in (
        ("NaN", np.isnan(weights)),
        ("Infinity", np.isinf(weights)),
        ("Negative values", weights < 0),
    ):
        if rows.any():
            raise ValueError(
                f"{fault} in sample_weight, first in row {rows.argmax()}. Weights must be "
                "finite and non-negative; give 0 to the rows that should not count."
            )
    if not weights.any():
        raise ValueError("sample_weight is zero for every row. Give some row a positive weight.")
    if not 1 / HUGE < weights.max() < HUGE:
        raise ValueError("The largest sample_weight is outside 1e-100 to 1e100. Rescale them all.")
    return weights


def check_weighted_rows(X: Array, weights: Array, names: list[Any]) -> None:
    """Refuse weights that leave too little of the table to learn from."""
    if np.count_nonzero(weights) == 1 and weights.sum() < 2:
        raise ValueError("sample_weight leaves only 1 sample. Give more rows a positive weight.")
    if empty := list(compress(names, (weights > 0) @ ~np.isnan(X) == 0)):
        raise ValueError(
            f"No row of positive weight has a value in {name_columns(empty)}. Drop it."
        )


def weighted_mean(values: Array, sample_weight: Any) -> float:
    """Return the mean of one value per row, under weights that are checked first."""
    return float(np.average(values, weights=validate_weights(sample_weight, len(values))))
