"""Choosing the transform of each skewed column, by the likelihood of a rough mixture.

A column may look skewed only because it holds several groups, so its margin merely nominates it.
"""

import numpy as np

from .._engine import EM, LOG_2PI, TrainingSet, log_slope, rough_fit, rough_refit, straighten
from .._support import HUGE, TINY, Array, RowWeights
from ._coordinates import plain_coordinates

Transform = tuple[float, float]  # the origin and the width

# An origin lies beyond the decile on a column's short side, by these shares of that side's length.
# They suit log-normal columns whose logarithms have a deviation from 3 down to 0.2.
_DISTANCES = np.geomspace(0.02, 4, 12)
# A column's sides end at this quantile and its opposite, as does the centre that a fit starts from.
_DECILE = 0.1
# On fewer cells in a group, or in all groups together, some origin would suit them by chance.
_LEAST_GROUP_CELLS = 12
_LEAST_CELLS = 24
# The width is this share of that distance, so that the bulk is on the logarithmic stretch.
_WIDTH = 0.25
# A transform must gain this much log-likelihood per row, besides BIC's price for it.
_LEAST_GAIN = 0.02
# Deciles that are less lopsided than this could not give that gain.
_SYMMETRIC = 0.06
# This share of the cells is taken to be wrong, so that outliers do not steer the choice.
_WRONG_SHARE = 0.05
_N_REWEIGHTINGS = 4


def best_transform(cells: Array, groups: Array, step: float, n_tried: int = 1) -> Transform | None:
    """Return the transform under which the groups are likeliest as Gaussians, if any pays.

    ``step`` is the column's rounding step. Among ``n_tried`` columns, some look skewed by chance.
    """
    n_cells = np.bincount(groups, ~np.isnan(cells))
    is_used = ~np.isnan(cells) & (n_cells >= _LEAST_GROUP_CELLS)[groups]
    cells = cells[is_used]
    groups = groups[is_used]
    if len(cells) < _LEAST_CELLS:
        return None
    deciles = np.quantile(cells, [_DECILE, 0.5, 1 - _DECILE])
    low, median, high = deciles
    if abs(high + low - 2 * median) <= _SYMMETRIC * (high - low):
        return None
    transform, gain = _likeliest(cells, groups, step, deciles)
    return transform if gain > _price(len(cells), n_tried) else None


def likeliest_transform(cells: Array, step: float) -> Transform | None:
    """Return the best transform of a column that must have one, whether it pays or not."""
    cells = cells[~np.isnan(cells)]
    deciles = np.quantile(cells, [_DECILE, 0.5, 1 - _DECILE])
    if deciles[0] == deciles[-1] or len(cells) < _LEAST_GROUP_CELLS:
        return None
    return _likeliest(cells, np.zeros(len(cells), dtype=np.intp), step, deciles)[0]


def covers(cells: Array, transform: Transform) -> bool:
    """Say whether the bulk of a column lies on the side of its origin that a transform is for."""
    steps = (cells[~np.isnan(cells)] - transform[0]) / transform[1]
    return bool(len(steps) and np.quantile(steps, _DECILE) > 0)


def _likeliest(
    cells: Array, groups: Array, step: float, deciles: Array
) -> tuple[Transform | None, float]:
    """Return the best of some transforms, and the log-likelihood that it gains."""
    low, median, high = deciles
    edge, side = (low, -1) if high - median >= median - low else (high, 1)
    # No origin is so near that one rounding step would span much of the column.
    distances = np.maximum(_DISTANCES * abs(median - edge), step)[:, None]
    if not distances.all():
        return None, 0.0
    origins = edge + side * distances
    widths = -side * _WIDTH * distances

    standard = ((cells - median) / (high - low)).clip(-HUGE, HUGE)
    values = np.r_[straighten(cells, origins, widths), [standard]]
    log_slopes = np.r_[
        log_slope(cells, origins, widths) + np.log(high - low), [np.zeros_like(cells)]
    ]
    is_central = _central(cells, groups)
    *straightened, as_it_is = _log_likelihoods(
        values, log_slopes, groups, is_central, step / (high - low)
    )
    best = int(np.argmax(straightened))
    return (float(origins[best, 0]), float(widths[best, 0])), straightened[best] - as_it_is


def _central(cells: Array, groups: Array) -> Array:
    """Return the mask of the cells that lie between the outer deciles of their group."""
    ranks = np.lexsort((cells, groups)).argsort()
    sizes = np.bincount(groups)
    shares = (ranks - (sizes.cumsum() - sizes)[groups] + 0.5) / sizes[groups]
    return (shares > _DECILE) & (shares < 1 - _DECILE)


def _price(n_rows: int, n_tried: int = 1) -> float:
    """Return the log-likelihood that a transform must gain."""
    return _LEAST_GAIN * n_rows + float(np.log(max(n_rows, n_tried**2)))


