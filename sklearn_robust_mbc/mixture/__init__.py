"""The backend as an estimator.

Only ``ParsimoniousMixture`` is public; the other names serve this package's estimators.
"""

from ._base import MixtureEstimator, warn_unless_converged
from ._parsimonious import ParsimoniousMixture, as_mixture
from ._request import FitRequest, FormerFit, checked_sizes
from ._table import copy_columns, read_training_table

__all__ = ["ParsimoniousMixture"]
