"""The one function that fits arrays: from a table that has been read, to a model."""

from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

import numpy as np

from .._columns import FormerColumns, changed_columns
from .._engine import EM, Density, TrainingSet
from .._support import Array, Progress
from ..mixture import (
    FitParameters,
    FitPlan,
    FitRequest,
    Start,
    columns_of,
    summarize,
    training_set,
)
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
from .verdicts import NEW_ROW_P_VALUE, Boundary, DistanceDistribution, OutlierDensity, fit_ranking

# Half a row is added to the outliers, so that ``score`` has room for one after a clean table.
_PSEUDO_OUTLIERS = 0.5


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

    @property
    def n_iter(self) -> int:
        """The number of steps of the final run."""
        return self.findings.n_iter or max(self.findings.em.n_iter, 1)

    def users_row_values(self) -> Array:
        """Return the method's own figure for each of the user's rows."""
        assert self.findings.row_values is not None
        values, of_new_rows, if_small = self.findings.row_values
        if if_small is not None:
            values = np.where(self.small, if_small, values)
        distinct = self.request.distinct
        unused = self.request.table.values[distinct.places < 0]
        return distinct.expand(values, self.model.density.map(unused, of_new_rows))

    def users_total(self, total: float) -> float:
        """Return a sum over the distinct rows on the scale of the user's weights."""
        return total / self.request.distinct.scale

    def users_path(self, path: dict[str, Array]) -> dict[str, Array]:
        """Return a method's path on that scale."""
        distinct = self.request.distinct
        return path | {
            "n_outliers": distinct.in_users_weights(path["n_outliers"]),
            "log_likelihood": path["log_likelihood"] / distinct.scale,
        }

    def run_of_clusters(self) -> EM:
        """Return the final run with only the clusters' Gaussians and rows, the leaders first."""
        inliers = ~self.findings.outliers & ~self.small
        em = self.findings.em.view(self.model.whole_clusters.order, inliers)
        em.n_iter = self.n_iter
        em.converged = self.findings.converged
        return em

    def as_start(self) -> Start:
        """Return this fit as the start of another to the same rows, with some cells changed."""
        findings = self.findings
        gaussians = np.where(findings.outliers, -1, findings.em.labels())
        gaussians = self.request.distinct.expand(gaussians, -1)
        no_clusters = np.full(len(gaussians), -1)  # the user has seen none of their numbers
        types = self.model.density.coordinates.types
        unskewed = ~np.isin(np.arange(len(types.names)), types.skewed)
        return Start(FormerColumns(types, unskewed), lambda _: (gaussians, no_clusters), n_trips=0)

    def with_ranking(self) -> "ClusterFit":
        """Return the fit with the order of its inliers, which only ``score_samples`` needs."""
        request = self.request
        if not request.parameters.is_searched:
            return self
        inliers = ~self.findings.outliers
        ranking = fit_ranking(request.training, request.X, self.findings.em, inliers, self.margins)
        return self._replace(model=replace(self.model, ranking=ranking))


def fit_clusters(
    plan: FitPlan, method: Method, progress: Progress, start: Start | None = None
) -> ClusterFit:
    """Find the clusters and the outliers of a plan's rows, by a ``method``."""
    # 1. Give each column its type, and choose the working coordinates.
    summary = summarize(plan)
    columns = columns_of(plan, summary, progress, None if start is None else start.columns)

    # 2. Put the rows in those coordinates.
    request = FitRequest.of(plan, training_set(plan, summary, columns), progress)

    # 3. See what the fit to start from makes of them.
    former_labels = None
    if start is not None:
        changed = changed_columns(start.columns.types, columns.coordinates.types)
        gaussians, former_labels = start.labels_without(changed)
        request = replace(request, groups=plan.distinct.reduce(gaussians), n_trips=start.n_trips)

    # 4. Let the method search for the Gaussians, and decide on the outliers.
    findings = method(request)

    # 5. Join the Gaussians into clusters, and draw the line for new rows.
    return conclude(request, findings, former_labels)


def conclude(request: FitRequest, findings: Findings, former_labels: Array | None) -> ClusterFit:
    """Turn a method's findings into clusters, labels, and a model for new rows."""
    distinct = request.distinct
    em = findings.em
    outliers = findings.outliers
    mass = distinct.weights.mass

    # Join the Gaussians into clusters, and give up those that are too small.
    spare = request.bound - mass[outliers].sum()
    least_size = distinct.scale * distinct.as_count(request.parameters.min_cluster_size or 0)
    groups, joins = _cut_tree(em, outliers, request.parameters)
    clusters, spared = clusters_of(
        groups, em.gaussians.proportions, em.responsibilities, mass * ~outliers, least_size, spare
    )
    small = _rows_of_small_clusters(em, clusters, outliers, spare)
    labels = np.where(outliers | small, -1, clusters.likeliest(em.responsibilities))
    if clusters.n_clusters != len(clusters.groups):
        request.progress.note(_joining_note(clusters))

    # Give them the numbers that they had in a former fit.
    previous = np.full(clusters.n_clusters, -1)
    if former_labels is not None:
        former = former_numbers(labels, distinct.reduce(former_labels), mass, clusters.n_clusters)
        numbers = np.r_[kept_numbers(former), -1]
        labels = numbers[labels]
        previous = former[numbers[:-1].argsort()]
        clusters = clusters._replace(groups=numbers[clusters.groups])

    # Draw the line for new rows. A row of weight 0 is one of those.
    findings = findings._replace(em=request.training.for_new_rows(em))
    model, margins = _fit_model(request.training, findings, clusters, small)
    labels = distinct.expand(labels, model.predict(request.table.values[distinct.places < 0]))
    binds = findings.bound_binds or spared
    return ClusterFit(request, findings, model, labels, previous, small, margins, binds, joins)


def _fit_model(
    training: TrainingSet, findings: Findings, clusters: Clusters, small: Array
) -> tuple[ClusterModel, Array]:
    """Return the model that judges new rows as these were judged, and these rows' margins."""
    em = findings.em
    outliers = findings.outliers
    coordinates = training.coordinates
    density = Density(coordinates, em.gaussians)
    distribution = DistanceDistribution.of(em)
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


def _cut_tree(
    em: EM, outliers: Array, parameters: FitParameters
) -> tuple[Array, list[Join] | None]:
    """Return each Gaussian's group at the level of ``n_clusters``, and the tree if it was built."""
    k = len(em.counts)
    asked = parameters.n_clusters
    if asked is None or (isinstance(asked, str) and not parameters.is_searched):
        return np.arange(k), None
    joins, n_supported = join_gaussians(em, ~outliers)
    count = k - n_supported if parameters.is_searched else k
    if isinstance(asked, Integral):
        count = int(asked)
    elif counts := parameters.cluster_counts:
        within_reach = [each for each in counts if each <= k] or [k]
        count = min(within_reach, key=lambda each: abs(each - count))
    return groups_after(k, joins[: max(k - count, 0)]), joins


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
