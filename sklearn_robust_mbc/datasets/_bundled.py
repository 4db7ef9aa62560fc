"""The data sets that ship with the package."""

import csv
from importlib.resources import files
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._support import Array

_BANKNOTE = """\
Swiss banknotes: six measurements, in millimetres, of 100 genuine and 100 counterfeit
old 1000-franc notes. From B. Flury and H. Riedwyl (1988), Multivariate Statistics: A
Practical Approach, as distributed with the R package mclust.
"""
_PENGUINS = """\
Palmer penguins: four measurements, the island and the sex of 344 adults of three species. Two birds
were not measured. From K. B. Gorman, T. D. Williams and W. R. Fraser (2014) and the Palmer Station
Long Term Ecological Research programme, as distributed with the R package palmerpenguins (CC0).
"""


def load_banknote(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Load the 200 Swiss banknotes of Flury and Riedwyl (1988).

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return ``(data, target)`` instead of a Bunch.
    as_frame : bool, default=False
        Whether to return pandas objects.

    Returns
    -------
    Bunch or tuple
        ``data`` of shape (200, 6); ``target``, 0 for genuine and 1 for counterfeit;
        ``feature_names``, ``target_names``, ``DESCR``; and ``frame`` if ``as_frame``.

    Examples
    --------
    >>> from sklearn_robust_mbc.datasets import load_banknote
    >>> X, y = load_banknote(return_X_y=True)
    >>> X.shape
    (200, 6)
    """
    return _bundle(_read("banknote"), ["genuine", "counterfeit"], _BANKNOTE, return_X_y, as_frame)


def load_penguins(
    *, return_X_y: bool = False, as_frame: bool = False, categories: bool = False
) -> Any:
    """Load the 344 Palmer penguins of Gorman, Williams and Fraser (2014).

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return ``(data, target)`` instead of a Bunch.
    as_frame : bool, default=False
        Whether to return pandas objects.
    categories : bool, default=False
        Whether to add the text columns ``island`` and ``sex``. An array then holds objects.

    Returns
    -------
    Bunch or tuple
        ``data`` of shape (344, 4) or (344, 6), with NaN for the empty cells; ``target``, the
        species; ``feature_names``, ``target_names``, ``DESCR``; and ``frame`` if ``as_frame``.

    Examples
    --------
    >>> from sklearn_robust_mbc.datasets import load_penguins
    >>> X, y = load_penguins(return_X_y=True)
    >>> X.shape
    (344, 4)
    """
    columns = _read("penguins")
    if not categories:
        del columns["island"], columns["sex"]
    return _bundle(columns, ["Adelie", "Gentoo", "Chinstrap"], _PENGUINS, return_X_y, as_frame)


def _read(name: str) -> dict[str, Array]:
    """Return the columns of a bundled file, with NaN for an empty cell."""
    lines = (files(__package__) / f"data/{name}.csv").read_text("utf-8").splitlines()
    columns = {}
    for header, *cells in zip(*csv.reader(lines), strict=True):
        column = np.array([cell or np.nan for cell in cells], dtype=object)
        is_text = any(cell.isalpha() for cell in cells)
        columns[header] = column if is_text else column.astype(float)
    return columns


def _bundle(
    columns: dict[str, Array], groups: list[str], text: str, return_X_y: bool, as_frame: bool
) -> Any:
    target = columns.pop("label").astype(int)
    names = list(columns)
    data = np.column_stack(list(columns.values()))
    frame = None
    if as_frame:
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("as_frame=True needs pandas: pip install pandas") from error
        frame = pd.DataFrame(columns).assign(target=target)
        data = frame[names]
        target = frame["target"]
    if return_X_y:
        return data, target
    return Bunch(
        data=data,
        target=target,
        frame=frame,
        feature_names=names,
        target_names=np.array(groups),
        DESCR=text,
    )
