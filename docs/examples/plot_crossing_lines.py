"""
Crossing lines
==============

``OutlierMBCRegressor`` is told neither the number of lines nor the number of outliers.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_robust_mbc import OutlierMBCRegressor

rng = np.random.RandomState(0)
x = np.r_[rng.normal(0, 2, 400), rng.uniform(-6, 6, 25)]
on_lines = np.repeat([2, -1], 200) * x[:400] + 1 + rng.normal(0, 0.5, 400)
y = np.r_[on_lines, rng.uniform(-12, 12, 25)]
model = OutlierMBCRegressor().fit(x[:, None], y)

_, ax = plt.subplots(figsize=(6.5, 4.2), layout="constrained")
ends = np.array([x.min(), x.max()])
for g, ((slope,), intercept) in enumerate(zip(model.coef_, model.intercept_, strict=True)):
    ax.scatter(x[model.labels_ == g], y[model.labels_ == g], s=10, alpha=0.6)
    ax.plot(ends, slope * ends + intercept, label=f"y = {slope:.2f} x + {intercept:.2f}")
outliers = model.outlier_mask_
ax.scatter(x[outliers], y[outliers], c="black", marker="x", label=f"Outliers ({outliers.sum()})")
ax.set(xlabel="x", ylabel="y")
ax.figure.legend(loc="outside upper center", ncols=3)
plt.show()
