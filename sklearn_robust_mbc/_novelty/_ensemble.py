"""Many rough mixtures, of which some have not seen each row (Kim, Xu and Barber, 2020)."""

from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._engine import Levels
from .._support import Array, storable
from ._member import Member
from ._runs import N_FOLDS
from ._views import Views

_N_FOLDS_HELD_OUT = 3  # by each member
_MOST_MEMBER_ROWS = 1000
# Far enough to be an alarm anywhere, near enough for its square to be finite. In deviations.
_FARTHEST = 1e50


@storable
class Ensemble(NamedTuple):
    """The members for one view of the rows."""

    center: Array
    scale: Array
    members: list[Member]

    def log_densities(self, numbers: Array, levels: Levels | None) -> Array:
        """Return each member's log density of each row, shape (m, n)."""
        Z = self.standardized(numbers)
        return np.array([member.log_density(Z, levels) for member in self.members])

    def standardized(self, numbers: Array) -> Array:
        """Return the columns in units of the reference's standard deviations."""
        with np.errstate(over="ignore"):
            Z = (numbers - self.center[:, None]) / self.scale[:, None]
        return Z.clip(-_FARTHEST, _FARTHEST)


def fit_ensemble(
    numbers: Array,
    views: Views,
    mass: Array,
    folds: Array | None,
    rng: np.random.RandomState,
    n_jobs: int | None,
) -> tuple[Ensemble, Array]:
    """Return a member for each fold, and each row's mean log density under those that left it out.

    Without ``folds`` the rows are independent, so any member that has not seen a row has done so.
    """
    n = len(mass)
    own_folds = rng.permutation(n) % N_FOLDS if folds is None else folds
    samples = []
    left_out = []
    for first in range(N_FOLDS):
        is_held_out = (own_folds - first) % N_FOLDS < _N_FOLDS_HELD_OUT
        rows = rng.permutation(np.flatnonzero(~is_held_out))[:_MOST_MEMBER_ROWS]
        if len(rows):
            samples.append(rows)
            left_out.append(~np.isin(np.arange(n), rows) if folds is None else is_held_out)

    ensemble = Ensemble(*_center_and_scale(numbers, mass), [])
    Z = ensemble.standardized(numbers)
    jobs = (delayed(Member.fit)(Z[:, rows], views.levels_of(rows), mass[rows]) for rows in samples)
    ensemble = ensemble._replace(members=Parallel(n_jobs, prefer="threads")(jobs))

    return ensemble, ensemble.log_densities(numbers, views.levels).mean(axis=0, where=left_out)


def _center_and_scale(numbers: Array, mass: Array) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation; a constant is its own scale."""
    sizes = np.abs(numbers).max(axis=1)
    sizes[sizes == 0] = 1.0
    scaled = numbers / sizes[:, None]  # so that no square overflows
    means = np.average(scaled, axis=1, weights=mass)
    deviations = np.sqrt(np.average((scaled - means[:, None]) ** 2, axis=1, weights=mass))
    is_constant = np.ptp(scaled, axis=1) == 0
    return sizes * means, sizes * np.where(is_constant, 1.0, deviations)
