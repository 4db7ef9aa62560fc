"""
Clusters of any shape
=====================

A cluster may be a union of Gaussians. Each ellipse is one Gaussian, in its cluster's colour.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.plot import ClusterDisplay

rng = np.random.RandomState(0)
flat_and_skewed = np.r_[rng.uniform(0, 6, (700, 2)), rng.gamma(2, size=(700, 2)) + np.array([9, 0])]
moons = np.r_[make_moons(900, noise=0.06, random_state=0)[0], rng.uniform(-1.5, 2.5, (30, 2))]
with_group = np.r_[flat_and_skewed, rng.normal((4, 10), 0.3, (30, 2))]

_, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
cases = [
    (OutlierMBC(), flat_and_skewed),
    (OutlierMBC(), moons),
    (OutlierMBC(min_cluster_size=0.05), with_group),
]
for ax, (model, X) in zip(axes, cases, strict=True):
    ClusterDisplay.from_estimator(model.fit(X), X, ax=ax, s=6)
    ax.set_title(repr(model))
plt.show()
