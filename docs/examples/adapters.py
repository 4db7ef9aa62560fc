"""
As an outlier detector, and ahead of a regressor
================================================

``OutlierDetector`` speaks ``IsolationForest``'s language. ``OutlierRemover`` cleans the
training folds of an imbalanced-learn pipeline.
"""

import numpy as np
from imblearn.pipeline import make_pipeline
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import f1_score
from sklearn.model_selection import cross_val_score

from sklearn_robust_mbc import OutlierDetector, OutlierMBC, OutlierRemover
from sklearn_robust_mbc.datasets import make_contaminated_mixture

X, group = make_contaminated_mixture(900, 4, n_outliers=45, random_state=0)
for detector in (IsolationForest(random_state=0), OutlierDetector(OutlierMBC())):
    print(f"{type(detector).__name__}: F1 {f1_score(group < 0, detector.fit_predict(X) < 0):.2f}")

# %%
# Here the outlying rows also have broken targets.
y = np.where(group < 0, 200, X.sum(axis=1)) + np.random.RandomState(0).standard_normal(len(X))
for name, model in {
    "plain": LinearRegression(),
    "cleaned": make_pipeline(OutlierRemover(OutlierMBC()), LinearRegression()),
}.items():
    error = -cross_val_score(model, X, y, scoring="neg_median_absolute_error").mean()
    print(f"{name}: median error {error:.2f}")
