"""One table in working coordinates, with everything that a fit on it holds fixed."""

import copy
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._support import ROUNDING, TINY_COUNT, Array, RowWeights
from ._density import to_working
from .coordinates import Coordinates
from .em import (
    EM,
    Background,
    EMSettings,
    Gaussians,
    Moments,
    Tails,
    Uniform,
    WorkingRows,
    is_diagonal,
    working_rows,
)

# Past this many rows a step of EM is dear, so fits that are not the last stay rough.
_LARGE_TABLE = 10_000
# Fewer rows span too tight a box for the noise component to take it as it is.
_ROWS_FOR_BOX = 100
_N_FILLING_STEPS = 6
# Where a cluster is nearly all at a spike, EM creeps on its few amounts, so it stops sooner.
_SPIKED_TOLERANCE = 1000


def even_sample(Z: Array, size: int, counts: Array | float = 1.0) -> Array:
    """Return up to ``size`` row numbers of ``Z`` (p, n), evenly spaced by radius.

    The sample and its order depend on neither a seed nor the order of rows or columns. With
    ``counts`` it is a sample of the table in which each row stands that many times.
    """
    return _evenly_spaced(np.einsum("jn,jn->n", Z, Z), size, counts)


def _evenly_spaced(radii: Array, size: int, counts: Array | float = 1.0) -> Array:
    order = radii.argsort()
    ends = np.broadcast_to(counts, len(order))[order].cumsum()
    if not len(order):
        return order
    size = min(size, max(round(ends[-1]), 1))
    return order[ends.searchsorted((np.arange(size) + 0.5) * (ends[-1] / size), side="right")]


def thinned(
    Z: Array, weights: RowWeights, size: int, among: Array | bool = True
) -> tuple[Array, RowWeights]:
    """Return the numbers and weights of an even sample that has a mass of at most ``size``.

    It is drawn from the mask ``among``; by default from all rows.
    """
    rows = np.flatnonzero(np.broadcast_to(among, Z.shape[1]))
    weights = weights.take(rows)
    total = weights.mass.sum()
    if total <= size:
        return rows, weights
    if len(rows) <= size:
        return rows, weights.scaled(size / total)
    radii = np.einsum("jn,jn->n", Z, Z)[rows]
    if weights.is_plain:
        return rows[_evenly_spaced(radii, size)], RowWeights.ones(size)
    places, hits = np.unique(_evenly_spaced(radii, size, weights.mass), return_counts=True)
    return rows[places], weights.take(places).scaled(hits / weights.mass[places])


def unless_most(coded: Array) -> Array:
    """Return a mask of rows to set aside, or of none if they are the majority that a fit needs."""
    if 2 * coded.sum() > len(coded):
        return np.zeros_like(coded)
    return coded


class FitOptions(NamedTuple):
    """The estimator's parameters that every run of EM obeys."""

    prior: str | None
    reg_covar: float
    tol: float
    max_iter: int
    max_eigenvalue_ratio: float | None = None


