"""Where a path starts: the gross rows, and the first mixture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._engine import (
    SelectedMixture,
    TrainingSet,
    even_sample,
    neighbor_distances,
)
from ..._support import ROUNDING, Array
from ..._table import DistinctRows, validate_row_values
from ...mixture import FitRequest
from .._masks import as_mask, most_extreme
from ..pilot import Status, fit_pilot
from ._options import PathOptions

# In a larger table, neighbours are sought among a sample of the reference size.
_MAX_EXACT_ROWS = 10_000
_N_REFERENCE_ROWS = 2_000
# The published rule: the neighbour's rank is one for so many rows, and the limit is this factor.
_ROWS_PER_NEIGHBOR = 100
_GROSS_FACTOR = 3


class PathStart(NamedTuple):
    """The gross rows, the mixture to start from, and what is known of the rest."""

    gross: Array
    selected: SelectedMixture
    n_possible: int  # backtracking never removes more rows than this
    converged: bool
    bound_binds: bool = False  # whether the bound has spared a clear outlier
    labels: Array | None = None  # the pilot's, -1 for possible outliers
    overlap: Array | float | None = None  # that of the pilot's Gaussians

    def eats_a_cluster(self, removed: Array) -> bool:
        """Say whether the path has removed over half of one of the pilot's clusters.

        The criterion would have a false minimum once that cluster is gone.
        """
        if self.labels is None:
            return False
        sizes = np.bincount(self.labels + 1)
        lost = np.bincount(self.labels[removed] + 1, minlength=len(sizes))
        return bool((lost[1:] > sizes[1:] / 2).any())


def find_start(request: FitRequest, options: PathOptions) -> PathStart:
    """Apply the ``gross`` parameter, and choose the mixture for the other rows."""
    start = _start(request, options)
    options.check_work(request, len(start.selected.moments.counts))
    return start


def _start(request: FitRequest, options: PathOptions) -> PathStart:
    gross = options.gross
    n = len(request.X)
    bound = request.bound
    if gross is None or (isinstance(gross, str) and not bound):
        rows = np.empty(0, dtype=np.intp)
    elif not isinstance(gross, str):
        rows = _checked_mask(gross, request.distinct, bound)
    elif gross == "knn":
        rows = gross_by_neighbors(request.training, bound)
    elif request.parameters.safeguards:
        return _start_from_pilot(request, bound)
    else:
        return _start_from_pilots_gaussians(request, options.papers_gross)
    selected = request.search(noise=True, kept=~as_mask(rows, n))
    return PathStart(rows, selected, n, selected.converged)


def _start_from_pilot(request: FitRequest, bound: float) -> PathStart:
    pilot = fit_pilot(request)
    possible = pilot.mask(Status.POSSIBLE, bound)
    return PathStart(
        gross=pilot.worst_first(Status.CLEAR, bound),
        selected=pilot.selected._replace(moments=pilot.em.next_moments),
        n_possible=int(possible.sum()),
        converged=pilot.converged,
        bound_binds=pilot.mass(Status.CLEAR) > bound * (1 + ROUNDING),
        labels=np.where(possible, -1, pilot.em.labels()),
        overlap=pilot.em.overlap,
    )


def _start_from_pilots_gaussians(request: FitRequest, gross: str | None) -> PathStart:
    """Return a start that takes nothing from the pilot fit but its Gaussians."""
    pilot = fit_pilot(request)
    rows = np.empty(0, dtype=np.intp)
    if gross == "knn":
        rows = gross_by_neighbors(request.training, request.bound)
    selected = pilot.selected._replace(moments=pilot.em.next_moments)
    return PathStart(rows, selected, len(request.X), pilot.converged, overlap=pilot.em.overlap)


def gross_by_neighbors(training: TrainingSet, bound: float) -> Array:
    """Return the published rule's gross rows, most isolated first.

    A row is gross if its neighbour distance is over three times the largest that
    would be left after removing ``bound`` rows.
    """
    observations = training.weights.observations()
    reference = training.Z[:, observations]
    if len(observations) > _MAX_EXACT_ROWS:
        reference = reference[:, even_sample(reference, _N_REFERENCE_ROWS)]
    rank = max(reference.shape[1] // _ROWS_PER_NEIGHBOR, 1) + 1  # one is the row itself
    rank = min(rank, reference.shape[1])
    distances = neighbor_distances(reference.T, training.Z.T, rank)
    farthest_first = np.argsort(-distances)
    n_removed = training.weights.mass[farthest_first].cumsum().searchsorted(bound, side="right")
    benchmark = distances[farthest_first[n_removed]]
    return most_extreme(distances > _GROSS_FACTOR * benchmark, -distances, training.weights, bound)


def _checked_mask(gross: ArrayLike, distinct: DistinctRows, bound: float) -> Array:
    mask = validate_row_values(gross, len(distinct.places), "gross")
    if mask.dtype != bool:
        raise ValueError(f"gross must be a boolean mask, but its type is {mask.dtype}.")
    (rows,) = np.nonzero(distinct.highest(mask))
    mass = distinct.weights.mass[rows].sum()
    if mass > bound * (1 + ROUNDING):
        raise ValueError(
            f"gross marks {mass / distinct.scale:.10g} rows, but max_outliers allows "
            f"{bound / distinct.scale:.10g}. Raise max_outliers."
        )
    return rows
