"""
Where the published methods disagree
====================================

With their defaults the nine clusterers share a pilot fit, and mostly agree. Here each follows its
own paper on one table: three clusters, 30 scattered outliers and a tight group of 12. Each is told
that there are three clusters. Crosses are outliers.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import sklearn_robust_mbc as mbc

warnings.filterwarnings("ignore", "max_outliers=.* binds")
X, _ = mbc.datasets.make_contaminated_mixture(
    450, n_outliers=30, means=[(0, 0), (8, 0), (4, 7)], box_scale=1.5, random_state=0
)
X = np.r_[X, np.random.RandomState(0).normal((12, 8), 0.3, (12, 2))]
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

_, grid = plt.subplots(3, 3, figsize=(9, 8), layout="constrained")
for ax, method in zip(grid.ravel(), methods, strict=True):
    model = method.published(3, random_state=0).fit(X)
    mbc.plot.ClusterDisplay.from_estimator(model, X, ax=ax, s=6)
    ax.get_legend().remove()
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    ax.set_title(f"{method.__name__}: {model.n_outliers_} outliers", fontsize=10)
plt.show()