def _log_likelihoods(
    values: Array, log_slopes: Array, groups: Array, is_central: Array, step: float
) -> Array:
    """Return a robust log-likelihood of each version of a column, of which the last is standard.

    A cell is Gaussian within its group, or else wrong, and then Cauchy in the standard version.
    """
    members = groups[:, None] == np.unique(groups)
    if_wrong = _WRONG_SHARE / np.pi / (1 + values[-1] ** 2)
    rounding = (step * np.exp(log_slopes)) ** 2 / (2 * np.pi)  # the floor that a fit will have
    trust = np.broadcast_to(is_central, values.shape).astype(float)
    for _ in range(_N_REWEIGHTINGS):
        counts = trust @ members
        squares = (values - ((trust * values) @ members / counts) @ members.T) ** 2
        variances = ((trust * squares) @ members / counts) @ members.T
        variances = np.maximum(variances, rounding + TINY)
        with np.errstate(over="ignore"):
            log_right = log_slopes - (squares / variances + np.log(variances) + LOG_2PI) / 2
        if_right = (1 - _WRONG_SHARE) * np.exp(np.maximum(log_right, np.log(TINY)))
        trust = if_right / (if_right + if_wrong) + TINY
    return np.log(if_right + if_wrong).sum(axis=1)


def confirmed_transforms(
    X: Array, weights: RowWeights, nominated: dict[int, Transform], steps: Array, keeps_lines: bool
) -> dict[int, Transform]:
    """Return the transforms of the columns of ``X`` that pay within the groups of a mixture.

    A rough search finds groups with the ``nominated`` transforms. Those are refitted to the columns
    as they are, and the better of the two fits says which row is in which. If it
    ``keeps_lines``, the last column must stay as linear in the others.
    """
    observations = weights.observations()

    def training_set(table: Array) -> TrainingSet:
        return TrainingSet.rough(*plain_coordinates(table, observations)[:2], weights)

    plain = training_set(X)
    if keeps_lines:
        nominated = _keeping_lines(X, nominated, rough_fit(plain))
    if not nominated:
        return {}
    straight = X.copy()
    log_slopes = np.zeros(len(X))
    for j, transform in nominated.items():
        straight[:, j] = straighten(X[:, j], *transform)
        log_slopes += np.nan_to_num(log_slope(X[:, j], *transform))
    changed = training_set(straight)
    straightened = rough_fit(changed)
    as_it_is = rough_refit(plain, straightened.labels())
    log_jacobian = plain.coordinates.log_jacobian
    log_slopes += changed.coordinates.log_jacobian

    # Both get the same noise, or the one whose box suits the outliers better would win.
    log_noise = as_it_is.noise_threshold + as_it_is.rows.box_offsets + log_jacobian

    def bic(em: EM, log_jacobians: Array | float) -> float:
        log_density = np.logaddexp(em.observed_log_density + log_jacobians, log_noise)
        return em.n_parameters * np.log(em.size) - 2 * log_density @ weights.mass

    (columns,) = np.nonzero(np.nan_to_num(straight - X).any(axis=0))
    price = 2 * len(columns) * _price(len(observations))
    gain = bic(as_it_is, log_jacobian) - bic(straightened, log_slopes)
    better = straightened if gain > price else as_it_is
    groups = better.labels()[observations]
    transforms = {}
    for j in columns.tolist():
        transforms[j] = best_transform(X[observations, j], groups, steps[j])
    return {j: transform for j, transform in transforms.items() if transform}


def _keeping_lines(X: Array, nominated: dict[int, Transform], em: EM) -> dict[int, Transform]:
    """Return the transforms that bend no line of the last column, in a fit's groups or overall."""
    groupings = em.memberships, em.inlier_mass[None]
    return {
        j: transform
        for j, transform in nominated.items()
        if not any(_bends_a_line(X, j, transform, each) for each in groupings)
    }


def _bends_a_line(X: Array, j: int, transform: Transform, memberships: Array) -> bool:
    """Say whether the last column follows a straightened one worse, within some groups."""
    rows = ~np.isnan(X).any(axis=1)
    misfits = np.zeros(2)
    design = np.c_[X[rows, :-1], np.ones(rows.sum())]
    response = X[rows, -1]
    for place, column in enumerate((X[rows, j], straighten(X[rows, j], *transform))):
        design[:, j] = column
        for roots in np.sqrt(memberships[:, rows]):
            weighted = design * roots[:, None]
            weighted /= np.linalg.norm(weighted, axis=0) + TINY
            slopes = np.linalg.lstsq(weighted, response * roots, rcond=None)[0]
            squares = ((response * roots - weighted @ slopes) ** 2).sum()
            misfits[place] += roots @ roots * np.log(squares + TINY)
    return bool(misfits[1] - misfits[0] > np.log(len(X)))
