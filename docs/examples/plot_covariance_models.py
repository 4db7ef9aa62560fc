"""
The 14 covariance models
========================

The same three clusters under each model. The letters give volume, shape and orientation.
"""

import matplotlib.pyplot as plt

from sklearn_robust_mbc.datasets import make_contaminated_mixture
from sklearn_robust_mbc.mixture import ParsimoniousMixture
from sklearn_robust_mbc.plot import BICDisplay, ClusterDisplay

covariances = [[[3, 2], [2, 2]], [[0.2, 0], [0, 1.5]], [[2.5, -0.8], [-0.8, 1]]]
X, y = make_contaminated_mixture(
    450, n_outliers=0, means=[(0, 0), (9, 1), (4, 9)], covariances=covariances, random_state=0
)
search = ParsimoniousMixture(range(1, 7), covariance_type="auto").fit(X)

_, grid = plt.subplots(2, 7, figsize=(12, 3.9), layout="constrained")
models = dict.fromkeys(search.bic_results_["covariance_type"])
for ax, model in zip(grid.flat, models, strict=True):
    mixture = ParsimoniousMixture(covariance_type=model, init=y).fit(X)
    ClusterDisplay.from_estimator(mixture, X, ax=ax, s=2)
    ax.get_legend().remove()
    ax.set(
        title=model,
        xticks=[],
        yticks=[],
        xlabel="",
        ylabel="",
        aspect="equal",
        xlim=(-6, 13),
        ylim=(-6, 14),
    )

# %%
# BIC chooses among them.
BICDisplay.from_estimator(search)
plt.show()
