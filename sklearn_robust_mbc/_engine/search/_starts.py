"""Starting partitions: label arrays in which -1 leaves a row out."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning

from ..._support import TINY, Array
from .._training_set import TrainingSet, even_sample
from ._level_axes import level_axes
from ._neighbors import neighbor_distances
from ._ward import ward_linkage

# k-means and Ward's tree see this many rows, unless there are many groups.
_START_ROWS = 2_500
# The share of the most isolated rows that a start leaves out.
_ISOLATED = 0.1
# A sample for a start has at least this many rows for each group.
_ROWS_PER_GROUP = 20
_N_K_MEANS_STARTS = 3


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


def k_means_partition(training: TrainingSet, n_groups: int) -> Array:
    """Return the groups of k-means on a sample, with standardised columns and levels."""
    rows = training.weights.observations()
    rows = rows[even_sample(training.Z[:, rows], max(_START_ROWS, _ROWS_PER_GROUP * n_groups))]
    Z = training.Z[:, rows]
    if training.levels is not None:
        Z = level_axes(Z, training.levels, rows)
    else:
        Z = Z / (Z.std(axis=1, keepdims=True) + TINY)
    k_means = KMeans(min(n_groups, len(rows)), n_init=_N_K_MEANS_STARTS, random_state=0)
    labels = np.full(training.n_rows, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # of equal rows: fewer groups will do
        labels[rows] = k_means.fit_predict(Z.T)
    return labels


class WardTree(NamedTuple):
    """Ward's hierarchy on the ``core`` of a sample, to be cut at any number of groups."""

    sample: Array  # (p, m)
    core: Array  # places in the sample
    linkage: Array | None

    @classmethod
    def of(cls, sample: Array, core: Array) -> "WardTree":
        """Build the hierarchy."""
        return cls(sample, core, ward_linkage(sample[:, core].T) if len(core) > 1 else None)

    def cut(self, n_groups: int) -> Array:
        """Return labels for the core; ties may give fewer groups than asked."""
        if n_groups == 1 or self.linkage is None:
            return np.zeros(len(self.core), dtype=np.intp)
        return fcluster(self.linkage, n_groups, "maxclust") - 1


class Starts:
    """The starting partitions of one search, for any number of components.

    The ``known`` tree of an earlier pass is used again, if this pass draws the same sample.
    """

    def __init__(
        self,
        training: TrainingSet,
        init: str | Array,
        n_init: int,
        seed: int,
        least_rows: int,
        known: WardTree | None = None,
    ) -> None:
        self._Z = training.Z
        self._seed = seed
        self._tried: set[int] = set()
        self._given = None if isinstance(init, str) else init
        self._rows = training.weights.observations()
        self.tree: WardTree | None = None
        if self._given is not None:
            self._n_random = 0
            return
        has_only_levels = training.levels is not None and not training.Z.any()
        if has_only_levels:
            self._Z = _with_levels(training, self._rows)
        if init == "ward":
            sample = self._Z[:, self._rows] * training.units[:, None]
            self.tree = WardTree.of(sample, np.arange(len(self._rows)))
        elif init == "auto":
            size = max(_START_ROWS, _ROWS_PER_GROUP * least_rows)
            rows = self._rows[even_sample(self._Z[:, self._rows], size)]
            sample = self._Z[:, rows]
            if known is None or not np.array_equal(known.sample, sample):
                known = WardTree.of(sample, _core(sample, least_rows))
            self.tree = known
            self._rows = rows[known.core]
        self._n_random = n_init if self.tree is None else n_init - 1

    def partitions(self, n_groups: int) -> list[Array]:
        """Return the partitions to try."""
        if self._given is not None:
            return [self._given]
        groups = [] if self.tree is None else [self.tree.cut(n_groups)]
        groups += [self._seeded(n_groups, attempt) for attempt in range(self._n_random)]
        partitions = np.full((len(groups), self._Z.shape[1]), -1)
        partitions[:, self._rows] = groups
        return list(partitions)

    def new_partitions(self, n_groups: int) -> list[Array]:
        """Return those partitions the first time that they are asked for, and then none."""
        is_new = n_groups not in self._tried
        self._tried.add(n_groups)
        return self.partitions(n_groups) if is_new else []

    def _seeded(self, n_groups: int, attempt: int) -> Array:
        rows = self._Z[:, self._rows].T
        state = np.random.RandomState([self._seed, n_groups, attempt])
        centers, _ = kmeans_plusplus(rows, min(n_groups, len(rows)), random_state=state)
        return cdist(rows, centers).argmin(axis=1)


def _with_levels(training: TrainingSet, rows: Array) -> Array:
    """Return a table in which some ``rows`` have their places on the axes of numbers and levels."""
    assert training.levels is not None
    places = level_axes(training.Z[:, rows], training.levels, rows)
    table = np.zeros((len(places), training.n_rows))
    table[:, rows] = places
    return table


def _core(sample: Array, least_rows: int) -> Array:
    """Return the places in a sample but the most isolated, as far as ``least_rows`` remain."""
    rows = sample.T
    n = sample.shape[1]
    isolation = neighbor_distances(rows, rows, min(max(n // 100, 3) + 1, n))
    # Rounding makes ties on a grid independent of units.
    order = np.argsort(np.minimum(isolation, 1e30).astype(np.float32), kind="stable")
    return np.sort(order[: max(round((1 - _ISOLATED) * n), least_rows)])
