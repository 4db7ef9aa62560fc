"""
Beside GaussianMixture
======================

``GaussianMixture`` stretches to cover every stray row. ``OutlierMBC`` is told neither the
number of clusters nor the number of outliers.
"""

import matplotlib.pyplot as plt
from sklearn.mixture import GaussianMixture

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.datasets import make_contaminated_mixture
from sklearn_robust_mbc.plot import ClusterDisplay

X, _ = make_contaminated_mixture(600, n_outliers=60, separation=6, box_scale=1.8, random_state=4)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")

robust = OutlierMBC().fit(X)
plain = GaussianMixture(3, means_init=robust.means_, random_state=0).fit(X)
ClusterDisplay(
    points=X, labels=plain.predict(X), means=plain.means_, covariances=plain.covariances_
).plot(left)
ClusterDisplay.from_estimator(robust, X, ax=right)
left.set_title("GaussianMixture(3)")
right.set_title("OutlierMBC()")
plt.show()
