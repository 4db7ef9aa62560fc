"""The mixture on the covariates and the response together, with the regression criterion."""

from functools import partial
from typing import Any

import numpy as np

from .._engine import EM, Moments
from .._outlier_mbc import outlier_mbc
from .._robust import ClusterFit, Findings, PathOptions, beta_dissimilarity, fit_clusters
from .._support import Array, Progress
from .._table import Table, TableReader
from ..mixture import FitParameters, FitRequest, Start, column_policy, plan_fit
from ._criterion import response_direction, weighted_dissimilarity
from ._dummies import Dummies
from ._lines import join_lines, tied_deviance

# A line with fewer rows for each of its columns borrows from the others.
_ROWS_PER_SLOPE = 3


def fit_joint(
    params: Any,
    covariates: Table,
    values: Array,
    dummies: Dummies,
    progress: Progress,
    n_components: Any,
    start: Start | None,
    suspects: Array,
) -> ClusterFit:
    """Run outlierMBC, with the parameters of a regressor, on rows from ``Dummies.joint_table``.

    A mask of ``suspects`` may not shape the pilot fit, which then tests them as new rows.
    """
    reader = _joint_reader(covariates.reader, dummies)
    table = Table.of(reader, values, sample_weight=covariates.sample_weight)

    def method(request: FitRequest) -> Findings:
        def dissimilarity(em: EM) -> float:
            direction = response_direction(request.training.coordinates)
            if direction is None:  # the response or the covariates have no spread to judge
                return beta_dissimilarity(em)
            return weighted_dissimilarity(em, direction, params.covariate_weight)

        request.training.suspect(request.distinct.reduce(suspects))
        return outlier_mbc(request, params, dissimilarity)

    parameters = FitParameters.of(params)._replace(n_components=n_components)
    # A line needs every covariate's value, so none is set apart.
    policy = column_policy(parameters)._replace(
        sets_values_apart=False, predicted=values.shape[1] - 1
    )
    plan = plan_fit(table, parameters, policy=policy)
    PathOptions.of(params).check_work(plan, max(plan.sizes or [1]))
    return fit_clusters(plan, method, progress, start)


def _joint_reader(reader: TableReader, dummies: Dummies) -> TableReader:
    """Describe the columns of ``Dummies.joint_table``: numbers, dummies, and the response."""
    others = np.delete(np.arange(len(reader.types)), dummies.columns)
    if dummies.directions is None:
        labels = [reader.labels[j] for j in others]
        stated = {place: reader.types[j] for place, j in enumerate(others) if j in reader.stated}
    else:  # the scores are stated to be numbers, so that none is straightened
        labels = [f"direction {place}" for place in range(dummies.directions.loadings.shape[1])]
        stated = dict.fromkeys(range(len(labels)), "number")
    n_levels = np.diff(dummies.starts)
    levels = {len(labels) + place: np.arange(n) for place, n in enumerate(n_levels[n_levels > 0])}
    types = np.array(["number"] * len(labels) + ["levels"] * len(levels) + ["number"], dtype=object)
    types[list(stated)] = list(stated.values())
    types[types == "spiked"] = "number"
    names = [*labels, *(reader.labels[j] for j in dummies.columns[n_levels > 0]), "y"]
    return TableReader(types, levels, {}, names, tuple(stated))


def lines_of_components(fit: ClusterFit) -> tuple[Array, Moments]:
    """Return each component's line, and the moments of each line's inliers.

    If the search has chosen the components, those that share a line count as one.
    """
    em = fit.findings.em
    coordinates = fit.request.training.coordinates
    counts, means, scatters, _ = em.next_moments
    if len(counts) > 1:
        # The prior would pull the lines toward each other, so it serves only those short of rows.
        is_short = counts < _ROWS_PER_SLOPE * em.rows.n_features
        with_prior = counts[:, None, None] * em.gaussians.covariances
        scatters = np.where(is_short[:, None, None], with_prior, scatters)
    moments = Moments(
        counts, coordinates.restore_means(means), coordinates.restore_covariances(scatters)
    )
    if not fit.request.parameters.is_searched:
        return np.arange(len(counts)), moments
    direction = response_direction(coordinates)
    deviance = None
    if direction is not None:
        deviance = partial(tied_deviance, em, Moments(counts, means, scatters), direction)
    return join_lines(moments, deviance)
