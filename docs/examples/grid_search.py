"""
Grid search without labels
==========================

``score`` is a held-out log-likelihood that covers the outliers too, so no scorer is needed.
"""

import warnings

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import sklearn_robust_mbc as mbc

warnings.filterwarnings("ignore", "max_outliers=.* binds")  # the small bounds are meant to
X, _ = mbc.datasets.make_contaminated_mixture(900, 4, n_outliers=60, random_state=0)

search = GridSearchCV(mbc.OutlierMBC(3), {"max_outliers": [0, 0.02, 0.1, 0.25]}).fit(X)
for bound, score in zip(
    search.param_grid["max_outliers"], search.cv_results_["mean_test_score"], strict=True
):
    print(f"max_outliers={bound:<5} {score:.3f}")

# %%
# The same score ranks the clusterers.
models = [
    mbc.OutlierMBC(),
    mbc.OCLUST(),
    mbc.ImproperEM(),
    mbc.EigenvalueOutlier(),
    mbc.ClusterMahalanobisOutlier(),
]
search = GridSearchCV(Pipeline([("model", models[0])]), {"model": models}).fit(X)
for model, score in zip(models, search.cv_results_["mean_test_score"], strict=True):
    print(f"{model!s:<28} {score:.3f}")
