"""Colours, axes and the unwrapping of pipelines, shared by the displays."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._cell_cleaner import CellCleaner
from .._robust import RobustMixture
from .._table import Table, column_names, read_new_rows
from ..mixture import ParsimoniousMixture

# Okabe and Ito's colour-blind-safe set. Its black is for outliers, and its yellow too faint.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
MARKERS = ("o", "s", "^", "D", "v", "P", "*")
MAX_LEGEND_ENTRIES = 8


def style(index: int) -> dict[str, Any]:
    """Return a colour and a marker; the pair repeats only after 42 series."""
    return {"color": COLORS[index % len(COLORS)], "marker": MARKERS[index % len(MARKERS)]}


def with_overrides(
    defaults: dict[str, Any], kwargs: dict[str, Any], scatter: bool = False
) -> dict[str, Any]:
    """Return the defaults under the user's options, whichever of matplotlib's aliases they use."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.collections import PathCollection
    from matplotlib.lines import Line2D

    artist = PathCollection if scatter else Line2D
    defaults = normalize_kwargs(defaults, artist)
    kwargs = normalize_kwargs(kwargs, artist)
    if scatter and kwargs.keys() & {"c", "facecolor"}:
        del defaults["color"]
    return defaults | kwargs


def whole_ticks(ax: Any) -> None:
    """Put the horizontal ticks on whole numbers, unless the axis is not linear."""
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            pyplot().MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )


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


def unwrap(
    estimator: Any, X: Any = None, regressor: bool = False, cleaner: bool = False
) -> tuple[Any, Any, list[str]]:
    """Return the fitted model inside any wrappers, ``X`` as it sees it, and feature names.

    The flags say whether the display takes a regressor, or a ``CellCleaner`` itself.
    """
    pyplot()
    names = None
    while not isinstance(estimator, RobustMixture | ParsimoniousMixture):
        if isinstance(estimator, Pipeline):
            if X is not None:
                X, names = _transformed(estimator.steps[:-1], X, column_names(X) or names)
            estimator = estimator.steps[-1][1]
            continue
        if hasattr(type(estimator), "predict_labels"):
            if regressor:
                break
            raise TypeError("Of the displays, only OutlierPathDisplay takes a regressor.")
        if cleaner and isinstance(estimator, CellCleaner):
            break
        if isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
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


def _transformed(steps: list[tuple[str, Any]], X: Any, names: Any) -> tuple[Any, Any]:
    """Return ``X`` and its column names, if they can be told, after a pipeline's steps."""
    for _, step in steps:
        if isinstance(step, Pipeline):
            X, names = _transformed(step.steps, X, names)
        elif hasattr(step, "transform"):  # unlike "passthrough", or a sampler
            X = step.transform(X)
            names = getattr(step, "feature_names_in_", names)
            try:
                names = column_names(X) or step.get_feature_names_out(names)
            except (AttributeError, ValueError):  # names are a nicety
                names = None
    return X, names


def read_for(estimator: Any, X: Any) -> tuple[Any, Table]:
    """Return a fitted estimator's private model, and the rows as that reads them."""
    return estimator._model_, read_new_rows(estimator, estimator._reader_, X)


def cut_weight(estimator: Any) -> float:
    """Return the point of ``path_["n_outliers"]`` at which a fit has cut its removal path."""
    return estimator._cut_weight_


def most_weight(estimator: Any) -> float | None:
    """Return the furthest cut of a path that the pilot fit allows, or None if it sets no limit."""
    return getattr(estimator, "_most_weight_", None)
