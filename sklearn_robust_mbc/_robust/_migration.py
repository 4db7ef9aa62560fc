"""How older models rank their inliers, report, and know their training rows.

``_support/_migration.py`` brings their state up to date. These cannot be turned into today's
without the training rows, or without a change to their answers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine import (
    ColumnModel,
    Density,
    DistinctRows,
    Gaussians,
    TrainingSet,
    WorkingRows,
    diagonals,
    union_moments,
    working_rows,
)
from .._support import Array
from .verdicts import CellLines, RowTest, ranked


def ranked_as_stored(
    ranking: dict[str, Any], X: Array, density: Density, scores: Array, offset: float
) -> Array:
    """Return ``score_samples`` under a ranking of any format."""
    if "bulk" in ranking:
        return ranked({"density": {}} | ranking, X, density, scores, offset)
    shares = density.map(X, lambda rows, _: _share_of_margin(ranking, rows, density.gaussians))
    return np.minimum(scores, offset + np.maximum(scores - offset, 0.0) * shares)


def _share_of_margin(ranking: dict[str, Any], rows: WorkingRows, gaussians: Gaussians) -> Array:
    if "bulk_radius" in ranking:
        radii = np.einsum("jn,jn->n", rows.Z, rows.Z)
        return (ranking["bulk_radius"] / np.maximum(radii, ranking["bulk_radius"])) ** 2
    weights, means, variances = gaussians.weights, gaussians.means, diagonals(gaussians.covariances)
    _, column_variances = union_moments(weights, means, variances)
    blurred = Gaussians.build(weights, means, variances + column_variances)
    rows = working_rows(rows.Z, True, 0.0, rows.missing, reuse=False)
    crowding = rows.comparable(blurred, rows.posterior(blurred)[1])
    return np.exp(np.minimum(crowding - ranking["usual_crowding"], 0.0))


def row_test_as_stored(test: RowTest, density: Density) -> RowTest:
    """Return the test that p-values heed; up to format 3 they went by the distance alone."""
    return RowTest(np.array([[-np.inf], [np.inf]]), None) if density.coordinates.is_older else test


def lines_as_stored(
    lines: CellLines, density: Density, known: Array, cells: Array, badness: Array
) -> CellLines:
    """Return a report of format 3 or less: with plug-in ranges, in the order of its p-values."""
    widening = np.ones(len(density.gaussians.weights))
    low, high = ColumnModel(density).ranges(known, cells, 0.95, widening)
    order = np.lexsort((-badness, lines.p_value))
    return CellLines(*(field[order] for field in lines._replace(low=low[cells], high=high[cells])))


def ranking_after_a_new_cut(before: dict[str, Any] | None, after: Any) -> Any:
    """Return the ranking that ``with_n_outliers`` has fitted, unless the model's is an old one."""
    return after if before is not None and "bulk" in before else before


def rows_as_stored(fingerprint: dict[str, Any], distinct: DistinctRows) -> DistinctRows:
    """Return the rows as the fit saw them; those formats did not merge equal ones."""
    return DistinctRows.as_given(len(distinct.places)) if "unmerged" in fingerprint else distinct


def matches_as_stored(
    fingerprint: dict[str, Any], training: TrainingSet, matches: Callable[[Array], bool]
) -> bool:
    """Say whether a fingerprint of any format is that of these rows."""
    if "whole" in fingerprint:
        return matches(fingerprint["whole"])
    n = training.n_rows
    clipped = training.Z.clip(-3, 3) @ np.cos(np.arange(n)) / np.sqrt(n)
    return bool(np.abs(clipped - fingerprint["clipped"]).max() < 1e-4)
