"""
The displays
============

Each takes a fitted estimator or pipeline, and an optional ``ax``. ``ExplanationDisplay`` is
shown with :doc:`the penguins <plot_penguins>`.
"""

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.datasets import load_banknote, load_penguins
from sklearn_robust_mbc.plot import (
    BICDisplay,
    ClusterDisplay,
    ClusterTreeDisplay,
    DistanceDisplay,
    OutlierPathDisplay,
)

X = load_banknote(as_frame=True).data
model = OutlierMBC([1, 2], covariance_type=["EEE", "VVI", "VVV"], max_outliers=40, gross="knn")
pipeline = make_pipeline(StandardScaler(), model).fit(X)

_, grid = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
ClusterDisplay.from_estimator(pipeline, X, features=("Bottom", "Diagonal"), ax=grid[0, 0])
OutlierPathDisplay.from_estimator(pipeline, ax=grid[0, 1])
DistanceDisplay.from_estimator(pipeline, X, ax=grid[1, 0])
BICDisplay.from_estimator(pipeline, ax=grid[1, 1])
plt.show()

# %%
# The tree shows the other levels of clusters. Here each species has a Gaussian for each sex.

penguins = load_penguins(as_frame=True, categories=True).data
ClusterTreeDisplay.from_estimator(OutlierMBC().fit(penguins))
plt.show()
