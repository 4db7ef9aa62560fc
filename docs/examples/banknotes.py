"""
Swiss banknotes
===============

Separate genuine from counterfeit notes, and name the notes that fit neither group.
"""

import numpy as np

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.datasets import load_banknote

X, counterfeit = load_banknote(return_X_y=True)
model = OutlierMBC(n_components=2).fit(X)

for label, name in [(0, "Cluster 0"), (1, "Cluster 1"), (-1, "Outliers")]:
    genuine, forged = np.bincount(counterfeit[model.labels_ == label], minlength=2)
    print(f"{name}: {genuine} genuine, {forged} counterfeit")
print("Outlier rows:", *np.flatnonzero(model.outlier_mask_))
