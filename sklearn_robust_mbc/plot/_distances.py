"""Each cluster's Mahalanobis distances against their reference distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import beta, chi2

from .._support import Array
from ._common import MAX_LEGEND_ENTRIES, axes, pyplot, read_for, style, unwrap, with_overrides

_MAX_LINEAR_RANGE = 5


class DistanceDisplay:
    """A quantile plot of each cluster's Mahalanobis distances, with its threshold.

    The inliers of a Gaussian cluster lie on the diagonal. Outliers are drawn at the right
    edge, at their distance from the nearest cluster.

    Parameters
    ----------
    distances : array-like of shape (n_samples,)
        Each row's squared distance to its cluster.
    labels : array-like of shape (n_samples,)
        The rows' clusters, with -1 for outliers.
    thresholds : array-like of shape (n_components,)
        The squared distance at which each cluster's rows become outliers.
    n_features : int
        The dimension of the reference distribution.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The points of each cluster.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.datasets import load_banknote
    >>> from sklearn_robust_mbc.plot import DistanceDisplay
    >>> X = load_banknote().data
    >>> len(DistanceDisplay.from_estimator(OutlierMBC(2).fit(X), X).lines_)
    2
    """

    def __init__(
        self, *, distances: ArrayLike, labels: ArrayLike, thresholds: ArrayLike, n_features: int
    ) -> None:
        self.distances = distances
        self.labels = labels
        self.thresholds = thresholds
        self.n_features = n_features

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, ax: Any = None, **kwargs: Any
    ) -> "DistanceDisplay":
        """Plot the distances of rows under a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            A clusterer of this package, or a pipeline that ends in one.
        X : array-like of shape (n_samples, n_features)
            The rows. The reference distribution is that of the training rows.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot`` for the inliers.

        Returns
        -------
        DistanceDisplay
            The display.
        """
        model, X, _ = unwrap(estimator, X)
        if not hasattr(model, "mahalanobis"):
            raise TypeError("DistanceDisplay needs one of this package's clusterers.")
        fitted, table = read_for(model, X)
        labels = fitted.predict(table.values)
        distances = fitted.comparable_distances(table.values)
        own = np.where(labels < 0, distances.min(axis=1), distances[np.arange(len(labels)), labels])
        return cls(
            distances=own,
            labels=labels,
            thresholds=model.distance_limits_,
            n_features=model.n_dimensions_,
        ).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "DistanceDisplay":
        """Draw the distances.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot`` for the inliers.

        Returns
        -------
        DistanceDisplay
            This display.
        """
        ax = axes(ax)
        self.ax_ = ax
        self.figure_ = ax.figure
        self.lines_ = []
        ax.set(xlabel="Quantile of the reference distribution", ylabel="Mahalanobis distance")
        if not self.n_features:
            ax.text(0.5, 0.5, "No numeric columns", ha="center", transform=ax.transAxes)
            return self
        radii = np.sqrt(self.distances)
        thresholds = np.sqrt(self.thresholds)
        labels = np.asarray(self.labels)
        edge = 1.0
        for g, threshold in enumerate(thresholds):
            observed = np.sort(radii[labels == g])
            expected = _reference_quantiles(len(observed), self.n_features)
            label = f"Cluster {g}" if len(thresholds) <= MAX_LEGEND_ENTRIES else None
            options = with_overrides(
                {**style(g), "linestyle": "", "markersize": 3, "label": label}, kwargs
            )
            self.lines_ += ax.plot(expected, observed, **options)
            ax.axhline(threshold, color=style(g)["color"], linestyle="--", linewidth=1)
            edge = max(edge, 1.05 * expected.max(initial=0.0))
        far = radii[labels < 0]
        diagonal = np.linspace(0, edge)
        ax.plot(np.full(len(far), edge), far, "kx", markersize=4, label=f"Outliers ({len(far)})")
        ax.plot(diagonal, diagonal, color="gray", linewidth=1, label="Reference distribution")
        ax.plot([], [], "k--", linewidth=1, label="Thresholds")
        if radii.max() > _MAX_LINEAR_RANGE * edge:
            _compress_far_rows(ax, max(edge, thresholds.max()), radii.max())
        ax.set_ylim(0, None)
        ax.legend(fontsize="small", loc="upper left")
        return self


def _compress_far_rows(ax: Any, near: float, farthest: float) -> None:
    """Make the vertical axis linear up to ``near`` and logarithmic beyond, with ticks on both."""
    ticks = pyplot().MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, near)
    decades = max(np.log10(farthest / ticks[-1]), 0.5)
    ax.set_yscale("symlog", linthresh=ticks[-1], linscale=1.5 * decades)
    powers = 10.0 ** np.arange(np.ceil(np.log10(farthest)) + 1)
    beyond = np.outer(powers, [1, 2, 5]).ravel() if decades < 1.7 else powers
    beyond = beyond[(beyond > 1.2 * ticks[-1]) & (beyond <= farthest)]
    ticks = np.r_[ticks, beyond[:: -(len(beyond) // 6 + 1)][::-1]]
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])


def _reference_quantiles(n: int, p: int) -> Array:
    """Return the expected sorted distances of ``n`` Gaussian rows from their own fit."""
    levels = (np.arange(n) + 0.5) / max(n, 1)
    if n <= p + 2:
        return np.sqrt(chi2.ppf(levels, p))
    return np.sqrt((n - 1) * beta.ppf(levels, p / 2, (n - p - 1) / 2))
