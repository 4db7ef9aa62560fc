"""The one function that fits arrays: from a table that has been read, to a model."""

from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

import numpy as np

from .._engine import EM, Density, TrainingSet
from .._support import ROUNDING, Array, Progress
from .._table import DistinctRows, Table
from ..mixture import FitParameters, FitRequest, FormerFit
from ._findings import Findings, Method
from ._masks import most_extreme
from ._model import ClusterModel
from .clusters import (
    Clusters,
    Join,
    clusters_of,
    describe_joining,
    former_numbers,
    groups_after,
    join_gaussians,
    kept_numbers,
)
from .verdicts import NEW_ROW_P_VALUE, Boundary, DistanceDistribution, OutlierDensity

# Half a row is added to the outliers, so that ``score`` has room for one after a clean table.
_PSEUDO_OUTLIERS = 0.5
# The clusters must keep this share of the rows, or featureless data would be all noise.
_LEAST_CLUSTER_SHARE = 0.5


class ClusterFit(NamedTuple):
    """A finished fit. Only its ``model`` outlives the call; masks cover the distinct rows."""

    request: FitRequest
    findings: Findings
    model: ClusterModel
    labels: Array  # of the user's rows
    previous_labels: Array  # each cluster's number in the fit that this one started from, or -1
    small: Array  # the mask of the rows whose cluster was under min_cluster_size
    margins: Array  # each distinct row's score less the threshold
    bound_binds: bool
    joins: list[Join] | None  # the tree, if the clusters needed it

    def as_start(self) -> FormerFit:
        """Return this fit as the start of another to the same rows, with some cells changed."""
        em, distinct = self.findings.em, self.request.distinct
        gaussians = distinct.expand(np.where(self.findings.outliers, -1, em.labels()), -1)
        types = self.model.density.coordinates.types
        return FormerFit(types, lambda columns: (gaussians, self.labels), is_same_table=True)


def fit_clusters(
    table: Table,
    parameters: FitParameters,
    method: Method,
    progress: Progress,
    *,
    distinct: DistinctRows | None = None,
    former: FormerFit | None = None,
) -> ClusterFit:
    """Find a table's clusters and outliers by a ``method``.

    ``distinct`` says which rows are equal, if more than their cells tell them apart. ``former`` is
    the fit to start from.
    """
    request = FitRequest.of(table, parameters, progress, distinct)
    bound = min(asked_bound(request), most_outliers(request))
    max_noise_share = max(1 - _LEAST_CLUSTER_SHARE, bound / request.size)
    request = replace(request, bound=bound, max_noise_share=max_noise_share, former=former)
    findings = method(request)
    keeps_numbers = former is not None and not former.is_same_table
    return conclude(request, findings, request.former_labels[1] if keeps_numbers else None)


def asked_bound(request: FitRequest) -> float:
    """Return ``max_outliers`` as a mass."""
    distinct = request.distinct
    count = _as_count(request.parameters.max_outliers, distinct)
    if distinct.is_whole:
        count = int(count + ROUNDING)
    return float(count * distinct.scale)


