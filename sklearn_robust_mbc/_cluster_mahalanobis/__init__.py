"""ClusterMahalanobisOutlier, with its clusterers, robust scatter and detection limits."""

from ._estimator import ClusterMahalanobisOutlier
from ._statistic import LeastRatio
