"""Looking inside scikit-learn's pipelines."""

from typing import Any


def last_step(estimator: Any) -> Any:
    """Return the estimator at the end of any pipelines."""
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[-1][1]
    return estimator
