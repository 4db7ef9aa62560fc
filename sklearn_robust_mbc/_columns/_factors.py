"""Finding the directions of a wide table, and how many of them its clusters differ in."""

from operator import itemgetter

import numpy as np

from .._engine import (
    EM,
    Axes,
    Coordinates,
    Factors,
    TrainingSet,
    best_cut,
    even_sample,
    least_side,
    limit_of_skewed,
    narrowings,
    rough_fit,
    rough_gain,
    thinned,
)
from .._support import TINY, TINY_COUNT, Array, RowWeights
from ._summary import summarize_column

# Uncorrelated columns need no factors if each has this many rows.
_ROWS_PER_PLAIN_COLUMN = 3
# A score that the rough fit has not seen counts as at most this many deviations out.
_FARTHEST_SCORE = 10.0
# A row's largest residual is wild from this many deviations on, or more if tails are heavy.
_WILD_PEAK = 10.0
# More rows hardly move the directions, and more directions hardly help to predict a cell.
_SAMPLE_ROWS = 2000
MOST_DIRECTIONS = 40
_N_POWER_STEPS = 3
# Missing cells are filled from the directions, and those fitted again, this many times.
_N_REFILLS = 3
# A column keeps at least this share of its deviation as noise.
_LEAST_SHARE = 1e-3
# The numbers of factors to try. With more, BIC cannot pay for the covariances of many clusters.
_SIZES = np.array([20, 13, 9, 6, 4])
# On fewer cells, a column's noise is taken to be at least that of the median column.
_CELLS_FOR_OWN_NOISE = 100
# If no direction stands out, up to this many columns are fitted as they are.
_MOST_PLAIN_COLUMNS = 100
# What the rough mixture's covariance gets on its diagonal, in units of the noise.
_ROUGH_RIDGE = 0.1
# The limit on a row's largest residual is extrapolated from their median and this quantile.
_HIGH_PEAK_QUANTILE = 0.9


def with_factors(
    X: Array, coordinates: Coordinates, coded: Array, weights: RowWeights, n_factors: int | None
) -> Coordinates:
    """Return the coordinates with factors; ``n_factors`` is chosen if it is None."""
    modelled = coordinates.categories.numbers(coordinates.types.encode(X)[0])
    Z, _, missing = coordinates.standardized(modelled)
    rows, sample = thinned(Z, weights, _SAMPLE_ROWS, ~coded)
    factors = _fit_directions(Z[:, rows], missing[:, rows], sample, coordinates.grid, n_factors)

    if n_factors is None and _finds_nothing(factors):
        return coordinates

    scores = factors.parts(Z[:, rows], missing[:, rows]).scores
    sizes = np.unique(np.minimum(n_factors or _SIZES, len(scores)))
    # Ward's method may not see groups that differ in one column.
    _, side = best_cut(Z[:, rows], coordinates.grid**2, least_side(len(rows)))
    em = _best_rough_fit(scores, sizes[::-1], sample, side.astype(np.intp))
    rough = _rough_mixture(scores, factors.variances, em)
    factors = factors._replace(n_factors=em.rows.n_features, rough=rough)
    factors = _with_axes(factors, Z, missing, weights.observations())
    # A cell can also be wild along the directions. In a sparse column, one step is the unit.
    units = np.maximum(coordinates.grid, 1.0)[:, None]
    peaks = np.abs(Z[:, rows] / units).max(axis=0)[sample.observations()]
    factors = factors._replace(highest_cells=units * _limit_on_peaks(peaks))

    factors = factors._replace(tail_limits=_tail_limits(Z, missing, weights, coordinates))
    slopes = factors.log_slopes(Z[:, rows], missing[:, rows], coordinates.scale)
    usual_slope = coordinates.usual_slope + np.average(slopes, weights=sample.mass)
    return coordinates._replace(factors=factors, usual_slope=float(usual_slope))


