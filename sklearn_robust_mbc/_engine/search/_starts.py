"""Starting partitions: label arrays in which -1 leaves a row out."""

import numpy as np
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import cdist
from sklearn.cluster import kmeans_plusplus

from ..._support import Array
from .._training_set import TrainingSet, even_sample
from ._level_axes import level_axes
from ._neighbors import neighbor_distances
from ._ward import ward_linkage

_MAX_CORE_ROWS = 2_500
# Shares of the most isolated rows left out of a start. The larger resists heavy noise;
# the smaller keeps sparse clusters.
_TRIMS = (0.25, 0.08)


def central_rows(training: TrainingSet, labels: Array, share: float) -> Array:
    """Return the mask of the ``share`` of each group's rows that lie nearest its median."""
    central = np.zeros(len(labels), dtype=bool)
    observations = training.weights.observations()
    for group in np.unique(labels[labels >= 0]):
        members = observations[labels[observations] == group]
        rows = training.Z[:, members]
        radii = np.linalg.norm(rows - np.median(rows, axis=1, keepdims=True), axis=0)
        central[members] = radii <= np.quantile(radii, share, method="higher")
    return central


class WardTree:
    """Ward's hierarchy on some rows of a table, to be cut at any number of groups."""

    def __init__(self, Z: Array, rows: Array) -> None:
        self._rows, self._n_rows = rows, Z.shape[1]
        self._linkage = ward_linkage(Z[:, rows].T) if len(rows) > 1 else None

    def cut(self, n_groups: int) -> Array:
        """Return labels for the whole table; ties may give fewer groups than asked."""
        labels = np.full(self._n_rows, -1)
        labels[self._rows] = 0
        if n_groups > 1 and self._linkage is not None:
            labels[self._rows] = fcluster(self._linkage, n_groups, "maxclust") - 1
        return labels


class Starts:
    """The starting partitions of one search, for any number of components."""

    def __init__(
        self, training: TrainingSet, init: str | Array, n_init: int, seed: int, least_rows: int
    ) -> None:
        self._Z, self._seed = training.Z, seed
        self._given = None if isinstance(init, str) else init
        self._rows = training.weights.observations()
        self._trees: list[WardTree] = []
        if self._given is not None:
            self._n_random = 0
            return
        has_numbers = training.coordinates.has_numbers
        if not has_numbers:
            self._Z = _with_levels(training, self._rows)
        if init == "ward":
            self._trees = [WardTree(self._Z * training.units[:, None], self._rows)]
        elif init == "auto":
            cores = _cores(training, self._Z, least_rows)
            self._trees = [WardTree(self._Z, core) for core in cores]
            self._rows = cores[-1]
            if training.levels is not None and has_numbers:
                self._trees.append(WardTree(_with_levels(training, self._rows), self._rows))
        self._n_random = n_init - 1 if self._trees else n_init

    def partitions(self, n_groups: int, turn: int | None = None) -> list[Array]:
        """Return the partitions to try; with a ``turn``, only one of the two trims is used."""
        if self._given is not None:
            return [self._given]
        trees = self._trees
        if turn is not None and len(trees) >= len(_TRIMS):
            trees = [trees[turn % len(_TRIMS)], *trees[len(_TRIMS) :]]
        partitions = [tree.cut(n_groups) for tree in trees]
        partitions += [self._seeded(n_groups, attempt) for attempt in range(self._n_random)]
        if n_groups == 1 and not self._trees:  # every seed gives the same
            return partitions[:1]
        return partitions

    def _seeded(self, n_groups: int, attempt: int) -> Array:
        rows = self._Z[:, self._rows].T
        state = np.random.RandomState([self._seed, n_groups, attempt])
        centers, _ = kmeans_plusplus(rows, min(n_groups, len(rows)), random_state=state)
        labels = np.full(self._Z.shape[1], -1)
        labels[self._rows] = cdist(rows, centers).argmin(axis=1)
        return labels


def _with_levels(training: TrainingSet, rows: Array) -> Array:
    """Return a table in which some ``rows`` have their places on the axes of numbers and levels."""
    assert training.levels is not None
    places, _ = level_axes(training.Z[:, rows], training.levels, rows)
    table = np.zeros((len(places), training.n_rows))
    table[:, rows] = places
    return table


def _cores(training: TrainingSet, Z: Array, least_rows: int) -> list[Array]:
    """Return row sets from which the most isolated rows have been dropped."""
    rows = training.weights.observations()
    rows = rows[~training.coded[rows]]
    size = max(_MAX_CORE_ROWS, 20 * least_rows)
    rows = rows[even_sample(Z[:, rows], size)]
    if len(rows) < max(8, 2 * least_rows):
        return [rows if len(rows) >= least_rows else np.arange(training.n_rows)]
    sample = Z[:, rows].T
    isolation = neighbor_distances(sample, sample, max(len(rows) // 100, 3) + 1)
    # Rounding makes ties on a grid independent of units.
    order = np.argsort(np.minimum(isolation, 1e30).astype(np.float32), kind="stable")
    return [rows[np.sort(order[: round((1 - trim) * len(rows))])] for trim in _TRIMS]
