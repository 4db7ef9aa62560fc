"""The parts of ClusterMahalanobisOutlier: clusterers, robust scatter and limits."""
