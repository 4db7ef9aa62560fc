"""
Every clusterer on four data sets
=================================

Every estimator runs with its defaults. Crosses are outliers.
"""

import matplotlib.pyplot as plt
import numpy as np

import sklearn_robust_mbc as mbc
from sklearn_robust_mbc.datasets import make_contaminated_mixture as make

rng = np.random.RandomState(0)
tight_group = rng.normal((9, 9), 0.3, (20, 2))
heavy = rng.standard_normal((600, 2)) / np.sqrt(rng.chisquare(4, (600, 1)) / 4)
sets = {
    "A few outliers": make(600, n_outliers=8, box_scale=1.4, outlier_level=0.9999, random_state=4)[
        0
    ],
    "A field of noise": make(600, n_outliers=120, box_scale=1.4, random_state=4)[0],
    "A tight group": np.r_[
        make(600, n_outliers=0, means=[(0, 0), (9, 0)], random_state=0)[0], tight_group
    ],
    "Heavy tails": heavy + np.repeat([(0, 0), (16, 0)], 300, axis=0),
}
methods = [
    mbc.OutlierMBC,
    mbc.OCLUST,
    mbc.ImproperEM,
    mbc.EigenvalueOutlier,
    mbc.ClusterMahalanobisOutlier,
    mbc.TCLUST,
    mbc.OTRIMLE,
    mbc.StudentMixture,
    mbc.ContaminatedMixture,
]

_, grid = plt.subplots(len(methods), len(sets), figsize=(9, 16), layout="constrained")
for axes, method in zip(grid, methods, strict=True):
    for ax, X in zip(axes, sets.values(), strict=True):
        mbc.plot.ClusterDisplay.from_estimator(method().fit(X), X, ax=ax, s=6)
        ax.get_legend().remove()
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    axes[0].set_ylabel(method.__name__, fontsize=9)
for ax, name in zip(grid[0], sets, strict=True):
    ax.set_title(name)
plt.show()
