"""Looking inside scikit-learn's pipelines."""

from typing import Any

from sklearn import get_config
from sklearn.frozen import FrozenEstimator


def thawed(estimator: Any) -> Any:
    """Return the fitted estimator inside a ``FrozenEstimator``, and any other as it is."""
    return estimator.estimator if isinstance(estimator, FrozenEstimator) else estimator


def last_step(estimator: Any) -> Any:
    """Return the estimator at the end of any pipelines."""
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[-1][1]
    return estimator


def weight_argument(estimator: Any, sample_weight: Any) -> dict[str, Any]:
    """Return the keyword by which weights reach an estimator, or the last step of a pipeline."""
    if sample_weight is None:
        return {}
    name = ""
    while hasattr(estimator, "steps") and not get_config()["enable_metadata_routing"]:
        step, estimator = estimator.steps[-1]
        name += f"{step}__"
    return {f"{name}sample_weight": sample_weight}