class TrainingSet:
    """The data of one fit, and a factory for EM runs on it.

    Parameters
    ----------
    X, coordinates, coded
        The rows, their working coordinates, and the mask of those with a missing-value code.
    weights : RowWeights
        How much each row counts.
    options : FitOptions
        The estimator's parameters.
    max_noise_share : float, default=1.0
        Under 1, the noise component is there to take outliers, and at most this share of rows.

    Attributes
    ----------
    coordinates : Coordinates
        The map to working coordinates.
    Z : ndarray of shape (p, n)
        The rows in those coordinates. A missing cell holds its column's median, for the starts.
    missing : Missing or None
        Those cells.
    levels : Levels or None
        The categorical cells.
    excess : ndarray of shape (n,)
        The squared distance of each row from the support.
    coded : ndarray of shape (n,)
        The mask of rows with a missing-value code or an excess, which a pilot fit goes without.
    units : ndarray of shape (p,)
        The relative size of each working axis in the user's units.
    noise : Uniform
        The noise component: uniform on the bounding box, less the columns' wide gaps.
    """

    def __init__(
        self,
        X: Array,
        coordinates: Coordinates,
        coded: Array,
        weights: RowWeights,
        options: FitOptions,
        max_noise_share: float = 1.0,
    ) -> None:
        self.coordinates = coordinates
        self.weights = weights
        self.options = options
        self.Z, self.excess, self.missing, self.levels = to_working(coordinates, X)
        self.coded = unless_most(coded | (self.excess > 0))
        self.noise = Uniform(-self._log_box_volume(max_noise_share < 1), max_noise_share)

        log_scale = np.log(coordinates.axes.scale)
        self.units = np.exp(np.clip(log_scale - log_scale.mean(), -50, 50))
        self._floor = np.full(len(self.Z), max(options.reg_covar, TINY_COUNT))
        if options.reg_covar > 0 or not coordinates.has_numbers:
            # At this variance a component gives one grid point a probability of 1, and no more.
            rounding = np.minimum(coordinates.axes.grid**2 / (2 * np.pi), 1.0)
            self._floor = np.maximum(self._floor, rounding)
        self._working_rows: dict[bool, WorkingRows] = {}

    @classmethod
    def rough(cls, X: Array, coordinates: Coordinates, weights: RowWeights) -> "TrainingSet":
        """Return a training set for rough fits, which are the same for every estimator."""
        options = FitOptions("pooled", reg_covar=1e-6, tol=0.0, max_iter=0)
        return cls(X, coordinates, np.zeros(len(X), dtype=bool), weights, options, 0.5)

    def _log_box_volume(self, for_outliers: bool) -> float:
        _, _, sides, grid = self.coordinates.axes
        if self.size >= _ROWS_FOR_BOX or not for_outliers:
            return float(np.log(sides + grid).sum())
        # Few rows span so small a box that it would be denser than their own Gaussians. So it
        # keeps its gaps, and gets the sides that more rows would have given it.
        sides = np.maximum(np.ptp(self.Z[:, ~self.coded], axis=1), sides)
        sizes = np.array([max(self.size, 2), _ROWS_FOR_BOX])
        span, usual_span = ndtri(0.625 / (sizes + 0.25))  # Blom's expected least of so many rows
        return float(np.log((sides + grid) * usual_span / span).sum())

    def __getstate__(self) -> dict[str, object]:
        # A subset has caches of its own, and workers rebuild them faster than they arrive.
        return {**self.__dict__, "_working_rows": {}}

    @property
    def n_rows(self) -> int:
        """The number of distinct rows."""
        return self.Z.shape[1]

    @property
    def size(self) -> float:
        """The effective number of rows: their total mass."""
        return float(self.weights.mass.sum())

    @property
    def lacking(self) -> Array:
        """The mask of the missing cells, shape (p, n)."""
        if self.missing is None:
            return np.broadcast_to(False, self.Z.shape)
        return self.missing.mask

    @property
    def is_large(self) -> bool:
        """Whether there are so many rows that interim fits should be rough."""
        return self.size > _LARGE_TABLE * (1 + ROUNDING)

    @property
    def expects_outliers(self) -> bool:
        """Whether the noise component is there to take outliers, and not only to fit a density."""
        return self.noise.most < 1

    def subset(self, rows: Array, weights: RowWeights | None = None) -> "TrainingSet":
        """Return the same coordinates and settings on a mask or a list of the rows."""
        if rows.dtype == bool:
            if rows.all() and weights is None:
                return self
            rows = np.flatnonzero(rows)
        subset = copy.copy(self)
        subset.Z = self.Z.take(rows, axis=1)
        subset.coded = self.coded[rows]
        subset.weights = weights or self.weights.take(rows)
        subset.excess = self.excess[rows]
        if self.missing is not None:
            subset.missing = self.missing.take(rows)
        if self.levels is not None:
            subset.levels = self.levels.take(rows)
        return subset

    def sample(self, size: int) -> "TrainingSet":
        """Return an even sample with a mass of ``size``, or all rows if they have no more."""
        if self.size <= size * (1 + ROUNDING):
            return self
        return self.subset(*thinned(self.Z, self.weights, size))

    def rows(self, model: str) -> WorkingRows:
        """Return the rows in the form that suits ``model``."""
        diagonal = is_diagonal(model)
        if diagonal not in self._working_rows:
            self._working_rows[diagonal] = working_rows(
                self.Z, diagonal, self.excess, self.missing, self.weights, self.levels
            )
        return self._working_rows[diagonal]

    def settings(self, model: str) -> EMSettings:
        """Return the settings for a fit of ``model``."""
        prior, _, tol, max_iter, max_ratio = self.options
        if len(self.coordinates.types.spiked):
            tol *= _SPIKED_TOLERANCE
        data = None
        if prior in ("mclust", "per_feature"):
            data = self.rows(model).partition_moments(np.where(self.coded, -1, 0))
        has_factors = self.coordinates.factors is not None
        return EMSettings(
            model, prior, self._floor, self.units, data, tol, max_iter, max_ratio, has_factors
        )

    def em(
        self,
        model: str,
        moments: Moments,
        *,
        kept: Array | None = None,
        background: Background | None = None,
        tails: Tails | None = None,
    ) -> EM:
        """Return an EM run that has yet to take its first step."""
        return EM(
            self.rows(model),
            self.settings(model),
            moments,
            kept=kept,
            background=background,
            tails=tails,
        )

    def start(self, model: str, moments: Moments, noise: bool, tails: Tails | None = None) -> EM:
        """Return an EM run on all rows, with or without the noise component."""
        if not noise:
            return self.em(model, moments, tails=tails)
        return self.em(model, self.leaving_noise(moments), background=self.noise, tails=tails)

    def suspect(self, rows: Array) -> None:
        """Keep a mask of rows from shaping a pilot fit, as those with a code are."""
        self.coded = unless_most(self.coded | rows)

    def for_new_rows(self, em: EM) -> EM:
        """Return a finished run with the Gaussians that are to judge new rows."""
        _, means, covariances = em.gaussians[:3]
        return em.with_covariances(self.coordinates.widened(means, covariances))

    def leaving_noise(self, moments: Moments) -> Moments:
        """Return a start that leaves a row to the noise, since a share of zero would stay zero."""
        return moments.scaled(min(1.0, max(self.size - 1, 0.5) / moments.counts.sum()))

    def observed(self, axis: int, rows: Array) -> Array:
        """Return the values that some rows have along one axis, or a 0 if they have none."""
        values = self.Z[axis, rows][~self.lacking[axis, rows]]
        return values if len(values) else np.zeros(1)

    def group_moments(self, model: str, groups: Array, em: EM) -> Moments:
        """Return the moments of fixed groups, with missing cells as a fit ``em`` suggests."""
        rows = self.rows(model)
        settings = self.settings(model)
        if self.missing is None:
            return rows.partition_moments(groups)
        members = (groups == np.unique(groups[groups >= 0])[:, None]).astype(float)
        if em.rows.diagonal == rows.diagonal:
            nearest = (members @ em.responsibilities.T).argmax(axis=1)
            return rows.moments(members, near=em.gaussians.take(nearest))
        moments = rows.partition_moments(groups, em.completed())
        for _ in range(_N_FILLING_STEPS):
            fitted = settings.estimate(moments, settings.make_prior(moments))
            moments = rows.moments(members, near=Gaussians.build(moments.counts, *fitted))
        return moments
