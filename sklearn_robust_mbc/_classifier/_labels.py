"""Reading labels, of which some may be missing."""

from typing import Any

import numpy as np
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._support import Array
from .._table import is_null

UNLABELED = -1


def find_classes(y: Any, sample_weight: Array | None) -> Array:
    """Return the classes of the rows that count. -1 is one only if there would be just one else."""
    labels = _as_vector(y)
    if sample_weight is not None:
        labels = labels[sample_weight > 0]
    labels = labels[~_are_null(labels)]
    is_mark = _are_minus_one(labels)
    if len(set(labels[~is_mark].tolist())) > 1:
        labels = labels[~is_mark]
    if labels.dtype == object and not any(isinstance(label, str) for label in labels):
        labels = np.array(labels.tolist())  # numbers, which held None beside them
    if len(set(labels.tolist())) < 2:
        raise ValueError(
            f"y labels {len(set(labels.tolist()))} class, and a classifier needs two. Label rows "
            "of another class, or use OutlierMBC."
        )
    check_classification_targets(labels)
    return np.unique(labels)


def class_numbers(y: Any, classes: Array) -> Array:
    """Return each label's place among the classes, or ``UNLABELED``."""
    numbers = {label: number for number, label in enumerate(classes.tolist())}
    labels = _as_vector(y, warn=False).tolist()
    return np.array(
        [UNLABELED if is_null(each) else numbers.get(each, UNLABELED) for each in labels]
    )


def labeled_rows(y: Any, classes: Array) -> tuple[Array, Array]:
    """Return the positions of the rows that have a label, and those labels as objects."""
    labels = _as_vector(y, warn=False)
    numbers = class_numbers(y, classes)
    (rows,) = np.nonzero((numbers != UNLABELED) | ~(_are_null(labels) | _are_minus_one(labels)))
    are_text = {isinstance(label, str) for label in labels[rows].tolist()}
    if len(rows) and isinstance(classes.tolist()[0], str) not in are_text:
        raise ValueError(
            f"y has labels such as {labels[rows].tolist()[0]!r}, but the classes are such as "
            f"{classes.tolist()[0]!r}. Give y the type that it had in the fit."
        )
    return rows, labels[rows].astype(object)


def _are_null(labels: Array) -> Array:
    return np.array([is_null(label) for label in labels.tolist()], dtype=bool)


def _are_minus_one(labels: Array) -> Array:
    return np.isin(labels.astype(str), ["-1", "-1.0"])


def _as_vector(y: Any, warn: bool = True) -> Array:
    if hasattr(y, "to_pylist") and not hasattr(y, "columns"):  # NumPy loses Arrow's coded nulls
        y = y.to_pylist()
    # A list's nulls must not become text.
    labels = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
    return column_or_1d(labels, warn=warn)
