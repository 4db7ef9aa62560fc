"""Colours, axes and the unwrapping of pipelines, shared by the displays."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._robust import RobustMixture
from ..mixture import ParsimoniousMixture

# Okabe and Ito's colour-blind-safe set. Its black is for outliers, and its yellow too faint.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
MARKERS = ("o", "s", "^", "D", "v", "P", "*")
MAX_LEGEND_ENTRIES = 8


def style(index: int) -> dict[str, Any]:
    """Return a colour and a marker; the pair repeats only after 42 series."""
    return {"color": COLORS[index % len(COLORS)], "marker": MARKERS[index % len(MARKERS)]}


def pyplot() -> Any:
    """Import matplotlib's pyplot, or say what to install."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: pip install matplotlib, or install sklearn-robust-mbc "
            "with its 'plot' extra."
        ) from error
    return plt


def axes(ax: Any) -> Any:
    """Return ``ax``, or the axes of a new figure."""
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def unwrap(estimator: Any, X: Any = None) -> tuple[Any, Any, list[str]]:
    """Return the fitted model inside any wrappers, ``X`` as it sees it, and feature names."""
    pyplot()
    names = None
    while not isinstance(estimator, RobustMixture | ParsimoniousMixture):
        if isinstance(estimator, Pipeline):
            if X is not None:
                X, names = _transformed(estimator, X)
            estimator = estimator.steps[-1][1]
            continue
        check_is_fitted(estimator)
        inner = getattr(estimator, "best_estimator_", getattr(estimator, "estimator_", None))
        if inner is None:
            raise TypeError(
                "Expected one of this package's estimators, or a pipeline that ends in one; "
                f"got {type(estimator).__name__}."
            )
        estimator = inner
    check_is_fitted(estimator)
    names = getattr(estimator, "feature_names_in_", names)
    if names is None:
        names = [f"x{j}" for j in range(estimator.n_features_in_)]  # type: ignore[attr-defined]
    return estimator, X, [str(name) for name in names]


def _transformed(pipeline: Pipeline, X: Any) -> tuple[Any, Any]:
    """Return ``X`` and its column names as they reach the last step."""
    names = getattr(X, "columns", None)
    for _, step in pipeline.steps[:-1]:
        if not hasattr(step, "transform"):  # "passthrough", or a sampler
            continue
        X = step.transform(X)
        knows_names = hasattr(step, "get_feature_names_out")
        names = step.get_feature_names_out(names) if knows_names else None
    return X, None if names is None else np.asarray(names)
