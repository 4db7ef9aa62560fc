"""Everything taken from scikit-learn that is private or depends on its version."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.utils import _safe_indexing as safe_indexing
from sklearn.utils import check_random_state, get_tags
from sklearn.utils._metadata_requests import METHODS
from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    InvalidParameterError,
    RealNotInt,
    StrOptions,
    validate_params,
)
from sklearn.utils._set_output import _get_output_config
from sklearn.utils.validation import _check_feature_names_in as check_feature_names_in
from sklearn.utils.validation import _get_feature_names

try:
    from sklearn.callback import CallbackSupportMixin
    from sklearn.callback import with_callbacks as _with_callbacks
except ImportError:  # before scikit-learn 1.9

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Stand-in where scikit-learn has no callbacks."""

    def _with_callbacks(fit: Any) -> Any:
        return fit


Fit = TypeVar("Fit")


__all__ = [
    "CallbackSupportMixin",
    "HasMethods",
    "Interval",
    "InvalidParameterError",
    "RealNotInt",
    "StrOptions",
    "callback_context",
    "check_feature_names_in",
    "make_rng",
    "safe_indexing",
    "takes_nan",
    "validate_params",
    "with_callbacks",
]


def with_callbacks(fit: Fit) -> Fit:
    """Wrap a fit in scikit-learn's callbacks, and keep its signature for a type checker."""
    return _with_callbacks(fit)


def callback_context(estimator: Any) -> Any:
    """Start a fit's context; return None if no callback listens, as each report has a cost."""
    if not hasattr(estimator, "_init_callback_context"):
        return None
    context = estimator._init_callback_context(task_name="fit", max_subtasks=None)
    return context if getattr(estimator, "_skl_callbacks", None) else None


def make_rng(random_state: Any) -> np.random.RandomState:
    """Like ``check_random_state``, but None never draws from NumPy's global state."""
    return np.random.RandomState() if random_state is None else check_random_state(random_state)


def output_library(transformer: Any) -> str:
    """Return what ``set_output`` or the global setting asks of ``transform``."""
    return _get_output_config("transform", transformer)["dense"]


def routed_methods() -> list[str]:
    """Return the methods that metadata can be routed from; imbalanced-learn adds one."""
    return METHODS


def takes_nan(estimator: Any) -> bool:
    """Say whether an estimator, or every step of a pipeline, accepts missing cells."""
    if hasattr(estimator, "steps"):
        return all(takes_nan(step) for _, step in estimator.steps if hasattr(step, "fit"))
    return hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.allow_nan


class _Header(NamedTuple):
    """A frame's names for an older scikit-learn, which needs a protocol that polars has dropped."""

    names: list[str]
    shape: tuple[int, int]

    def __dataframe__(self) -> "_Header":
        return self

    def column_names(self) -> list[str]:
        """Return the columns' names."""
        return self.names


def with_names(X: Any, frame: Any) -> Any:
    """Return a table, or a stand-in if scikit-learn would not see the names of its ``frame``."""
    is_unseen = frame is not None and _get_feature_names(X) is None
    return _Header(frame.columns, frame.shape) if is_unseen else X


def check_parameters(estimator: Any) -> None:
    """Refuse the invalid parameters of an estimator whose own ``fit`` is not called."""
    estimator._validate_params()
