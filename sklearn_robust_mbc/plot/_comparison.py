"""The result of ``metrics.compare``: the scores' differences, and who flags which rows."""

from typing import Any

import numpy as np

from ._common import COLORS, pyplot, style, with_overrides

_GREY = "0.45"
_MOST_NAMED_ROWS = 30
_INCHES_PER_LINE = 0.35


class ComparisonDisplay:
    """Which estimators tie with the best, and which rows each of them flags.

    On the left, a bar spans two standard errors each way: an estimator ties if it reaches 0. On
    the right is a column for each row that any of them flags, those with the most votes first.

    Parameters
    ----------
    result : Bunch
        What :func:`~sklearn_robust_mbc.metrics.compare` returns.

    Attributes
    ----------
    rows_ : ndarray of int
        The positions of the rows on the right, in order.
    ax_ : ndarray of two matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.metrics import compare
    >>> from sklearn_robust_mbc.plot import ComparisonDisplay
    >>> result = compare([OutlierMBC(1), OutlierMBC(3)], load_iris().data, random_state=0)
    >>> len(ComparisonDisplay(result).plot().ax_)
    2
    """

    def __init__(self, result: Any) -> None:
        self.result = result

    def plot(self, ax: Any = None, **kwargs: Any) -> "ComparisonDisplay":
        """Draw the comparison.

        Parameters
        ----------
        ax : matplotlib Axes, or two of them, default=None
            Where to draw; a new figure by default. A single one is split in two.
        **kwargs
            Passed to ``Axes.errorbar``.

        Returns
        -------
        ComparisonDisplay
            This display.
        """
        names = np.asarray(self.result.table["name"]).tolist()
        if ax is None:
            size = 10, 1.5 + _INCHES_PER_LINE * len(names)
            ax = pyplot().subplots(1, 2, figsize=size, layout="constrained")[1]
        elif not np.ndim(ax):
            whole = ax
            ax = ax.get_subplotspec().subgridspec(1, 2).subplots()
            whole.remove()
        self._draw_differences(ax[0], kwargs)
        self._draw_flags(ax[1], [self.result.names.index(name) for name in names])
        ax[0].set_yticks(range(len(names)), names)
        ax[1].set_yticks(range(len(names)), [""] * len(names))
        for each in ax:
            each.set_ylim(len(names) - 0.5, -0.5)
        self.ax_ = np.asarray(ax)
        self.figure_ = ax[0].figure
        return self

    def _draw_differences(self, ax: Any, kwargs: dict[str, Any]) -> None:
        table = self.result.table
        columns = (np.asarray(table[name]) for name in ("difference", "standard_error", "tied"))
        for line, (difference, error, is_tied) in enumerate(zip(*columns, strict=True)):
            if np.isnan(difference):
                where = {"transform": ax.get_yaxis_transform(), "ha": "center", "va": "center"}
                ax.text(0.5, line, "no verdict", color=_GREY, **where)
                continue
            look = style(0) if is_tied else {"color": COLORS[-1], "marker": "X"}
            ax.errorbar(difference, line, xerr=2 * error, **with_overrides(look, kwargs))
        ax.axvline(0, color=_GREY, linewidth=1, zorder=0)
        ax.set(xlabel="Held-out score less the best", title="Tied (dots) or worse (crosses)")

    def _draw_flags(self, ax: Any, order: list[int]) -> None:
        flags = self.result.labels[:, order] == -1
        votes = self.result.votes
        rows = np.lexsort((*~flags.T[::-1], -votes))[: np.count_nonzero(votes)]
        for line, is_flagged in enumerate(flags[rows].T):
            # Each run of flagged rows is one bar.
            edges = np.flatnonzero(np.diff(np.r_[False, is_flagged, False])).reshape(-1, 2)
            runs = [(start - 0.5, end - start) for start, end in edges]
            ax.broken_barh(runs, (line - 0.3, 0.6), color="black", linewidth=0)
        if len(rows) <= _MOST_NAMED_ROWS:
            ax.set_xticks(range(len(rows)), rows, rotation=90, fontsize="small")
            ax.set_xlabel("Position of the row")
        else:
            ax.set_xlabel("Rows, those with the most votes first")
        ax.set(xlim=(-0.5, max(len(rows), 1) - 0.5), title=f"The {len(rows)} rows that any flags")
        self.rows_ = rows
