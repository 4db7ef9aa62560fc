"""How likely a cell is to be wrong, given the rest of its row.

A small share of all numbers has a moved decimal point, and another is wrong in any other way and
follows a wide distribution. A right one follows the mixture's distribution given the row's
unsuspected cells. Real columns are skewed and heavy-tailed, so that distribution is Student's t,
with a scale and degrees of freedom for each side of each column, and it is wider in a row that is
off throughout. The distributions and the shares are estimated together.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logit, stdtr

from .._engine import CellMixtures, ColumnModel, Density, Totals, log_sum, thinned
from .._robust import ClusterModel, suspect_cells, wrong_log_density
from .._support import HUGE, TINY, Array, RowWeights, log_student, storable

# Only cells within this many deviations shape a tail, or a common mistake would pass for one.
_FARTHEST_TAIL = 10.0
# The distributions that a side of a column chooses from.
_DOFS, _SCALES = map(np.ravel, np.meshgrid(np.geomspace(1, 50, 9), np.geomspace(0.7, 1.5, 5)))
# This t finds the component that a cell belongs to, before its column has one.
_FIRST_DOF = 5.0
# Real tails are heavier than the model's, so this is added to a number's log odds of being wrong.
BIAS = -1.0
_SLIPS = 10, 0.1
# A cell tells of its row's spread up to this squared score.
_MOST_SQUARE = 16.0
# A row's spread is a multivariate t's with one of these degrees of freedom.
_ROW_DOFS = 5.0, HUGE
# A number is suspected if it is this much likelier as a wrong one, in logs.
_SUSPICION = 1.0
# The share of wrong cells and the distributions are estimated in turn, from this start.
_FIRST_SHARE = 0.01
_N_ROUNDS = 10
# That holds each cell under every distribution, so a sample bounds the memory.
_MAX_CELLS = 100_000
_LEAST_SAMPLE_ROWS = 1000


class Verdicts(NamedTuple):
    """What the judge says of each cell."""

    log_odds: Array  # of being wrong; minus infinity unless the cell is suspected
    p_values: Array  # the chance that a right cell is as extreme

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Verdicts":
        """Return the verdicts of a table in which no cell is suspected."""
        return cls(np.full(shape, -np.inf), np.ones(shape))

    @property
    def wrong(self) -> Array:
        """The mask of the cells that are likelier wrong than right."""
        return self.log_odds > 0


class Residuals(NamedTuple):
    """The cells of a table, against what their rows' unsuspected cells lead one to expect."""

    suspected: Array
    scores: Array  # a number's distance from its likeliest component, in deviations; else NaN
    # The log-likelihood ratio of wrong to right, but for the density of the score itself.
    offsets: Array
    slips: Array  # the same for a moved decimal point


class _Fit(NamedTuple):
    """The distributions of the right cells, and the shares of the two kinds of wrong ones."""

    distributions: Array
    shares: list[float]
    log_likelihood: float  # over that of cells that are all wrong


