"""From a report on the mixture's columns to one on the user's covariates and response."""

from typing import Any

import numpy as np

from .._robust import CellReport
from .._support import Array
from .._table import Table, names_of_columns, names_of_rows, table_like
from ._dummies import Dummies
from ._model import RegressionModel


def report_on(model: RegressionModel, joint: Array, values: Array, rows: Array) -> CellReport:
    """Return a line for each of some rows; ``values`` has the response as its last column.

    ``joint`` holds the same rows as the mixture sees them.
    """
    lines = model.mixture.report(joint, rows)
    dummies = model.dummies
    n_others = model.lines.slopes.shape[1]

    others = np.delete(np.arange(values.shape[1] - 1), dummies.columns)
    (coded,) = np.nonzero(np.diff(dummies.starts))
    sources = np.r_[others[:n_others], dummies.columns[coded], values.shape[1] - 1]
    columns = sources[lines.column]
    # The mixture sees a response less the dummies' effects, and a date within the fit's period.
    figures = np.array([lines.expected, lines.low, lines.high])
    is_dummy = np.isin(columns, dummies.columns)
    figures += np.where(is_dummy, 0.0, values[lines.row, columns] - lines.value)
    figures[0] = _as_given(dummies, columns, figures[0])
    if dummies.directions is not None:
        (scored,) = np.nonzero(lines.column < n_others)
        cells = values[np.ix_(lines.row[scored], others)]
        blamed = dummies.directions.most_telling(cells, lines.column[scored])
        columns[scored] = others[blamed]
        figures[0, scored] = dummies.directions.medians[blamed]
        figures[1:, scored] = np.nan
    return lines._replace(
        column=columns,
        value=values[lines.row, columns],
        expected=figures[0],
        low=figures[1],
        high=figures[2],
        cluster=model.lines_of(lines.cluster),
    )


def _as_given(dummies: Dummies, columns: Array, expected: Array) -> Array:
    """Return expected cells, with the levels of a column of two numbers as those numbers."""
    expected = expected.copy()
    for place in np.flatnonzero(dummies.is_numeric):
        is_its = columns == dummies.columns[place]
        expected[is_its] = dummies.pairs[place][expected[is_its].astype(np.intp)]
    return expected


def as_table(lines: CellReport, covariates: Table, response_name: Any) -> Any:
    """Return the report in the terms and the library of the user's table."""
    n_covariates = covariates.values.shape[1]
    is_response = lines.column == n_covariates
    shown = lines.take(~is_response).as_given(covariates._replace(origins=None))
    names = names_of_columns(covariates.given, np.arange(n_covariates))
    columns = lines._asdict()
    columns["row"] = names_of_rows(covariates.given, lines.row)
    columns["column"] = np.array([*names, response_name], dtype=object)[lines.column]
    for field in ("value", "expected", "low", "high"):
        columns[field] = columns[field].astype(shown[field].dtype)
        columns[field][~is_response] = shown[field]
    return table_like(covariates.given, columns)
