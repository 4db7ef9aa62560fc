"""Finding the numeric columns that others add up to: totals, and copies in any units."""

from typing import Any

import numpy as np
from scipy.optimize import nnls

from .._engine import Sums, Totals, standardize
from .._support import HUGE, Array
from .._table import row_hashes
from ._coordinates import SINGLE_PRECISION
from ._relations import find_relations, most_related_columns
from ._summary import summarize_column

# Relations are sought among this many cells, and then checked on all rows.
_SAMPLE_CELLS = 200_000
# What storage leaves of an exact relation, relative to the values, in double and single precision.
_DOUBLE_NOISE = 1e-12
_SINGLE_NOISE = 1e-7
# That is never more than this share of a column's spread.
_MOST_NOISE = 1e-6
# Under coarser rounding, in the total's deviations, unrelated columns can seem to add up.
_COARSEST_ROUNDING = 0.01
# A part must move its total by this many times the noise.
_LEAST_PART = 10
# A total that a larger share of the rows breaks is only near, and those rows are no mistakes.
_MOST_BROKEN = 0.03
# Sparse columns add up by chance, unless this many rows for each are off their usual values.
_ROWS_PER_MEMBER = 2
# An empty part may lie beyond its column's range by this share of it.
_SPAN_MARGIN = 0.25


def find_sums(X: Array, columns: Array, is_stated: Array) -> Sums | None:
    """Return the totals among some ``columns``, of which the earlier are the likelier parts."""
    if not 1 < len(columns) <= most_related_columns(len(X), len(columns)):
        return None
    sample, columns = _complete_sample(X, columns)
    if len(columns) < 2:
        return None
    center, scale = np.transpose([summarize_column(cells)[0][:2] for cells in sample.T])
    scale = np.where(scale > 0, scale, np.ptp(sample.clip(-HUGE, HUGE), axis=0))

    # A search that trims errors also trims the rows of a rare part, so an exact one goes first.
    found = _exact_relations(sample, center, scale)
    rest = np.setdiff1d(np.arange(len(columns)), [target for target, _, _, _ in found])
    found += _robust_relations(sample, center, scale, rest)
    found = [each for each in found if not is_stated[columns[each[0]]]]
    if not found:
        return None

    targets, slopes, intercepts, tolerances = map(np.array, zip(*found, strict=True))
    in_table = np.zeros((len(found), X.shape[1]))
    in_table[:, columns] = slopes
    no_parts = np.zeros(in_table.shape, dtype=bool)
    totals = Totals(columns[targets], in_table, intercepts, tolerances, 0 * tolerances, no_parts)
    X = X[np.unique(row_hashes(X), return_index=True)[1]]
    totals = totals.with_rare_parts(X, np.setdiff1d(columns, totals.columns))
    return _confirmed(X, totals._replace(rare_parts=no_parts))