@storable
@dataclass(frozen=True, eq=False)
class CellJudge:
    """A mixture, and the distributions of right and wrong cells under it."""

    density: Density
    level_limit: float  # the conflict past which a level contradicts its row
    totals: Totals
    # (2, 2, p) the degrees of freedom and the scales, of each column's two sides
    distributions: Array
    wrong_share: float
    slip_share: float
    row_dof: float  # the fewer, the more a row's other cells say of its spread

    @classmethod
    def fit(cls, model: ClusterModel, X: Array, weights: RowWeights) -> "CellJudge":
        """Estimate the distributions and the share of wrong cells, on a table's distinct rows."""
        density, level_limit = model.density_for_cells()
        types = density.coordinates.types
        (numeric,) = np.nonzero(~types.is_categorical & (types.names != "ignored"))
        totals = density.coordinates.totals().with_rare_parts(X, numeric)
        cells = ColumnModel(density)
        X = totals.without_kept(X)

        places = np.nan_to_num(cells.standardized(X)).T
        rows, weights = thinned(places, weights, max(_MAX_CELLS // X.shape[1], _LEAST_SAMPLE_ROWS))
        residuals = _residuals(cells, level_limit, X[rows])
        # Several odd cells may show a wide row, or only that errors are common. Try both.
        fits = {
            dof: _fit_distributions(_widened(residuals, dof), weights.mass) for dof in _ROW_DOFS
        }
        row_dof = max(fits, key=lambda dof: fits[dof].log_likelihood)
        distributions, (wrong_share, slip_share), _ = fits[row_dof]
        return cls(density, level_limit, totals, distributions, wrong_share, slip_share, row_dof)

    @cached_property
    def cells(self) -> ColumnModel:
        """What the mixture expects of each cell."""
        return ColumnModel(self.density)

    def verdicts(self, X: Array) -> Verdicts:
        """Judge the cells of some rows, each row on its own."""
        totals = self.totals
        residuals = self._residuals(totals.without_kept(X))
        log_odds, p_values = self._weighed(_widened(residuals, self.row_dof))
        # A total that holds is as wrong as its worst part, and no more.
        for j, members, is_kept in zip(
            totals.columns, totals.members, totals.kept(X).T, strict=True
        ):
            log_odds[is_kept, j] = log_odds[is_kept][:, members].max(axis=1)
            p_values[is_kept, j] = p_values[is_kept][:, members].min(axis=1)
        return Verdicts(log_odds, p_values)

    def _weighed(self, residuals: Residuals) -> Verdicts:
        suspected, scores, offsets, slips = residuals
        verdicts = Verdicts.none(scores.shape)

        i, j = np.nonzero(suspected & ~np.isnan(scores))
        dofs, scales = self.distributions[:, (scores[i, j] > 0).astype(np.intp), j]
        if_right = log_student(scores[i, j], dofs, scales)
        if_moved = logit(self.slip_share) + slips[i, j]
        if_wrong = np.logaddexp(logit(self.wrong_share) + offsets[i, j], if_moved)
        verdicts.log_odds[i, j] = if_wrong - if_right + BIAS
        # A value can be ordinary in a cluster that its row is not in. Then Markov's bound holds.
        bounds = np.exp(np.minimum(if_right - offsets[i, j], 0.0))
        p_values = 2 * stdtr(dofs, -np.abs(scores[i, j]) / scales)
        verdicts.p_values[i, j] = np.minimum(p_values, bounds)

        # The others are levels, whose offset is their conflict, and values that cannot be.
        others = suspected & np.isnan(scores)
        verdicts.log_odds[others] = offsets[others] - np.nan_to_num(self.level_limit, posinf=0.0)
        verdicts.p_values[others] = np.exp(-offsets[others].clip(0.0))
        return verdicts

    def _residuals(self, X: Array) -> Residuals:
        return _residuals(self.cells, self.level_limit, X)


def _residuals(model: ColumnModel, level_limit: float, X: Array) -> Residuals:
    thresholds = np.full(X.shape[1], _SUSPICION)
    thresholds[model.categorical] = level_limit
    suspected = suspect_cells(model, X, thresholds)
    scores, offsets, slips = (np.full(X.shape, each) for each in (np.nan, np.inf, -np.inf))
    residuals = Residuals(suspected, scores, offsets, slips)
    _add_numbers(residuals, model, X)
    _add_levels(residuals, model, X)
    return residuals


def _add_numbers(residuals: Residuals, model: ColumnModel, X: Array) -> None:
    visible = np.where(residuals.suspected, np.nan, X)
    cells = model.standardized(X)
    cells[model.impossible(X)[:, model.varying]] = np.nan
    moved = [model.times(X, factor) for factor in _SLIPS]
    for rows, mixtures in model.mixtures(visible):
        is_empty = np.isnan(cells[rows])
        place = np.ix_(rows, model.varying)
        scores, terms = _under_each(np.nan_to_num(cells[rows]), mixtures)
        best = np.take_along_axis(scores, terms.argmax(axis=0)[None], axis=0)[0]
        if_right = log_sum(terms) - log_student(best, _FIRST_DOF)
        if_moved = [
            log_sum(_under_each(at[rows], mixtures)[1]) + slopes[rows] for at, slopes in moved
        ]
        residuals.scores[place] = np.where(is_empty, np.nan, best)
        residuals.offsets[place] = np.where(
            is_empty, np.inf, wrong_log_density(cells[rows]) - if_right
        )
        residuals.slips[place] = np.logaddexp(*if_moved) - np.log(len(_SLIPS)) - if_right


def _under_each(cells: Array, mixtures: CellMixtures) -> tuple[Array, Array]:
    """Return the cells' scores under each component, and their weighted log densities."""
    log_shares, centers, variances = mixtures
    scores = (cells - centers) / np.sqrt(variances)
    return scores, log_shares - np.log(variances) / 2 + log_student(scores, _FIRST_DOF)


def _widened(residuals: Residuals, dof: float) -> Residuals:
    """Measure each score in the spread of its row's other cells, as a multivariate t does."""
    squares = np.nan_to_num(np.minimum(residuals.scores**2, _MOST_SQUARE) - 1)
    n_others = np.count_nonzero(~np.isnan(residuals.scores), axis=1, keepdims=True) - 1
    excess = (squares.sum(axis=1, keepdims=True) - squares) / (dof + n_others)
    log_spreads = np.log1p(excess) / 2
    log_spreads *= ~np.isnan(residuals.scores)
    suspected, scores, offsets, slips = residuals
    return Residuals(
        suspected, scores * np.exp(-log_spreads), offsets + log_spreads, slips + log_spreads
    )


def _add_levels(residuals: Residuals, model: ColumnModel, X: Array) -> None:
    for j in model.categorical:
        (rows,) = np.nonzero(residuals.suspected[:, j])
        others = residuals.suspected[rows] & (np.arange(X.shape[1]) != j)
        distributions = model.explain(np.where(others, np.nan, X[rows]))
        residuals.offsets[rows, j] = -distributions.log_density[:, j]


def _fit_distributions(residuals: Residuals, mass: Array) -> _Fit:
    """Return the likeliest t for each side of each column, and the shares of wrong numbers."""
    n_columns = residuals.scores.shape[1]
    i, j = np.nonzero(~np.isnan(residuals.scores))
    scores = residuals.scores[i, j]
    mass = mass[i]
    sides = (scores > 0) * n_columns + j
    if_right = log_student(scores, _DOFS[:, None], _SCALES[:, None])
    if_wrong = np.array([residuals.offsets[i, j], residuals.slips[i, j]])
    top = np.maximum(if_right.max(axis=0), if_wrong.max(axis=0))
    right = np.exp(if_right - top)
    wrong = np.exp(if_wrong - top)

    near_mass = mass * (np.abs(scores) < _FARTHEST_TAIL)
    by_side = csr_array((near_mass, (sides, np.arange(len(sides)))), (2 * n_columns, len(sides)))

    shares = np.full(2, _FIRST_SHARE)
    for _ in range(_N_ROUNDS):
        log_likelihoods = np.log((1 - shares.sum()) * right + (shares @ wrong + TINY))
        totals = (by_side @ log_likelihoods.T).T
        # A light tail is likelier beforehand, so that one wrong cell does not pass for a heavy one.
        distributions = (totals + np.log(_DOFS)[:, None] / 2).argmax(axis=0)
        if_wrong = shares[:, None] * wrong
        chosen = right[distributions[sides], np.arange(len(sides))]
        if_any = if_wrong.sum(axis=0) + (1 - shares.sum()) * chosen
        # Half a cell more than was seen keeps a clean table's shares above 0.
        shares = (if_wrong / (if_any + TINY) @ mass + 0.5) / (mass.sum() + 2)
    log_likelihood = float((np.log(if_any + TINY) + top - residuals.offsets[i, j]) @ mass)
    fitted = np.reshape([_DOFS[distributions], _SCALES[distributions]], (2, 2, n_columns))
    return _Fit(fitted, shares.tolist(), log_likelihood)
