"""The warnings of a finished fit."""

from numbers import Integral

import numpy as np

from .._support import ROUNDING, warn
from ..mixture import warn_of_weak_fit
from ._fit import ClusterFit

# The default bound rounds down to no row on fewer rows than this, which needs no warning.
_ROWS_FOR_AN_OUTLIER = 4


def warn_of_fit(fit: ClusterFit) -> None:
    """Warn of all that may make the answer of a fit unsound."""
    request = fit.request
    distinct = fit.request.distinct
    asked = request.parameters.max_outliers
    bound = request.bound
    is_unbounded = not isinstance(asked, Integral) and asked == 1
    if request.asked_bound > bound * (1 + ROUNDING) and not is_unbounded:
        warn(
            f"max_outliers={asked!r} would leave too few of the {distinct.total:.10g} rows to "
            f"fit, so it is lowered to {bound / distinct.scale:.10g}.",
        )
    is_reached = bound > 0 and fit.bound_binds
    is_rounded_away = bound == 0 and bool(asked) and request.size >= _ROWS_FOR_AN_OUTLIER
    if is_reached or is_rounded_away:
        warn(
            f"max_outliers={asked!r} binds: it allows {bound / distinct.scale:.10g} of the "
            f"{distinct.total:.10g} rows, and there may be more outliers than the "
            f"{np.count_nonzero(fit.labels < 0)} found. Raise max_outliers, or check that the "
            "clusters are roughly Gaussian.",
        )
    if fit.findings.warning:
        warn(fit.findings.warning)
    warn_of_weak_fit(request.parameters, fit.run_of_clusters(), fit.findings.converged)
