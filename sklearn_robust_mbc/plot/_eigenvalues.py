"""Each row's eigenvalue by cluster: the plot of section 3.3 of Evans, Love and Thurston."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._common import axes, style, unwrap, whole_ticks, with_overrides

_HALF_WIDTH = 0.3  # of a cluster's strip of points


class EigenvalueDisplay:
    """How much each training row inflates its cluster's covariance. Outliers lie low.

    Parameters
    ----------
    eigenvalues : array-like of shape (n_samples,)
        Each row's smallest eigenvalue.
    clusters : array-like of shape (n_samples,)
        Each row's likeliest cluster, even if it is an outlier.
    is_outlier : array-like of shape (n_samples,)
        The mask of the outliers.
    thresholds : array-like of shape (n_clusters,)
        Each cluster's threshold. In one of several Gaussians, it is that of the largest.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The inliers of each cluster.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn_robust_mbc import EigenvalueOutlier
    >>> from sklearn_robust_mbc.datasets import load_banknote
    >>> from sklearn_robust_mbc.plot import EigenvalueDisplay
    >>> X = load_banknote().data
    >>> len(EigenvalueDisplay.from_estimator(EigenvalueOutlier(2).fit(X), X).lines_)
    2
    """

    def __init__(
        self,
        *,
        eigenvalues: ArrayLike,
        clusters: ArrayLike,
        is_outlier: ArrayLike,
        thresholds: ArrayLike,
    ) -> None:
        self.eigenvalues = eigenvalues
        self.clusters = clusters
        self.is_outlier = is_outlier
        self.thresholds = thresholds

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, ax: Any = None, **kwargs: Any
    ) -> "EigenvalueDisplay":
        """Plot the eigenvalues of a fit.

        Parameters
        ----------
        estimator : estimator
            An ``EigenvalueOutlier``, or a pipeline that ends in one.
        X : array-like of shape (n_samples, n_features)
            The training rows, which say what cluster each outlier is nearest to.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot`` for the inliers.

        Returns
        -------
        EigenvalueDisplay
            The display.
        """
        model, X, _ = unwrap(estimator, X)
        if not hasattr(model, "eigenvalues_"):
            raise TypeError(f"EigenvalueDisplay needs an EigenvalueOutlier; got {model!r}.")
        likeliest = model.predict_proba(X).argmax(axis=1)
        if len(likeliest) != len(model.labels_):
            raise ValueError(
                f"EigenvalueDisplay needs the {len(model.labels_)} training rows, but X has "
                f"{len(likeliest)}."
            )
        return cls(
            eigenvalues=model.eigenvalues_,
            clusters=np.where(model.outlier_mask_, likeliest, model.labels_),
            is_outlier=model.outlier_mask_,
            thresholds=model.thresholds_,
        ).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "EigenvalueDisplay":
        """Draw the eigenvalues.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot`` for the inliers.

        Returns
        -------
        EigenvalueDisplay
            This display.
        """
        ax = axes(ax)
        eigenvalues = np.asarray(self.eigenvalues)
        clusters = np.asarray(self.clusters)
        is_outlier = np.asarray(self.is_outlier, bool)
        thresholds = np.asarray(self.thresholds)
        places = clusters + np.random.default_rng(0).uniform(-1, 1, len(clusters)) * _HALF_WIDTH
        numbers = np.arange(len(thresholds))
        self.lines_ = []
        for g in numbers.tolist():
            rows = (clusters == g) & ~is_outlier
            options = with_overrides({**style(g), "linestyle": "", "markersize": 3}, kwargs)
            self.lines_ += ax.plot(places[rows], eigenvalues[rows], **options)
        label = f"Outliers ({is_outlier.sum()})"
        ax.plot(places[is_outlier], eigenvalues[is_outlier], "kx", markersize=5, label=label)
        ends = numbers - 1.3 * _HALF_WIDTH, numbers + 1.3 * _HALF_WIDTH
        ax.hlines(thresholds, *ends, "black", "dashed", linewidth=1, label="Thresholds")
        whole_ticks(ax)
        ax.set(xlabel="Cluster", ylabel="Smallest eigenvalue")
        ax.legend(fontsize="small")
        self.ax_ = ax
        self.figure_ = ax.figure
        return self
