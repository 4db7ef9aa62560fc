"""The flagged rows by their columns, with the cells to blame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._cell_cleaner import CellCleaner, Mender
from .._robust import CellReport, ClusterModel, RobustMixture, suspect_cells
from .._support import Array
from .._table import Table, row_index
from ._common import axes, pyplot, read_for, unwrap

_MAX_COLUMNS = 16
# Beside an outlier's worst cell, another is wrong if that is a thousand times the likelier.
_ALSO_WRONG = np.log(1000)
# If no mask is given, a cell is wrong if it has this share of its row's highest surprise.
_WORST = 0.8
_DARKEST = 100.0  # the surprise at which the colours end
_LEVEL_COLOR = "#7B3294"


class ExplanationDisplay:
    """A map of the wrong cells: red if too high, blue if too low, and purple for a level.

    Each shows its value and, after an arrow, the value expected from the rest of its row.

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
    wrong : array-like of shape (n_rows, n_features), default=None
        The mask of the cells to colour. By default, the most surprising of each row.
    levels : dict, default=None
        The levels of each categorical column, by position. Its cells hold their numbers.

    Attributes
    ----------
    image_ : matplotlib AxesImage
        The coloured cells.
    texts_ : list of matplotlib Text
        What is written in the wrong cells.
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
        wrong: ArrayLike | None = None,
        levels: Mapping[int, Sequence[Any]] | None = None,
    ) -> None:
        self.observed = observed
        self.expected = expected
        self.surprise = surprise
        self.row_names = row_names
        self.feature_names = feature_names
        self.wrong = wrong
        self.levels = levels

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, max_rows: int = 20, ax: Any = None, **kwargs: Any
    ) -> "ExplanationDisplay":
        """Plot the rows that a fitted estimator flags, in the order of its report.

        Parameters
        ----------
        estimator : estimator
            A ``CellCleaner`` or a clusterer of this package, or a pipeline that ends in one.
            With a pipeline, the plot shows the features that reach its last step.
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
        model, X, names = unwrap(estimator, X, cleaner=True)
        if max_rows < 1:
            raise ValueError(f"max_rows must be at least 1; got {max_rows}.")
        if not isinstance(model, CellCleaner | RobustMixture):
            raise TypeError(
                "ExplanationDisplay needs a CellCleaner or one of this package's clusterers."
            )
        fitted, table = read_for(model, X)
        clusters, lines, wrong = _blame(fitted, table)
        flagged = np.array(list(dict.fromkeys(lines.row.tolist()))[:max_rows], dtype=np.intp)
        values = table.values[flagged]
        wrong = wrong[flagged]
        columns_model = clusters.cells
        expected = columns_model.explain(np.where(wrong, np.nan, values)).expected
        places, reported = np.nonzero(flagged[:, None] == lines.row)
        expected[places, lines.column[reported]] = lines.expected[reported]
        surprise = columns_model.explain(values).surprise
        values = table.as_read[flagged]
        expected = table.dated(expected, flagged)

        columns = np.sort(np.argsort(-wrong.sum(axis=0), kind="stable")[:_MAX_COLUMNS])
        rows = flagged
        shown = np.s_[:, columns]
        reader = table.reader
        levels = {j: each.tolist() for j, each in reader.levels.items()}
        for j in reader.clocks:  # dates are shown as levels, which are numbered in order
            days, numbers = np.unique([values[:, j], expected[:, j]], return_inverse=True)
            levels[j] = [str(cell).removesuffix(" 00:00:00") for cell in reader.cells(j, days)]
            numbers = np.where(np.isnan(days[numbers]), np.nan, numbers).reshape(2, -1)
            values[:, j], expected[:, j] = numbers
        levels |= {j: [] for j in np.flatnonzero(reader.is_ignored).tolist()}
        return cls(
            observed=values[shown],
            expected=expected[shown],
            surprise=surprise[shown],
            row_names=rows.tolist() if index is None else index[rows].tolist(),
            feature_names=[names[j] for j in columns],
            wrong=wrong[shown],
            levels={place: levels[j] for place, j in enumerate(columns) if j in levels},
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
        levels = self.levels or {}
        empty = np.isnan(observed)
        wrong = ~empty & (surprise >= _WORST * surprise.max(axis=1, keepdims=True))
        if self.wrong is not None:
            wrong = np.asarray(self.wrong, dtype=bool)
        if ax is None:
            ax = axes(None)
            ax.figure.set_size_inches(max(6.4, 2.2 + 1.15 * p), max(3.0, 1.4 + 0.28 * n))

        options = {"cmap": "RdBu_r", "aspect": "auto", "vmin": -_DARKEST, "vmax": _DARKEST}
        if not isinstance(kwargs.get("norm", ""), str):
            del options["vmin"], options["vmax"]
        signs = np.where((observed < expected) & ~np.isin(np.arange(p), list(levels)), -1.0, 1.0)
        cells = np.where(empty, np.nan, np.where(wrong, signs * np.maximum(surprise, 2.0), 0.0))
        image = cells if n else np.full((1, p), np.nan)
        self.image_ = ax.imshow(image, **options | {"norm": "symlog"} | kwargs)
        bar = ax.figure.colorbar(self.image_, ax=ax)
        bar.set_ticks([-_DARKEST / 4, _DARKEST / 4], labels=["too low", "too high"])
        bar.minorticks_off()

        self.texts_ = []
        centered = {"ha": "center", "va": "center", "fontsize": "small", "parse_math": False}
        for i, j in np.argwhere(wrong):
            if j in levels:
                ax.add_patch(pyplot().Rectangle((j - 0.5, i - 0.5), 1, 1, facecolor=_LEVEL_COLOR))
                text = f"{levels[j][int(observed[i, j])]} → {levels[j][int(expected[i, j])]}"
            else:
                text = f"{_short(observed[i, j], 5)} → {_short(expected[i, j], 3)}"
            is_dark = j in levels or np.mean(self.image_.to_rgba(cells[i, j])[:3]) < 0.5
            self.texts_.append(
                ax.text(j, i, text, color="white" if is_dark else "black", **centered)
            )
        for i, j in np.argwhere(empty):
            if len(levels.get(j, [None])):  # an ignored column has no cells to miss
                ax.text(j, i, "missing", color="gray", **centered)
        if not n:
            ax.text(0.5, 0.5, "No outliers", transform=ax.transAxes, **centered)
        self._label_axes(ax)
        self.ax_ = ax
        self.figure_ = ax.figure
        return self

    def _label_axes(self, ax: Any) -> None:
        columns, rows = (list(map(str, names)) for names in (self.feature_names, self.row_names))
        slant = {"rotation": 30, "ha": "right"} if max(map(len, columns)) > 11 else {}
        ax.set_xticks(range(len(columns)), columns, parse_math=False, **slant)
        ax.set_yticks(range(len(rows)), rows, parse_math=False)
        ax.set(xlabel="Column", ylabel="Row", title="Observed → expected")


def _blame(fitted: Mender | ClusterModel, table: Table) -> tuple[ClusterModel, CellReport, Array]:
    """Return the clusters that say what to expect, the report, and the mask of the wrong cells."""
    values = table.values
    wrong = np.zeros(table.values.shape, dtype=bool)
    if isinstance(fitted, Mender):
        lines = fitted.for_table(table).report(values)
        wrong[lines.row, lines.column] = True
        return fitted.model, lines, wrong
    model = fitted
    lines = model.report(values, np.flatnonzero(model.predict(values) < 0))
    wrong[lines.row, lines.column] = True
    rest = np.where(wrong, np.nan, values)[lines.row]
    wrong[lines.row] |= suspect_cells(model.cells, rest, _ALSO_WRONG)
    return model, lines, wrong & ~np.isnan(values)


def _short(value: float, digits: int) -> str:
    """Return a value to some significant digits, without an exponent where that reads better."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