def most_outliers(request: FitRequest) -> float:
    """Return the greatest mass of outliers that leaves enough rows to fit."""
    n, p, k = request.size, request.n_numeric, min(request.sizes or [1])
    n_needed = max(min(k * (p + 2), n // 2), k)
    return max(n - n_needed, 0.0)


def conclude(request: FitRequest, findings: Findings, former_labels: Array | None) -> ClusterFit:
    """Turn a method's findings into clusters, labels, and a model for new rows."""
    distinct, em, outliers = request.distinct, findings.em, findings.outliers
    mass = distinct.weights.mass

    # 1. Join the Gaussians into clusters, and give up those that are too small.
    spare = request.bound - mass[outliers].sum()
    least_size = distinct.scale * _as_count(request.parameters.min_cluster_size or 0, distinct)
    groups, joins = _cut_tree(em, outliers, request.parameters)
    clusters, spared = clusters_of(
        groups, em.gaussians.proportions, em.responsibilities, mass * ~outliers, least_size, spare
    )
    small = _rows_of_small_clusters(em, clusters, outliers, spare)
    labels = np.where(outliers | small, -1, clusters.likeliest(em.responsibilities))
    if clusters.n_clusters != len(clusters.groups):
        request.progress.note(_joining_note(clusters))

    # 2. Give them the numbers that they had in a former fit.
    previous = np.full(clusters.n_clusters, -1)
    if former_labels is not None:
        former = former_numbers(labels, distinct.reduce(former_labels), mass, clusters.n_clusters)
        numbers = np.r_[kept_numbers(former), -1]
        labels, previous = numbers[labels], former[numbers[:-1].argsort()]
        clusters = clusters._replace(groups=numbers[clusters.groups])

    # 3. Draw the line for new rows. A row of weight 0 is one of those.
    findings = findings._replace(em=request.training.for_new_rows(em))
    model, margins = _fit_model(request.training, findings, clusters, small)
    labels = distinct.expand(labels, model.predict(request.table.values[distinct.places < 0]))
    binds = findings.bound_binds or spared
    return ClusterFit(request, findings, model, labels, previous, small, margins, binds, joins)


def _fit_model(
    training: TrainingSet, findings: Findings, clusters: Clusters, small: Array
) -> tuple[ClusterModel, Array]:
    """Return the model that judges new rows as these were judged, and these rows' margins."""
    em, outliers, coordinates = findings.em, findings.outliers, training.coordinates
    density, distribution = Density(coordinates, em.gaussians), DistanceDistribution.of(em)
    preferred = findings.offset
    if preferred is None:
        limits = distribution.limits(NEW_ROW_P_VALUE)[:, None]
        preferred = em.gaussians.log_terms(limits).min() + coordinates.log_jacobian
    statistic = findings.statistic.of_rows(em.rows, density, em.log_density)
    boundary, scores = Boundary.fit(em, distribution, outliers, statistic, preferred, coordinates)

    unexplained = outliers if findings.unexplained is None else findings.unexplained
    n_unexplained = training.weights.mass[unexplained | small].sum() + _PSEUDO_OUTLIERS
    model = ClusterModel(
        density,
        clusters,
        distribution,
        findings.statistic,
        boundary,
        OutlierDensity.fit(training),
        outlier_share=n_unexplained / (training.size + 1),
    )
    return model, scores - boundary.offset


def _as_count(count_or_share: int | float, distinct: DistinctRows) -> float:
    """Return a count or a share of the rows in the user's weights."""
    if isinstance(count_or_share, Integral):
        return int(count_or_share)
    return count_or_share * distinct.total


def _cut_tree(
    em: EM, outliers: Array, parameters: FitParameters
) -> tuple[Array, list[Join] | None]:
    """Return each Gaussian's group at the level of ``n_clusters``, and the tree if it was built."""
    k, n_clusters = len(em.counts), parameters.n_clusters
    if n_clusters is None or (n_clusters == "auto" and not parameters.is_searched):
        return np.arange(k), None
    joins, n_supported = join_gaussians(em, ~outliers)
    n_joins = n_supported if isinstance(n_clusters, str) else max(k - n_clusters, 0)
    return groups_after(k, joins[:n_joins]), joins


def _joining_note(clusters: Clusters) -> str:
    note = describe_joining(len(clusters.groups), clusters.n_clusters)
    if clusters.n_clusters == 1:
        note += "; to part them, call with_n_clusters, or pass n_clusters=None"
    return note


def _rows_of_small_clusters(em: EM, clusters: Clusters, outliers: Array, most: float) -> Array:
    """Return the mask of further rows, up to a mass of ``most``, of the clusters given up."""
    small = np.zeros_like(outliers)
    if clusters.groups.min() < 0:
        odds = clusters.log_odds_of_small(em.rows, em.responsibilities)
        small[most_extreme(~outliers & (odds > 0), -odds, em.rows.weights, most)] = True
    return small
