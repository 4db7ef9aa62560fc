"""The backend as an estimator.

Only ``ParsimoniousMixture`` is public; the other names serve this package's estimators.
"""

from ._base import MixtureEstimator, all_or_nothing, warn_unless_converged
from ._parsimonious import ParsimoniousMixture, as_mixture
from ._request import FitRequest, checked_sizes
from ._table import levels_by_column, read_training_table

__all__ = ["ParsimoniousMixture"]
