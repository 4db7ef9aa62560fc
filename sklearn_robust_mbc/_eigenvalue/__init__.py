"""EigenvalueOutlier, with its leave-one-out eigenvalues and their thresholds."""

from ._estimator import EigenvalueOutlier
from ._inflation import FittedStructure
from ._statistic import Inflation
