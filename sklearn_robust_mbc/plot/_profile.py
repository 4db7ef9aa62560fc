"""What sets each cluster apart, as a grid of typical values."""

from typing import Any

import numpy as np

from .._robust import Profiles, RobustMixture
from .._support import Array
from ._common import COLORS, axes, pyplot, read_for, unwrap

_LONGEST_NAME = 28
_LONGEST_VALUE = 10
_KINDS = {"higher": COLORS[5], "lower": COLORS[0], "a level, or no shift": COLORS[2]}


class ProfileDisplay:
    """Each cluster's typical values, in the columns that tell the clusters apart.

    The stronger a cell's colour, the more its column says of that cluster.

    Parameters
    ----------
    typical : ndarray of str, shape (n_columns, n_clusters)
        The text of each cell.
    importance : ndarray of shape (n_columns, n_clusters)
        As in ``describe``.
    direction : ndarray of shape (n_columns, n_clusters)
        1 where the typical value is above the overall one, -1 below it, and otherwise 0.
    feature_names, cluster_names : list of str
        The labels of the two axes.

    Attributes
    ----------
    im_ : matplotlib AxesImage
        The colours.
    text_ : list of matplotlib Text
        The values.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.datasets import load_penguins
    >>> from sklearn_robust_mbc.plot import ProfileDisplay
    >>> table = load_penguins(as_frame=True).data
    >>> ProfileDisplay.from_estimator(OutlierMBC().fit(table), table).typical.shape
    (4, 3)
    """

    def __init__(
        self,
        *,
        typical: Array,
        importance: Array,
        direction: Array,
        feature_names: list[str],
        cluster_names: list[str],
    ) -> None:
        self.typical = typical
        self.importance = importance
        self.direction = direction
        self.feature_names = feature_names
        self.cluster_names = cluster_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, max_features: int = 15, ax: Any = None, **kwargs: Any
    ) -> "ProfileDisplay":
        """Plot what ``describe(X)`` says.

        Parameters
        ----------
        estimator : estimator
            A clusterer of this package, or a pipeline that ends in one.
        X : array-like of shape (n_samples, n_features)
            The rows.
        max_features : int, default=15
            The most columns to show. Each cluster's most telling ones are taken in turn.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.text``.

        Returns
        -------
        ProfileDisplay
            The display.
        """
        model, X, names = unwrap(estimator, X)
        if not isinstance(model, RobustMixture):
            raise TypeError("ProfileDisplay needs a clusterer, such as OutlierMBC.")
        fitted, table = read_for(model, X)
        lines = fitted.profiles(table, model.feature_types_)
        if not len(lines.cluster):
            raise ValueError("Every row of X is an outlier, so there is no cluster to describe.")
        columns = _most_telling(lines, max_features)
        clusters, first = np.unique(lines.cluster, return_index=True)
        places = np.array([np.flatnonzero(lines.column == j) for j in columns])

        cells = table.reader.mixed_cells(lines.typical, lines.column)
        is_number = np.isnan(lines.share)
        display = cls(
            typical=np.vectorize(_text, otypes=[object])(cells[places]),
            importance=lines.importance[places],
            direction=np.nan_to_num(np.sign(lines.typical - lines.overall) * is_number)[places],
            feature_names=[_shortened(names[j], _LONGEST_NAME) for j in columns],
            cluster_names=[
                f"{g}\n({n:,})" for g, n in zip(clusters, lines.size[first], strict=True)
            ],
        )
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "ProfileDisplay":
        """Draw the grid.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.text``.

        Returns
        -------
        ProfileDisplay
            This display.
        """
        from matplotlib.colors import to_rgba_array

        n_columns, n_clusters = self.typical.shape
        is_new = ax is None
        ax = axes(ax)
        if is_new:
            ax.figure.set_size_inches(max(2.5 + 0.8 * n_clusters, 6), 1.8 + 0.33 * n_columns)
        higher, lower, other = _KINDS.values()
        colors = to_rgba_array([other, higher, lower])[self.direction.astype(int)]
        colors[..., 3] = 0.75 * self.importance  # black text stays legible
        self.im_ = ax.imshow(colors, aspect="auto")
        options = {"ha": "center", "va": "center", "fontsize": "small"} | kwargs
        self.text_ = [
            ax.text(g, j, text, **options) for (j, g), text in np.ndenumerate(self.typical)
        ]
        ax.set_xticks(range(n_clusters), self.cluster_names)
        ax.set_yticks(range(n_columns), self.feature_names)
        ax.set_xlabel("Cluster (rows)")
        keys = [pyplot().Rectangle((0, 0), 1, 1, color=each, alpha=0.6) for each in _KINDS.values()]
        ax.legend(keys, _KINDS, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
        self.ax_ = ax
        self.figure_ = ax.figure
        return self


def _most_telling(lines: Profiles, most: int) -> list[int]:
    """Return the first column of each cluster, then the second of each, and so on."""
    ranks = np.arange(len(lines.cluster)) - lines.cluster.searchsorted(lines.cluster)
    return list(dict.fromkeys(lines.column[np.lexsort((lines.cluster, ranks))].tolist()))[:most]


def _text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float):
        return f"{cell:,.0f}" if 1000 <= abs(cell) < 1e7 else f"{cell:.3g}"
    return str(cell.date()) if hasattr(cell, "date") else _shortened(str(cell), _LONGEST_VALUE)


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
