"""BIC against the number of components, one line per covariance model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine import MODELS
from .._robust import describe_joining
from .._support import Array
from ._common import axes, style, unwrap, whole_ticks, with_overrides


class BICDisplay:
    """The candidates of a BIC search, with the winner circled.

    Parameters
    ----------
    results : dict of ndarray
        The ``bic_results_`` of a ``ParsimoniousMixture``. Degenerate candidates are
        left out, unless there are no others.
    n_gaussians, n_clusters : int, default=None
        The sizes of the final model. Where they differ, the title says so.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        One line per covariance model.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc.mixture import ParsimoniousMixture
    >>> from sklearn_robust_mbc.plot import BICDisplay
    >>> mixture = ParsimoniousMixture([1, 2, 3], covariance_type=["EEE", "VVV"])
    >>> len(BICDisplay.from_estimator(mixture.fit(load_iris().data)).lines_)
    2
    """

    def __init__(
        self,
        *,
        results: Mapping[str, Array],
        n_gaussians: int | None = None,
        n_clusters: int | None = None,
    ) -> None:
        self.results = results
        self.n_gaussians = n_gaussians
        self.n_clusters = n_clusters

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any = None, *, ax: Any = None, **kwargs: Any
    ) -> "BICDisplay":
        """Plot the search of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            A clusterer of this package, a ``ParsimoniousMixture``, or a pipeline that ends in one.
        X : ignored
            Accepted so that all displays can be called alike.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot``.

        Returns
        -------
        BICDisplay
            The display.
        """
        model, _, _ = unwrap(estimator)
        mixture = getattr(model, "mixture_", model)
        display = cls(
            results=mixture.bic_results_,
            n_gaussians=mixture.n_components_,
            n_clusters=model.n_components_,
        )
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "BICDisplay":
        """Draw the search.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot``.

        Returns
        -------
        BICDisplay
            This display.
        """
        ax = axes(ax)
        shown = ~self.results["degenerate"] | self.results["degenerate"].all()
        sizes, models, bics = (
            self.results[key][shown] for key in ("n_components", "covariance_type", "bic")
        )
        self.lines_ = []
        for index, model in enumerate(m for m in MODELS if m in models):
            options = with_overrides(
                {**style(index), "markersize": 4, "linewidth": 1, "label": model}, kwargs
            )
            self.lines_ += ax.plot(sizes[models == model], bics[models == model], **options)
        best = np.argmin(bics.round(4))
        label = f"Best: {models[best]}, {sizes[best]}"
        ax.plot(sizes[best], bics[best], "ko", markersize=12, fillstyle="none", label=label)
        whole_ticks(ax)
        ax.set(xlabel="Number of components", ylabel="BIC (lower is better)")
        if self.n_clusters and self.n_gaussians and self.n_clusters < self.n_gaussians:
            ax.set_title(describe_joining(self.n_gaussians, self.n_clusters))
        ax.legend(ncols=1 + len(self.lines_) // 6, fontsize="small")
        self.ax_ = ax
        self.figure_ = ax.figure
        return self