def _fit_directions(
    Z: Array, missing: Array, weights: RowWeights, grid: Array, least: int | None
) -> Factors:
    """Return the principal axes that vary more than by chance, and each column's noise."""
    floors = grid**2 / (2 * np.pi)
    n_rows = weights.mass.sum()
    # Standardising hides a column that holds two groups from the principal axes, so stretch it.
    stretch = np.maximum(narrowings(Z[:, weights.observations()], floors) / 2, 1.0)
    factors = None
    filled = Z
    n_refills = _N_REFILLS if missing.any() else 0
    for _ in range(1 + n_refills):
        if factors:
            filled = (factors.center + factors.completed(Z, missing).T * factors.noise).T
        center, rows = _pulled_in(filled * stretch[:, None], weights.mass)
        axes = _principal_axes(rows, n_rows, least)
        residuals = np.where(missing, 0.0, rows - axes @ (axes.T @ rows)) / stretch[:, None]
        noise = _noise(residuals, ~missing @ weights.mass, axes, floors)

        directions = np.linalg.qr(axes / (stretch * noise)[:, None])[0]
        scores = (directions.T / (stretch * noise)) @ rows
        turn, deviations, _ = np.linalg.svd(scores / np.sqrt(n_rows), full_matrices=False)
        # The sign of an axis is arbitrary, so the rows settle it.
        turn *= np.where(((turn.T @ scores) ** 3).sum(axis=1) < 0, -1, 1)
        variances = np.maximum(deviations**2, 1.0)
        rough = np.ones(1), np.zeros((1, len(variances))), np.diag(variances)
        factors = Factors(center / stretch, noise, directions @ turn, variances, n_rows, 0, rough)
    assert factors is not None
    return factors


def _pulled_in(Z: Array, mass: Array) -> tuple[Array, Array]:
    """Return a centre, and the rows about it times the roots of their weights.

    No row is further out than the median one, so that outliers neither take an axis nor bend one.
    """
    center = np.zeros(len(Z))  # the median
    for _ in range(2):
        radii = np.linalg.norm(Z - center[:, None], axis=0) + TINY
        pulls = np.minimum(np.median(radii) / radii, 1.0)
        center = Z @ (pulls * mass) / (pulls @ mass)
    pulls /= np.sqrt(np.average(pulls**2, weights=mass))  # so that ordinary rows keep their spread
    return center, (Z - center[:, None]) * (pulls * np.sqrt(mass))


