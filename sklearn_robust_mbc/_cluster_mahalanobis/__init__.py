"""ClusterMahalanobisOutlier, with its clusterers, robust scatter and detection limits."""

from ._estimator import ClusterMahalanobisOutlier
