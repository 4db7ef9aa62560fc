"""
How each method decides
=======================

One picture per method, of the quantity that it bases its verdict on.
"""

import matplotlib.pyplot as plt

import sklearn_robust_mbc as mbc
from sklearn_robust_mbc.datasets import make_contaminated_mixture
from sklearn_robust_mbc.plot import ClusterDisplay, DistanceDisplay, OutlierPathDisplay


def beside_clusters(model, X):
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    ClusterDisplay.from_estimator(model, X, ax=left)
    return right


noisy, _ = make_contaminated_mixture(600, n_outliers=50, box_scale=1.3, random_state=4)
few, _ = make_contaminated_mixture(
    600, n_outliers=8, box_scale=1.3, outlier_level=0.9999, random_state=4
)

# %%
# OutlierMBC and OCLUST remove rows until the clusters look Gaussian. With ``gross=None``
# the path starts from all rows, and shows the whole descent.
for method in (mbc.OutlierMBC, mbc.OCLUST):
    model = method(3, gross=None).fit(noisy)
    OutlierPathDisplay.from_estimator(model, ax=beside_clusters(model, noisy))

# %%
# EigenvalueOutlier measures how much each row inflates its cluster's covariance.
model = mbc.EigenvalueOutlier(3, prior="per_feature").fit(few)
mbc.plot.EigenvalueDisplay.from_estimator(model, few, ax=beside_clusters(model, few))

# %%
# ImproperEM gives each row a probability of coming from a flat density.
model = mbc.ImproperEM(3).fit(noisy)
ax = beside_clusters(model, noisy)
ax.scatter(model.score_samples(noisy), model.outlier_proba_, s=10, color="#0072B2")
ax.axvline(model.offset_, color="black", linestyle="--", label="Threshold")
ax.set(xlabel="Log density of the clusters", ylabel="Outlier probability", xlim=(-25, 0))
ax.legend()

# %%
# ClusterMahalanobisOutlier gives each cluster a limit on the distance.
model = mbc.ClusterMahalanobisOutlier(3).fit(few)
DistanceDisplay.from_estimator(model, few, ax=beside_clusters(model, few))
plt.show()
