"""The flagged rows by their columns, with the cells to blame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import row_index, take_rows, validate_table
from ._common import axes, unwrap

_MAX_COLUMNS = 16
# A cell is written out if it has this share of its row's highest surprise.
_WORST = 0.8
# The colours run from an ordinary cell's surprise to the highest, kept within this range.
_PALEST, _DARKEST = 1.0, (50.0, 1000.0)


class ExplanationDisplay:
    """The outliers' cells, coloured by surprise.

    The worst cells of each row show their value and, after an arrow, the value expected.

    Parameters
    ----------
    observed : array-like of shape (n_rows, n_features)
        The cells, with NaN for a missing one.
    expected : array-like of shape (n_rows, n_features)
        Their expected values.
    surprise : array-like of shape (n_rows, n_features)
        Their surprise.
    row_names : sequence of length n_rows
        The labels of the rows.
    feature_names : sequence of length n_features
        The labels of the columns.

    Attributes
    ----------
    image_ : matplotlib AxesImage
        The coloured cells.
    texts_ : list of matplotlib Text
        What is written in the worst cells.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.plot import ExplanationDisplay
    >>> X = load_iris().data
    >>> X[0, 0] = 51  # for 5.1
    >>> display = ExplanationDisplay.from_estimator(OutlierMBC().fit(X), X)
    >>> display.texts_[0].get_text()[:6]
    '51 → 5'
    """

    def __init__(
        self,
        *,
        observed: ArrayLike,
        expected: ArrayLike,
        surprise: ArrayLike,
        row_names: Sequence[Any],
        feature_names: Sequence[Any],
    ) -> None:
        self.observed = observed
        self.expected = expected
        self.surprise = surprise
        self.row_names = row_names
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, max_rows: int = 20, ax: Any = None, **kwargs: Any
    ) -> "ExplanationDisplay":
        """Plot the rows that a fitted estimator flags, the most surprising first.

        Parameters
        ----------
        estimator : estimator
            A clusterer of this package, or a pipeline that ends in one. With a pipeline,
            the plot shows the features that reach its last step.
        X : array-like of shape (n_samples, n_features)
            The rows. Of over 16 columns, the 16 most to blame are shown.
        max_rows : int, default=20
            The most rows to show.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.imshow``.

        Returns
        -------
        ExplanationDisplay
            The display.
        """
        index = row_index(X)
        model, X, names = unwrap(estimator, X)
        if not hasattr(model, "explain"):
            raise TypeError("ExplanationDisplay needs one of this package's clusterers.")
        if max_rows < 1:
            raise ValueError(f"max_rows must be at least 1; got {max_rows}.")
        (flagged,) = np.nonzero(model.predict(X) < 0)
        expected = surprise = np.empty((0, len(names)))
        if len(flagged):
            explanation = model.explain(take_rows(X, flagged))
            expected, surprise = explanation.expected, explanation.surprise
        worst = np.argsort(-surprise.max(axis=1), kind="stable")[:max_rows]
        blame = (surprise[worst] / (surprise[worst].max(axis=1, keepdims=True) + 1e-300)).max(
            axis=0, initial=0.0
        )
        columns = np.sort(np.argsort(-blame, kind="stable")[:_MAX_COLUMNS])
        rows, shown = flagged[worst], np.ix_(worst, columns)
        return cls(
            observed=validate_table(model, X, reset=False)[np.ix_(rows, columns)],
            expected=expected[shown],
            surprise=surprise[shown],
            row_names=rows.tolist() if index is None else index[rows].tolist(),
            feature_names=[names[j] for j in columns],
        ).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "ExplanationDisplay":
        """Draw the cells.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.imshow``.

        Returns
        -------
        ExplanationDisplay
            This display.
        """
        observed, expected, surprise = (
            np.asarray(part, dtype=float) for part in (self.observed, self.expected, self.surprise)
        )
        n, p = surprise.shape
        if ax is None:
            ax = axes(None)
            ax.figure.set_size_inches(max(6.4, 2.2 + 1.05 * p), max(3.0, 1.4 + 0.28 * n))
        options = {
            "cmap": "Oranges",
            "aspect": "auto",
            "vmin": _PALEST,
            "vmax": np.clip(surprise.max(initial=0.0), *_DARKEST),
            "norm": "log",
        }
        if not isinstance(kwargs.get("norm", ""), str):
            del options["vmin"], options["vmax"]
        cells = np.where(np.isnan(observed), np.nan, np.maximum(surprise, 1e-300))
        self.image_ = ax.imshow(cells if n else np.full((1, p), np.nan), **options | kwargs)
        ax.figure.colorbar(self.image_, ax=ax, label="Surprise", extend="max", format="%g")

        self.texts_, centered = [], {"ha": "center", "va": "center", "fontsize": "small"}
        for i, j in np.argwhere(cells >= _WORST * surprise.max(axis=1, keepdims=True)):
            dark = np.mean(self.image_.to_rgba(cells[i, j])[:3]) < 0.5
            text = f"{_short(observed[i, j], 5)} → {_short(expected[i, j], 3)}"
            self.texts_.append(ax.text(j, i, text, color="white" if dark else "black", **centered))
        for i, j in np.argwhere(np.isnan(observed)):
            ax.text(j, i, "missing", color="gray", **centered)
        if not n:
            ax.text(0.5, 0.5, "No outliers", transform=ax.transAxes, **centered)
        slanted = max(len(str(name)) for name in self.feature_names) > 11
        ax.set_xticks(
            range(p), self.feature_names, rotation=30 * slanted, ha="right" if slanted else "center"
        )
        ax.set_yticks(range(n), self.row_names)
        ax.set(xlabel="Column", ylabel="Row", title="Observed → expected")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _short(value: float, digits: int) -> str:
    """Return a value to some significant digits, without an exponent where that reads better."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
