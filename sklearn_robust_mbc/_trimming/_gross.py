"""Rules for the rows that are removed before the path starts."""

import numpy as np

from .._selection import most_extreme
from .._typing import Array
from ..mixture._em import EM
from ..mixture._problem import Problem, even_sample
from ..mixture._starts import neighbor_distances

_MAX_EXACT_ROWS = 10_000
_N_REFERENCE_ROWS = 2_000


def gross_by_neighbors(problem: Problem, bound: int) -> Array:
    """Return the published rule's gross rows, most isolated first.

    A row is gross if its neighbour distance is over three times the largest that
    would be left after removing ``bound`` rows.
    """
    reference = problem.Z
    if problem.n_rows > _MAX_EXACT_ROWS:
        reference = reference[:, even_sample(reference, _N_REFERENCE_ROWS)]
    rank = max(reference.shape[1] // 100, 1) + 1  # the nearest is the row itself
    distances = neighbor_distances(reference.T, problem.Z.T, rank)
    benchmark = np.partition(distances, -bound - 1)[-bound - 1]
    return most_extreme(distances > 3 * benchmark, -distances, bound)


def gross_by_noise(pilot: EM, bound: int) -> Array:
    """Return the rows that the pilot fit gives to its uniform component, worst first."""
    return most_extreme(pilot.log_density < pilot.level, pilot.log_density, bound)
