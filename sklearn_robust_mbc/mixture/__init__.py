"""The backend as an estimator.

Only ``ParsimoniousMixture`` is public; the other names serve this package's estimators.
"""

from ._base import MixtureEstimator
from ._model import MixtureModel, PlainModel
from ._noise import NoiseBox
from ._parameters import FitParameters
from ._parsimonious import ParsimoniousMixture
from ._plan import FitPlan, column_policy, plan_fit
from ._request import FitRequest, Start, columns_of, summarize, training_set
from ._sharing import sharing_work
from ._warnings import warn_of_weak_fit

__all__ = ["ParsimoniousMixture"]
