"""What the measures that refit an estimator have in common."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._support import Array


def seeded(estimator: Any, seed: int) -> Any:
    """Return a clone whose open seeds are ``seed``."""
    params = estimator.get_params()
    names = [name for name in params if name.endswith("random_state") and params[name] is None]
    return clone(estimator).set_params(**dict.fromkeys(names, seed))


def draw_seed(rng: np.random.RandomState) -> int:
    """Return a seed for ``seeded``."""
    return rng.randint(np.iinfo(np.int32).max)


def with_every_column(rows: Array, is_empty: Array) -> Array:
    """Return some rows, and one more for each column in which they have no value.

    A fit refuses an empty column, and a sample can miss all the cells of a sparse one.
    """
    is_lacking = is_empty[rows].all(axis=0) & ~is_empty.all(axis=0)
    return np.union1d(rows, is_empty[:, is_lacking].argmin(axis=0))
