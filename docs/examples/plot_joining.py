"""
How Gaussians are joined
========================

A link between two neighbouring Gaussians is flat, or it has a valley. The ring is cut into tiles
whose links are flat, so they are one cluster. The two blobs beside it stay apart.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.plot import ClusterDisplay

rng = np.random.RandomState(0)
angles = rng.uniform(0, 2 * np.pi, 2400)
ring = 4 * np.c_[np.cos(angles), np.sin(angles)] + rng.normal(0, 0.25, (2400, 2))
blobs = np.r_[rng.normal((8, 1.5), 0.7, (500, 2)), rng.normal((8, -1.5), 0.7, (500, 2))]
X = np.r_[ring, blobs]

model = OutlierMBC().fit(X)
mixture, owners = model.mixture_, model.component_labels_
tiles, lone = np.flatnonzero(owners == 0), np.flatnonzero(owners > 0)
next_tile = tiles[np.linalg.norm(mixture.means_[tiles] - mixture.means_[0], axis=1).argsort()[1]]
links = {"A: flat, so joined": [0, next_tile], "B: a valley, so kept apart": lone[:2]}

figure, axes = plt.subplot_mosaic(
    [["map", "A"], ["map", "B"]], figsize=(11, 4.5), width_ratios=(3, 2), layout="constrained"
)
ClusterDisplay.from_estimator(model, X, ax=axes["map"], s=3)
for title, pair in links.items():
    start, end = mixture.means_[pair]
    axes["map"].plot(*np.c_[start, end], "k.-")
    axes["map"].annotate(title[0], (start + end) / 2, (8, 4), textcoords="offset points", size=14)

    direction = np.linalg.solve(mixture.covariances_[pair].sum(axis=0), end - start)
    places = (X - start) @ direction / ((end - start) @ direction)
    weights = mixture.predict_proba(X)[:, pair].sum(axis=1)
    ax = axes[title[0]]
    ax.hist(places, np.linspace(-0.125, 1.125, 6), weights=weights, color="0.6", rwidth=0.9)
    ax.set(title=title, ylabel="rows")
    ax.set_xticks([0, 1], ["one mean", "the other"])
plt.show()
