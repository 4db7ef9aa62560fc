"""What the mixture expects of a cell, given the other cells of its row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._support import HUGE, LOG_LARGEST, Array, blocks
from ._cells import CellDistributions, blame_members, summed_cells, with_sums
from ._conditioning import Diagonal, Full, Given, LowRank
from ._density import Density, to_levels
from ._moments import level_moments
from .coordinates import AT_SPIKE, log_slope, unstraighten
from .em import LOG_2PI, Levels, diagonals, log_sum

# In standard deviations of a column: a dropped one's least noise, and the farthest value.
_NUGGET = 1e-6
_FARTHEST = 1e4
_N_BISECTIONS = 50  # each gives a quantile one bit of a float's 53


class CellMixtures(NamedTuple):
    """The distribution of each number given the other cells of its row: a Gaussian mixture.

    The arrays have shape (k, n, p), and are in units of the columns' standard deviations.
    """

    log_shares: Array
    centers: Array
    variances: Array

    def moments(self) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        shares = np.exp(self.log_shares)
        means = (shares * self.centers).sum(axis=0)
        variances = (shares * (self.variances + (self.centers - means) ** 2)).sum(axis=0)
        return means, np.sqrt(variances)

    def quantiles(self, chance: float) -> Array:
        """Return the value that each cell stays under with this probability."""
        shares = np.exp(self.log_shares)
        deviations = np.sqrt(self.variances)
        means, spreads = self.moments()
        reach = spreads / np.sqrt(min(chance, 1 - chance))  # Chebyshev's inequality
        low = means - reach
        high = means + reach
        for _ in range(_N_BISECTIONS):
            middle = (low + high) / 2
            is_under = (shares * ndtr((middle - self.centers) / deviations)).sum(axis=0) < chance
            low = np.where(is_under, middle, low)
            high = np.where(is_under, high, middle)
        return (low + high) / 2


class _Block(NamedTuple):
    """Some rows, and what the components make of them."""

    rows: Array
    mixtures: CellMixtures
    log_density: Array  # (n, p) of each number under its mixture; infinite if it is missing
    log_terms: Array  # (k, n) each component's weighted density of the whole row
    levels: Levels | None


class ColumnModel:
    """A density's components on all the user's columns, standardised.

    Constants and totals are given a little noise, so that their cells can be judged too.

    Attributes
    ----------
    varying, constant, categorical : ndarray of int
        The columns that are modelled in each way. An ignored column is in none.
    """

    def __init__(self, density: Density) -> None:
        coordinates, gaussians = density
        self._coordinates = coordinates
        self._gaussians = gaussians
        self._types = coordinates.types
        # Constants are independent of the rest, so they stay out of the matrices.
        numeric = coordinates.numeric
        constant = coordinates.dropped[len(coordinates.slopes) :]
        varying = np.setdiff1d(np.arange(len(numeric)), constant)
        self.constant = numeric[constant]
        self.varying = numeric[varying]
        self.categorical = np.setdiff1d(
            np.array(list(density.level_probabilities()), dtype=np.intp), self._types.flags
        )

        means = coordinates.restore_means(gaussians.means)[:, varying]
        covariances = coordinates.restore_covariances(gaussians.covariances, full=False)
        proportions = gaussians.proportions
        variances = diagonals(covariances)[:, varying]
        self._center = proportions @ means
        self._scale = np.sqrt(proportions @ (variances + (means - self._center) ** 2))
        self._components = self._standardized_components(means, covariances, varying)

    def _standardized_components(
        self, means: Array, covariances: Array, varying: Array
    ) -> Diagonal | Full | LowRank:
        coordinates = self._coordinates
        factors = self._coordinates.factors
        scale = self._scale
        means = (means - self._center) / scale
        if covariances.ndim > 2:
            covariances = covariances[:, varying[:, None], varying] / np.outer(scale, scale)
            totals = varying.searchsorted(coordinates.dropped[: len(coordinates.slopes)])
            noise = coordinates.tolerance[: len(totals)] / scale[totals] / 4
            covariances[:, totals, totals] += np.maximum(noise, _NUGGET) ** 2
            return Full(means, covariances)
        if factors is None:
            return Diagonal(means, covariances[:, varying] / scale**2)
        order = coordinates.kept.argsort()
        noise = (factors.noise * coordinates.scale)[order] / scale
        signals = factors.signals(self._gaussians.covariances)
        return LowRank(means, noise, factors.directions[order], signals)

    def impute(self, X: Array) -> Array:
        """Return a copy of ``X`` with each missing cell at its expected value.

        In a column of a few values that is the nearest one.
        """
        (rows,) = np.nonzero(np.isnan(np.delete(X, self._types.ignored, 1)).any(axis=1))
        filled = X.copy()
        expected = self._types.nearest_values(self.explain(X[rows]).expected)
        filled[rows] = np.where(np.isnan(X[rows]), expected, X[rows])
        if sums := self._types.sums:  # a part may have moved to its nearest value
            totals = np.ix_(rows, self._types.summed)
            filled[totals] = np.where(np.isnan(X[totals]), sums.summed(filled[rows]), X[totals])
        return filled

    def explain(self, X: Array) -> CellDistributions:
        """Return the distribution of each cell, given the others of its row."""
        types = self._types
        shape = (len(X), X.shape[1] + len(self._types.spiked))
        expected, spread, log_density = (np.full(shape, each) for each in (np.nan, np.nan, np.inf))
        expected[:, self.constant] = self.constant_values
        spread[:, self.constant] = 0.0
        for block in self._blocks(X):
            place = np.ix_(block.rows, self.varying)
            means, deviations = block.mixtures.moments()
            expected[place] = self._center + means * self._scale
            spread[place] = deviations * self._scale
            log_density[place] = block.log_density
            probabilities, log_densities = self._of_levels(block, X)
            for j, table in probabilities.items():
                expected[block.rows, j] = table.argmax(axis=1)
                log_density[block.rows, j] = log_densities.get(j, np.inf)
            for j, values in types.level_values.items():
                spread[block.rows, j] = np.sqrt(level_moments(probabilities[j], values)[1])

        centers = expected[:, types.skewed]
        deviations = spread[:, types.skewed]
        ends = unstraighten(
            np.array([centers - deviations, centers + deviations]), types.origins, types.widths
        )
        spread[:, types.skewed] = np.ptp(ends, axis=0) / 2
        log_density[:, types.spiked] = np.minimum(
            log_density[:, types.spiked], log_density[:, types.flags]
        )
        distributions = CellDistributions(
            types.decode(expected), spread[:, : X.shape[1]], log_density[:, : X.shape[1]]
        )
        broken = self.impossible(X)
        if types.sums:
            distributions = with_sums(distributions, types, X, broken)
        # A value that a column never holds is as unlikely as any can be.
        distributions.log_density[broken] = -distributions.surprise[broken] - _FARTHEST**2
        return distributions

    def log_densities_as_given(self, X: Array) -> Array:
        """Return each number's log density given its row, in the user's units; else infinity."""
        types = self._types
        log_densities = np.full(X.shape, np.inf)
        for block in self._blocks(X):
            place = np.ix_(block.rows, self.varying)
            log_densities[place] = block.log_density - np.log(self._scale)
        log_densities[:, types.skewed] += log_slope(X[:, types.skewed], types.origins, types.widths)
        return log_densities

    def mixtures(self, X: Array) -> Iterator[tuple[Array, CellMixtures]]:
        """Yield some rows' positions at a time, and their ``varying`` cells' distributions."""
        return ((block.rows, block.mixtures) for block in self._blocks(X))

    def ranges(
        self, X: Array, cells: Array, coverage: float, widening: Array
    ) -> tuple[Array, Array]:
        """Return central intervals for a mask of the cells, each given the rest of its row.

        Each component's deviations count ``widening`` times. Other cells and categories get NaN.
        """
        types = self._types
        chances = ((1 - coverage) / 2, (1 + coverage) / 2)
        ends = np.full((2, len(X), X.shape[1] + len(types.spiked)), np.nan)
        ends[:, :, self.constant] = self.constant_values
        is_certain = np.zeros((len(X), len(types.spiked)), dtype=bool)  # to be at its spike
        for block in self._blocks(X):
            i, j = np.nonzero(cells[np.ix_(block.rows, self.varying)])
            some = CellMixtures(*(part[:, i, j] for part in np.broadcast_arrays(*block.mixtures)))
            some = some._replace(variances=some.variances * widening[:, None] ** 2)
            probabilities, _ = self._of_levels(block, X)
            for end, chance in zip(ends, chances, strict=True):
                quantiles = self._center[j] + some.quantiles(chance) * self._scale[j]
                end[block.rows[i], self.varying[j]] = quantiles
                for column, table in probabilities.items():
                    end[block.rows, column] = (table.cumsum(axis=1) < chance).sum(axis=1)
            for place, flag in enumerate(types.flags.tolist()):
                if flag in probabilities:
                    is_certain[block.rows, place] = probabilities[flag][:, 1 - AT_SPIKE] == 0

        # A spiked cell has the range of its amount, which takes in the spike if that is likely.
        spikes = np.where(ends[1][:, types.flags] == AT_SPIKE, types.spikes[0], np.nan)
        ends[:, :, types.flags] = 1 - AT_SPIKE
        low, high = np.sort([types.decode(end) for end in ends], axis=0)
        for end, widest in ((low, np.fmin), (high, np.fmax)):
            end[:, types.spiked] = np.where(
                is_certain, spikes, widest(end[:, types.spiked], spikes)
            )
        for circle in types.circles:  # sectors have no order
            low[:, circle.columns] = -1.0
            high[:, circle.columns] = 1.0
        if types.sums:
            is_summed = summed_cells(types.sums, X)
            expected, spread, _ = self.explain(X)
            reach = ndtri(chances[1]) * spread
            low = np.where(is_summed, np.maximum(expected - reach, types.lowest), low)
            high = np.where(is_summed, expected + reach, high)
        low, high = np.where(cells & ~types.is_categorical, [low, high], np.nan)
        return low, high

    def standardized(self, X: Array) -> Array:
        """Return the ``varying`` columns as modelled, with the mixture's mean 0 and variance 1."""
        return self._standardized(self._types.encode(X)[0])

    def times(self, X: Array, factor: float) -> tuple[Array, Array]:
        """Return ``standardized`` for the cells times a factor, and the log of that map's slope.

        The slope is 0 for a cell that is missing or 0, or that would be at its spike.
        """
        types = self._types
        moved = X.clip(-HUGE, HUGE)
        moved[:, self.varying] *= factor
        slopes = np.full(X.shape, np.log(factor))
        for table, sign in ((moved, 1), (X, -1)):
            slopes[:, types.skewed] += sign * log_slope(
                table[:, types.skewed], types.origins, types.widths
            )
        cells = self.standardized(moved)
        is_moved = ~np.isnan(cells) & (X[:, self.varying] != 0)
        return np.nan_to_num(cells), np.where(is_moved, slopes[:, self.varying], -np.inf)

    def _standardized(self, modelled: Array) -> Array:
        with np.errstate(over="ignore"):
            cells = (modelled[:, self.varying] - self._center) / self._scale
        return cells.clip(-_FARTHEST, _FARTHEST)

    @property
    def constant_values(self) -> Array:
        """The value of each ``constant`` column."""
        return self._coordinates.intercept[len(self._coordinates.slopes) :]

    def impossible(self, X: Array) -> Array:
        """Return the mask of the stray cells, and of those that break a constant or a total."""
        coordinates = self._coordinates
        modelled, broken = self._types.encode(X)
        tolerance = coordinates.tolerance[len(coordinates.slopes) :]
        with np.errstate(over="ignore"):
            misses = np.abs(modelled[:, self.constant] - self.constant_values)
        broken[:, self.constant] |= misses > tolerance
        if self._types.sums:
            blame_members(Density(coordinates, self._gaussians), X, broken)
        return broken

    def _blocks(self, X: Array) -> Iterator[_Block]:
        categories = self._coordinates.categories
        gaussians = self._gaussians
        n_levels = len(categories.frequencies)
        X, _ = self._types.encode(X)
        for rows in self._chunks(np.isnan(X)[:, self.varying].sum(axis=1), n_levels):
            cells = self._standardized(X[rows])
            levels = to_levels(categories, X[rows])
            given = self._components.condition(cells)
            log_terms = (
                np.log(gaussians.proportions)[:, None] - (given.distances + given.log_dets) / 2
            )
            if levels is not None and gaussians.log_ratios is not None:
                log_terms += levels.sums(gaussians.log_ratios)
            yield _Block(rows, *_mixed(cells, given, log_terms), log_terms, levels)

    def _chunks(self, n_missing: Array, n_levels: int) -> Iterator[Array]:
        """Yield groups of rows that lack equally many numbers, and fit in memory together."""
        for count in np.unique(n_missing):
            (rows,) = np.nonzero(n_missing == count)
            width = self._components.incomplete_width if count else 1
            per_row = self._components.means.size * width + n_levels + 1
            yield from (rows[block] for block in blocks(len(rows), per_row))

    def _of_levels(self, block: _Block, X: Array) -> tuple[dict[int, Array], dict[int, Array]]:
        """Return, by modelled column, the levels' probabilities and each cell's log density."""
        levels = block.levels
        categories = self._coordinates.categories
        types = self._types
        if levels is None:
            return {}, {}
        tables = levels.index.probabilities(self._gaussians)
        log_ratios = np.log(tables / (self._gaussians.proportions @ tables))
        # A flag is part of its spiked cell, so the amount is not among the row's other cells.
        wholes = {
            flag: block.mixtures.log_shares[:, :, self.varying.searchsorted(j)]
            for j, flag in zip(types.spiked, types.flags, strict=True)
            if j in self.varying
        }
        probabilities = {}
        log_densities = {}
        for place, table in enumerate(np.split(tables, levels.index.starts[1:], axis=1)):
            j = int(categories.columns[place])
            own = levels.in_column(place, log_ratios)
            others = wholes.get(j, block.log_terms) - own
            log_shares = others - log_sum(others)
            probabilities[j] = np.exp(log_shares).T @ table
            log_densities[j] = np.where(levels.codes[place] < 0, np.inf, log_sum(log_shares + own))
        probabilities = types.with_determined(probabilities)
        if types.copies or types.nested:
            cells, _ = types.encode_columns(X[block.rows])
            for nested in types.nested:
                probabilities |= nested.told(probabilities, cells)
            for copy in types.copies:
                probabilities |= copy.told(probabilities, cells)
        return probabilities, log_densities


def _mixed(cells: Array, given: Given, whole: Array) -> tuple[CellMixtures, Array]:
    """Return the numbers' distributions under all components together, and their log densities.

    ``whole`` is each component's weighted log density of the whole row.
    """
    centers = given.centers
    variances = given.variances
    lacking = np.isnan(cells)
    own = -((cells - centers) ** 2 / variances + np.log(variances) + LOG_2PI) / 2
    own[:, lacking] = 0.0
    # Without a cell, a component's density loses that cell's conditional one.
    others = whole[:, :, None] - own
    top = others.max(axis=0)
    log_shares = np.maximum(others - top, -LOG_LARGEST)
    log_total = np.log(np.exp(log_shares).sum(axis=0))
    log_density = log_sum(whole)[:, None] - top - log_total
    mixtures = CellMixtures(log_shares - log_total, centers, variances)
    return mixtures, np.where(lacking, np.inf, log_density)