def _complete_sample(X: Array, columns: Array) -> tuple[Array, Array]:
    """Return distinct rows that have all of some columns, and those columns.

    Constants are left out, and so are the emptiest columns until the rows outnumber the others.
    """
    size = max(_SAMPLE_CELLS // len(columns), 3 * len(columns))
    sample = X[:: len(X) // size + 1, columns]
    is_used = np.ones(len(columns), dtype=bool)
    is_empty = np.isnan(sample)
    while True:
        rows = sample[np.ix_(~is_empty[:, is_used].any(axis=1), is_used)]
        n_empty = is_empty.sum(axis=0) * is_used
        if len(rows) > _ROWS_PER_MEMBER * rows.shape[1] or not n_empty.any():
            break
        is_used &= n_empty < n_empty.max()
    if not rows.size:
        return rows, columns[:0]
    rows = np.unique(rows, axis=0)
    varies = (rows != rows[0]).any(axis=0)
    return rows[:, varies], columns[is_used][varies]


Relation = tuple[int, Array, float, float]  # the total, and its slopes, intercept and tolerance


def _exact_relations(X: Array, center: Array, scale: Array) -> list[Relation]:
    """Return the totals and copies that every row keeps, to the precision of its storage.

    A total is a sum of other columns with positive factors. So shares that add up to 1 have none.
    """
    n, p = X.shape
    if n <= p + 1:
        return []
    Z = standardize(X, np.arange(p), center, scale)
    pulls = 1 / np.maximum(np.abs(Z).max(axis=0), 1.0)  # so that no wild row drowns the others
    Z *= pulls
    offsets = Z @ pulls / (pulls @ pulls)
    R: Any = np.linalg.qr((Z - np.outer(offsets, pulls)).T, mode="r")
    sizes = np.linalg.norm(R, axis=0)
    with np.errstate(over="ignore"):
        is_single = (X.astype(np.float32) == X).all(axis=0) & (X % 1 != 0).any(axis=0)
    noise = np.where(is_single, _SINGLE_NOISE, _DOUBLE_NOISE) * (1 + np.abs(center) / scale)
    noise = np.minimum(noise * np.linalg.norm(pulls), _MOST_NOISE * sizes)
    if np.linalg.svd(R / noise, compute_uv=False)[-1] > 1:
        return []

    def exact_slopes(j: int, parts: Array) -> Array:
        """Return a column's slopes on some others if they leave only noise, and else zeros."""
        slopes = np.zeros(p)
        slopes[parts] = np.linalg.lstsq(R[:, parts], R[:, j], rcond=None)[0]
        allowed = noise[j] + np.abs(slopes) @ noise
        is_exact = np.linalg.norm(R[:, j] - R @ slopes) <= allowed
        return slopes * (is_exact & (np.abs(slopes) * sizes > _LEAST_PART * allowed))

    found = {}
    is_free = np.ones(p, dtype=bool)
    cosines = np.abs(R.T @ R) / np.outer(sizes, sizes)
    for j, original in np.argwhere(np.tril(cosines > 1 - _MOST_NOISE, -1)).tolist():
        slopes = exact_slopes(j, np.array([original]))
        if is_free[j] and is_free[original] and slopes.any():
            found[j] = slopes
            is_free[j] = False

    def as_total(j: int) -> Array:
        (others,) = np.nonzero(is_free & (np.arange(p) != j))
        if not len(others):
            return np.zeros(p)
        factors, _ = nnls(R[:, others] / sizes[others], R[:, j] / sizes[j], maxiter=10 * p)
        return exact_slopes(j, np.flatnonzero(exact_slopes(j, others[factors > 0])))

    _, spread, axes = np.linalg.svd(R[:, is_free] / sizes[is_free])
    is_related = np.abs(axes[spread < _MOST_NOISE]).max(axis=0, initial=0.0) > _MOST_NOISE
    n_parts = {j: np.count_nonzero(as_total(j)) for j in np.flatnonzero(is_free)[is_related]}
    for j in sorted(n_parts, key=lambda j: (n_parts[j], -j)):
        if n_parts[j] and (slopes := as_total(j)).any():
            found[j] = slopes
            is_free[j] = False
    return [
        _in_units(j, slopes, offsets[j] - slopes @ offsets, 0.0, center, scale)
        for j, slopes in found.items()
    ]


def _robust_relations(X: Array, center: Array, scale: Array, columns: Array) -> list[Relation]:
    """Return the totals and copies among some columns that most rows keep, to their rounding."""
    found = find_relations(X[:, columns], center[columns], scale[columns])
    Z = standardize(X, np.arange(len(center)), center, scale)
    residuals = np.abs(found.residuals(Z[columns]))
    relations = []
    for i, j in enumerate(columns[found.targets]):
        is_kept = residuals[i] <= found.precision[i]
        slopes = np.zeros(len(center))
        slopes[columns] = found.slopes[i] * (np.abs(found.slopes[i]) > found.precision[i])
        slopes[j] = -1.0
        total = _total_among(slopes, X[is_kept])
        if total is None or is_kept.mean() < 0.5 or found.precision[i] > _COARSEST_ROUNDING:
            continue
        precision = found.precision[i] / abs(slopes[total])
        parts = np.setdiff1d(np.flatnonzero(slopes), total)
        design = np.c_[Z[parts].T, np.ones(len(X))][is_kept]
        *slopes[parts], offset = np.linalg.lstsq(design, Z[total, is_kept], rcond=None)[0]
        relations.append(_in_units(total, slopes, offset, precision, center, scale))
    return relations


def _total_among(slopes: Array, X: Array) -> int | None:
    """Return the member of a relation whose sign no other has, or the coarser of two copies."""
    (members,) = np.nonzero(slopes)
    if len(members) == 2:
        return int(members[np.argmin([len(np.unique(X[:, j])) for j in members])])
    fewer, more = sorted((np.flatnonzero(slopes > 0), np.flatnonzero(slopes < 0)), key=len)
    return int(fewer[0]) if len(fewer) == 1 < len(more) else None


def _in_units(
    total: int, slopes: Array, offset: float, precision: float, center: Array, scale: Array
) -> Relation:
    """Return a regression among standardised columns as a relation in the columns' units."""
    slopes = slopes * scale[total] / scale
    slopes[total] = -1.0
    size = np.abs(slopes) @ (np.abs(center) + 4 * scale)
    tolerance = 4 * precision * scale[total] + SINGLE_PRECISION * size
    return total, slopes, slopes @ center - offset * scale[total], tolerance


def _confirmed(X: Array, totals: Totals) -> Sums | None:
    """Return those totals that the distinct rows bear out."""
    usual = np.nan_to_num(np.ma.median(np.ma.masked_invalid(X), axis=0).filled(0.0))
    misses = np.abs(totals.misses(X))
    n_broken = (misses > totals.tolerances).sum(axis=0)
    n_telling = ((usual != X) @ totals.members.T & (misses <= totals.tolerances)).sum(axis=0)
    is_total = n_broken <= np.maximum(_MOST_BROKEN * (~np.isnan(misses)).sum(axis=0), 1)
    is_total &= n_telling >= _ROWS_PER_MEMBER * totals.members.sum(axis=1)
    totals = _on_free_parts(Totals(*(field[is_total] for field in totals)))
    if not len(totals.columns):
        return None

    ends = np.nan_to_num([np.fmin.reduce(X), np.fmax.reduce(X)]).clip(-HUGE, HUGE)
    spans = ends + _SPAN_MARGIN * np.outer([-1, 1], ends[1] - ends[0])
    sums = Sums(totals, np.zeros(len(totals.columns), dtype=bool), spans)
    rests = np.where(np.isnan(X) @ (sums.parts != 0).T, np.abs(sums.rests(X)), np.nan)
    n_skipped = (rests <= totals.tolerances).sum(axis=0)
    return sums._replace(skips_empty=n_skipped > (rests > totals.tolerances).sum(axis=0))


def _on_free_parts(totals: Totals) -> Totals:
    """Return the totals in which a part that is a total itself is replaced by its own parts."""
    slopes, intercepts, tolerances = (np.copy(field) for field in totals[1:4])
    is_kept = np.ones(len(slopes), dtype=bool)
    for i, j in enumerate(totals.columns):
        # It has been replaced already, or two totals are each other's parts.
        is_kept[i] = np.isclose(slopes[i, j], -1.0)
        factors = slopes[:, j] * (np.arange(len(slopes)) != i) * is_kept[i]
        slopes += np.outer(factors, slopes[i])
        intercepts += factors * intercepts[i]
        tolerances += np.abs(factors) * tolerances[i]
    totals = totals._replace(slopes=slopes, intercepts=intercepts, tolerances=tolerances)
    return Totals(*(field[is_kept] for field in totals))