def _principal_axes(rows: Array, n_rows: float, least: int | None) -> Array:
    """Return those axes of ``rows`` (r, n) that noise would not give, and at least some."""
    r = len(rows)
    # The rows must be enough for a covariance matrix of the scores, and the columns for the noise.
    most = max(min(int(np.sqrt(2 * n_rows)) - 2, r // 2, MOST_DIRECTIONS), least or 1)
    most = min(most, r - 1, rows.shape[1] - 1) or 1
    axes = rows[:, even_sample(rows, MOST_DIRECTIONS + most)]
    for _ in range(_N_POWER_STEPS):
        axes = np.linalg.qr(rows @ (rows.T @ axes))[0]
    turn, lengths, _ = np.linalg.svd(axes.T @ rows, full_matrices=False)

    counts = np.arange(1, most + 1)
    scatters = lengths[:most] ** 2
    across = r - counts
    down = np.maximum(n_rows - 1 - counts, 1.0)
    noise = (np.vdot(rows, rows) - scatters.cumsum()) / (across * down)
    is_real = scatters > noise * (np.sqrt(across) + np.sqrt(down)) ** 2  # Marchenko and Pastur
    return axes @ turn[:, : min(max(counts[is_real].max(initial=2), least or 1), most)]


def _noise(residuals: Array, n_cells: Array, axes: Array, floors: Array) -> Array:
    """Return each column's deviation about the axes."""
    squares = residuals**2
    # The worst cell is left out, or it could hide behind its own.
    variances = (squares.sum(axis=1) - squares.max(axis=1)) / np.maximum(n_cells - 1, 1.0)
    variances /= np.maximum(1 - (axes**2).sum(axis=1), _LEAST_SHARE)  # the axes take some of it
    # Few rows cannot show that a column is much quieter than the others.
    least = np.median(variances) * np.minimum(_CELLS_FOR_OWN_NOISE / (n_cells + 1), 1.0)
    return np.sqrt(np.maximum(variances, floors + least + _LEAST_SHARE**2))


def _finds_nothing(factors: Factors) -> bool:
    """Say whether no direction stands out among few columns, as among principal components."""
    r = len(factors.noise)
    n_rows = factors.n_rows
    is_affordable = r <= min(n_rows / _ROWS_PER_PLAIN_COLUMN, _MOST_PLAIN_COLUMNS)
    return is_affordable and factors.variances[0] < 2 * (1 + np.sqrt(r / n_rows)) ** 2


def _best_rough_fit(scores: Array, sizes: Array, weights: RowWeights, start: Array) -> EM:
    """Return a rough mixture of as many of the first scores as its clusters span.

    The means of k clusters differ in under k directions. If there are fewer clusters than any of
    the ``sizes``, it is the fit that gains the most over one Gaussian.
    """
    fits = []
    for size in sizes:
        coordinates = Coordinates.along(_axes(scores[:size, weights.observations()]))
        training = TrainingSet.rough(scores[:size].T, coordinates, weights)
        em = rough_fit(training, start)
        if len(em.counts) >= size:
            return em
        fits.append((rough_gain(training, em), em))
    return max(fits, key=itemgetter(0))[1]


def _rough_mixture(scores: Array, variances: Array, em: EM) -> tuple[Array, Array, Array]:
    """Return the weights, means and pooled covariance of a fit's groups, on all the scores."""
    # The fit has not seen the later scores, so a wild one there is held back.
    reach = _FARTHEST_SCORE * np.sqrt(variances[:, None])
    reach[: em.rows.n_features] = np.inf
    scores = scores.clip(-reach, reach)
    shares = em.memberships + TINY
    counts = shares.sum(axis=1)
    means = shares @ scores.T / counts[:, None]
    offsets = (scores - means[em.labels()].T) * np.sqrt(em.inlier_mass / counts.sum())
    return counts / counts.sum(), means, offsets @ offsets.T + _ROUGH_RIDGE * np.eye(len(scores))


def _axes(values: Array) -> Axes:
    """Return axes for values in units of the noise, than which no Gaussian can be narrower."""
    center, scale, extent = np.transpose([summarize_column(each)[0][:3] for each in values])
    scale = np.maximum(scale, 1.0)
    return Axes(center, scale, extent / scale, np.sqrt(2 * np.pi) / scale)


def _with_axes(factors: Factors, Z: Array, missing: Array, observations: Array) -> Factors:
    """Return the factors with their working axes, and the limits on a row's residual."""
    parts = factors.parts(Z, missing)
    factors = factors._replace(usual_size=float(np.median(factors.sizes(parts)[0][observations])))
    axes = _axes(factors.unscaled(parts)[:, observations])
    return factors._replace(
        axes=tuple(axes),
        least_remainder=float(axes.center[-1] - 4 * axes.scale[-1]),
        highest_peak=_limit_on_peaks(parts.peaks[observations]),
    )


def _limit_on_peaks(peaks: Array) -> float:
    """Return the size past which a row's farthest cell is wild; it is more if tails are heavy."""
    usual, high = np.quantile(peaks, [0.5, _HIGH_PEAK_QUANTILE]) + TINY_COUNT
    return float(max(_WILD_PEAK, high * (high / usual) ** 3))


def _tail_limits(Z: Array, missing: Array, weights: RowWeights, coordinates: Coordinates) -> Array:
    """Return the highest cell, shape (r, 1), that each straightened column can hold."""
    limits = np.full((len(Z), 1), np.inf)
    axes = coordinates.skewed_axes.tolist()
    for axis in axes:
        cells = Z[axis, ~missing[axis]]
        mass = weights.mass[~missing[axis]]
        limits[axis] = limit_of_skewed(cells, mass, np.median(cells), coordinates, axis, len(axes))
    return limits
