"""
All five on four data sets
==========================

Every estimator runs with its defaults. Crosses are outliers.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons

import sklearn_robust_mbc as mbc
from sklearn_robust_mbc.datasets import make_contaminated_mixture as make

tight_group = np.random.RandomState(0).normal((9, 9), 0.3, (20, 2))
sets = {
    "A few outliers": make(600, n_outliers=8, box_scale=1.4, outlier_level=0.9999, random_state=4)[
        0
    ],
    "A field of noise": make(600, n_outliers=120, box_scale=1.4, random_state=4)[0],
    "A tight group": np.r_[
        make(600, n_outliers=0, means=[(0, 0), (9, 0)], random_state=0)[0], tight_group
    ],
    "Not Gaussian": make_moons(600, noise=0.07, random_state=0)[0],
}
methods = [
    mbc.OutlierMBC,
    mbc.OCLUST,
    mbc.ImproperEM,
    mbc.EigenvalueOutlier,
    mbc.ClusterMahalanobisOutlier,
]

_, grid = plt.subplots(4, 5, figsize=(12, 9), layout="constrained")
for axes, (name, X) in zip(grid, sets.items(), strict=True):
    for ax, method in zip(axes, methods, strict=True):
        mbc.plot.ClusterDisplay.from_estimator(method().fit(X), X, ax=ax, s=6)
        ax.get_legend().remove()
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    axes[0].set_ylabel(name, fontsize=12)
for ax, method in zip(grid[0], methods, strict=True):
    ax.set_title(method.__name__, fontsize=12)
plt.show()
