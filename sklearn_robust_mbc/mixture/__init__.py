"""The backend as an estimator.

Only ``ParsimoniousMixture`` is public; the other names serve this package's estimators.
"""

from ._attributes import mixture_attributes, warn_of_weak_fit
from ._base import MixtureEstimator
from ._model import MixtureModel, PlainModel
from ._noise import NoiseBox
from ._parameters import FitParameters
from ._parsimonious import ParsimoniousMixture
from ._request import FitRequest, FormerFit
from ._sharing import sharing_work

__all__ = ["ParsimoniousMixture"]
