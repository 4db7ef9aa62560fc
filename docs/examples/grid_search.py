"""
Comparing methods without labels
================================

``compare`` scores each estimator on held-out rows, and says which tie with the best.
"""

import warnings

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV, KFold

import sklearn_robust_mbc as mbc

X = mbc.datasets.load_banknote(as_frame=True).data
five = (
    mbc.OutlierMBC,
    mbc.OCLUST,
    mbc.ImproperEM,
    mbc.EigenvalueOutlier,
    mbc.ClusterMahalanobisOutlier,
)
models = {method.__name__: method() for method in five}
models |= {f"{method.__name__}, published": method.published(2) for method in five}
result = mbc.metrics.compare(models, X, random_state=0)
print(result.table.round(2).to_string(index=False))
mbc.plot.ComparisonDisplay(result).plot()
plt.show()

# %%
# A grid search uses the same score, so it needs no scorer. Shuffle its folds.
warnings.filterwarnings("ignore", "max_outliers=.* binds")  # the small bounds are meant to
X, _ = mbc.datasets.make_contaminated_mixture(900, 4, n_outliers=60, random_state=0)
bounds, folds = [0, 0.02, 0.1, 0.25], KFold(5, shuffle=True, random_state=0)
search = GridSearchCV(mbc.OutlierMBC(3), {"max_outliers": bounds}, cv=folds).fit(X)
for bound, score in zip(bounds, search.cv_results_["mean_test_score"], strict=True):
    print(f"max_outliers={bound:<5} {score:.3f}")
