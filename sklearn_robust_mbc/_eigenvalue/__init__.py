"""EigenvalueOutlier, with its leave-one-out eigenvalues and their thresholds."""

from ._estimator import EigenvalueOutlier
