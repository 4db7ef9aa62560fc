"""Where a path starts: the gross rows, and the first mixture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._engine import SelectedMixture, TrainingSet, even_sample, neighbor_distances
from ..._support import Array, validate_row_values
from ...mixture import FitRequest
from .._masks import as_mask, most_extreme
from ..pilot import Status, fit_pilot

_MAX_EXACT_ROWS = 10_000
_N_REFERENCE_ROWS = 2_000


class PathStart(NamedTuple):
    """The gross rows, the mixture to start from, and what is known of the rest."""

    gross: Array
    selected: SelectedMixture
    n_plausible: int  # backtracking never stops above this
    converged: bool
    clusters: Array | None = None  # the pilot's labels, -1 for plausible outliers

    def eats_a_cluster(self, removed: Array) -> bool:
        """Say whether the path has removed over half of one of the pilot's clusters.

        The criterion would have a false minimum once that cluster is gone.
        """
        if self.clusters is None:
            return False
        sizes = np.bincount(self.clusters + 1)
        lost = np.bincount(self.clusters[removed] + 1, minlength=len(sizes))
        return bool((lost[1:] > sizes[1:] / 2).any())


def find_start(request: FitRequest, gross: str | ArrayLike | None, bound: int) -> PathStart:
    """Apply the ``gross`` parameter, and choose the mixture for the other rows."""
    n = len(request.X)
    if gross is None:
        rows = np.empty(0, dtype=np.intp)
    elif not isinstance(gross, str):
        rows = _checked_mask(gross, n, bound)
    elif gross == "knn" or not bound:
        rows = gross_by_neighbors(request.training, bound)
    else:
        return _start_from_pilot(request, bound)
    selected = request.search(noise=True, kept=~as_mask(rows, n))
    return PathStart(rows, selected, bound, selected.converged)


def _start_from_pilot(request: FitRequest, bound: int) -> PathStart:
    pilot = fit_pilot(request)
    plausible = pilot.mask(Status.PLAUSIBLE, bound)
    return PathStart(
        gross=pilot.worst_first(Status.SURE)[:bound],
        selected=pilot.selected._replace(moments=pilot.em.next_moments),
        n_plausible=int(plausible.sum()),
        converged=pilot.converged,
        clusters=np.where(plausible, -1, pilot.em.labels()),
    )


def gross_by_neighbors(training: TrainingSet, bound: int) -> Array:
    """Return the published rule's gross rows, most isolated first.

    A row is gross if its neighbour distance is over three times the largest that
    would be left after removing ``bound`` rows.
    """
    if not bound:
        return np.empty(0, dtype=np.intp)
    reference = training.Z
    if training.n_rows > _MAX_EXACT_ROWS:
        reference = reference[:, even_sample(reference, _N_REFERENCE_ROWS)]
    rank = max(reference.shape[1] // 100, 1) + 1  # the nearest is the row itself
    distances = neighbor_distances(reference.T, training.Z.T, rank)
    benchmark = np.partition(distances, -bound - 1)[-bound - 1]
    return most_extreme(distances > 3 * benchmark, -distances, bound)


def _checked_mask(gross: ArrayLike, n_rows: int, bound: int) -> Array:
    mask = validate_row_values(gross, n_rows, "gross")
    if mask.dtype != bool:
        raise ValueError(f"gross must be a boolean mask, but its type is {mask.dtype}.")
    if mask.sum() > bound:
        raise ValueError(
            f"gross marks {mask.sum()} rows, but max_outliers allows {bound}. Raise max_outliers."
        )
    return np.flatnonzero(mask)
