"""The tree that joins a fit's Gaussians, and the level at which it was cut."""

from typing import Any

import numpy as np
from scipy.cluster.hierarchy import leaves_list

from .._support import Array
from ._common import axes, style, unwrap, with_overrides

_GREY = "0.45"
# Labels are left out where they would be nearer than this, as a share of the tree's height.
_LEAST_LABEL_GAP = 0.045
_INCHES_PER_LEAF = 0.16


class ClusterTreeDisplay:
    """The levels of clusters that ``with_n_clusters`` can take.

    Each leaf is a Gaussian, named by its cluster. A branch shows its share of the inliers, and
    the top axis the number of clusters at each level.

    Parameters
    ----------
    linkage : ndarray of shape (n_gaussians - 1, 4)
        A clusterer's ``linkage_``.
    shares : ndarray of shape (n_gaussians,)
        Each Gaussian's share of the inliers.
    clusters : ndarray of shape (n_gaussians,)
        Its ``component_labels_``.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        One line per branch: the leaves, and then the joins.
    cut_ : matplotlib Line2D
        The level that was taken.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.plot import ClusterTreeDisplay
    >>> len(ClusterTreeDisplay.from_estimator(OutlierMBC(3).fit(load_iris().data)).lines_)
    5
    """

    def __init__(self, *, linkage: Array, shares: Array, clusters: Array) -> None:
        self.linkage = linkage
        self.shares = shares
        self.clusters = clusters

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any = None, *, ax: Any = None, **kwargs: Any
    ) -> "ClusterTreeDisplay":
        """Plot the tree of a fitted clusterer.

        Parameters
        ----------
        estimator : estimator
            A clusterer of this package, or a pipeline that ends in one.
        X : ignored
            Accepted so that all displays can be called alike.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot``.

        Returns
        -------
        ClusterTreeDisplay
            The display.
        """
        model, _, _ = unwrap(estimator)
        if not hasattr(model, "linkage_"):
            raise TypeError(
                f"{type(model).__name__} has no tree. Use a clusterer such as OutlierMBC."
            )
        display = cls(
            linkage=model.linkage_, shares=model.mixture_.weights_, clusters=model.component_labels_
        )
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "ClusterTreeDisplay":
        """Draw the tree.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot``.

        Returns
        -------
        ClusterTreeDisplay
            This display.
        """
        k = len(self.shares)
        is_own_figure = ax is None
        ax = axes(ax)
        if is_own_figure:
            ax.figure.set_figheight(max(ax.figure.get_figheight(), 1 + _INCHES_PER_LEAF * k))
        order = leaves_list(self.linkage) if k > 1 else np.array([0])
        self._draw_branches(ax, order, kwargs)

        # Level i lies between the heights of two joins, and has k - i clusters.
        heights = np.r_[0.0, self.linkage[:, 2], 1 + 2 * _LEAST_LABEL_GAP]
        middles = (heights[:-1] + heights[1:]) / 2
        n_clusters = int(self.clusters.max()) + 1
        self.cut_ = ax.axvline(middles[k - n_clusters], color="black", linestyle="--", linewidth=1)
        shown = [k - n_clusters]
        for level in reversed(range(k)):
            if np.abs(middles[shown] - middles[level]).min() > _LEAST_LABEL_GAP:
                shown.append(level)
        top = ax.secondary_xaxis("top")
        top.set_xticks(middles[shown], [str(k - level) for level in shown])
        top.set_xlabel(f"Number of clusters (cut at {n_clusters})")

        names = [f"{self.clusters[g]} ({self.shares[g]:.0%})" for g in order]
        ax.set_yticks(range(k), names, fontsize="small")
        ax.set(xlim=(0, heights[-1]), ylim=(k - 0.3, -0.7), ylabel="Gaussian: its cluster (share)")
        ax.set_xlabel("Spread of the Gaussians within clusters, relative to all")
        self.ax_ = ax
        self.figure_ = ax.figure
        return self

    def _draw_branches(self, ax: Any, order: Array, kwargs: dict[str, Any]) -> None:
        """Draw a line from each node to its parent, as wide as its share."""
        places = [*order.argsort()]
        shares = [*self.shares]
        clusters = [*self.clusters]
        heights = np.r_[np.zeros(len(order)), self.linkage[:, 2]]
        ends = {len(heights) - 1: (1 + 2 * _LEAST_LABEL_GAP, None)}
        for node, (a, b) in enumerate(self.linkage[:, :2].astype(int).tolist(), len(order)):
            places.append((places[a] + places[b]) / 2)
            shares.append(shares[a] + shares[b])
            clusters.append(clusters[a] if clusters[a] == clusters[b] else -1)
            ends[a] = ends[b] = heights[node], places[node]

        self.lines_ = []
        for node, (start, place, share) in enumerate(zip(heights, places, shares, strict=True)):
            end, parent = ends[node]
            color = style(clusters[node])["color"] if clusters[node] >= 0 else _GREY
            options = with_overrides({"color": color, "linewidth": 1 + 4 * share}, kwargs)
            corner = place if parent is None else parent
            self.lines_ += ax.plot([start, end, end], [place, place, corner], **options)
            if node >= len(order) and end - start > 1.5 * _LEAST_LABEL_GAP:
                offset = {"xytext": (4, 3), "textcoords": "offset points"}
                ax.annotate(f"{share:.0%}", (start, place), fontsize="x-small", **offset)
