"""What the user is told of a fit: a clusterer's attributes, and its warnings."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .._engine import EM
from .._support import ROUNDING, Array, warn
from .._table import column_attributes, table_hash
from ..mixture import ParsimoniousMixture, mixture_attributes, warn_of_weak_fit
from ._fit import ClusterFit, asked_bound
from ._model import ClusterModel
from .clusters import Clusters, join_gaussians
from .verdicts import fit_ranking

# The default bound rounds down to no row on fewer rows than this, which needs no warning.
_ROWS_FOR_AN_OUTLIER = 4
# The parameters that ``mixture_`` takes from its clusterer.
_OF_THE_MIXTURE = (
    "categorical_features",
    "ignored_features",
    "feature_types",
    "feature_transform",
    "n_factors",
    "prior",
    "reg_covar",
    "max_iter",
    "tol",
    "random_state",
)


def keep_fit(clusterer: Any, fit: ClusterFit) -> Any:
    """Give a clusterer the attributes of a fit, and return it."""
    mixture, model = _as_mixture(clusterer, fit), _with_ranking(fit)
    leaves, joins = model.whole_clusters.order, fit.joins
    if joins is None:
        joins, _ = join_gaussians(fit.findings.em, ~fit.findings.outliers)
    clusterer.__dict__.update(
        column_attributes(fit.request.table.reader, model.density.coordinates.types.names),
        **label_attributes(fit),
        **method_attributes(fit),
        **cluster_attributes(model, mixture, leaves),
        linkage_=model.linkage(joins),
        _leaves_=leaves,  # the model's Gaussians in the order of mixture_
        _rows_hash_=table_hash(fit.request.table.as_read),
        _fitted_params_=clusterer.get_params(deep=False),  # a later cut must obey the same
        mixture_=mixture,
        covariance_type_=mixture.covariance_type_,
        previous_labels_=fit.previous_labels,
    )
    return clusterer


def cluster_attributes(
    model: ClusterModel, mixture: ParsimoniousMixture, leaves: Array
) -> dict[str, Any]:
    """Return the attributes that depend on how the Gaussians are grouped."""
    shown = Clusters(model.whole_clusters.groups[leaves], mixture.weights_)
    return {
        **model.statistic.attributes(model.whole_density, model.whole_clusters),
        "_model_": model,
        "component_labels_": shown.groups,
        "n_components_": shown.n_clusters,
        "weights_": shown.total(shown.proportions),
        "means_": shown.mean(mixture.means_),
    }


def label_attributes(fit: ClusterFit) -> dict[str, Any]:
    """Return the labels, and how the run that gave them ended."""
    findings, is_outlier = fit.findings, fit.labels < 0
    return {
        "labels_": fit.labels,
        "outlier_mask_": is_outlier,
        "n_outliers_": int(is_outlier.sum()),
        "n_iter_": findings.n_iter or max(findings.em.n_iter, 1),
        "converged_": bool(findings.converged),
    }


def method_attributes(fit: ClusterFit) -> dict[str, Any]:
    """Return the method's own attributes, for the user's rows and on the scale of their weights."""
    distinct, attributes = fit.request.distinct, dict(fit.findings.attributes or {})
    if "objective_" in attributes:
        attributes["objective_"] /= distinct.scale
    if path := attributes.get("path_"):
        attributes["path_"] = path | {
            "n_outliers": distinct.in_users_weights(path["n_outliers"]),
            "log_likelihood": path["log_likelihood"] / distinct.scale,
        }
    if fit.findings.row_attribute is not None:
        name, values, of_new_rows, if_small = fit.findings.row_attribute
        if if_small is not None:
            values = np.where(fit.small, if_small, values)
        unused = fit.request.table.values[distinct.places < 0]
        attributes[name] = distinct.expand(values, fit.model.density.map(unused, of_new_rows))
    return attributes


def warn_of_fit(fit: ClusterFit) -> None:
    """Warn of all that may make the answer of a fit unsound."""
    request, distinct = fit.request, fit.request.distinct
    asked, bound = request.parameters.max_outliers, request.bound
    is_unbounded = not isinstance(asked, Integral) and asked == 1
    if asked_bound(request) > bound * (1 + ROUNDING) and not is_unbounded:
        warn(
            f"max_outliers={asked!r} would leave too few of the {distinct.total:.10g} rows to "
            f"fit, so it is lowered to {bound / distinct.scale:.10g}.",
        )
    is_reached = bound > 0 and fit.bound_binds
    is_rounded_away = bound == 0 and asked > 0 and request.size >= _ROWS_FOR_AN_OUTLIER
    if is_reached or is_rounded_away:
        warn(
            f"max_outliers={asked!r} binds: it allows {bound / distinct.scale:.10g} of the "
            f"{distinct.total:.10g} rows, and there may be more outliers than the "
            f"{np.count_nonzero(fit.labels < 0)} found. Raise max_outliers, or check that the "
            "clusters are roughly Gaussian.",
        )
    warn_of_weak_fit(request.parameters, _of_clusters(fit), fit.findings.converged)


def _of_clusters(fit: ClusterFit) -> EM:
    """Return the run with only the clusters' Gaussians and rows, in the order of ``mixture_``."""
    inliers = ~fit.findings.outliers & ~fit.small
    return fit.findings.em.view(fit.model.whole_clusters.order, inliers)


def _as_mixture(clusterer: Any, fit: ClusterFit) -> ParsimoniousMixture:
    em, ending = _of_clusters(fit), label_attributes(fit)
    parameters = {name: getattr(clusterer, name) for name in _OF_THE_MIXTURE}
    mixture = ParsimoniousMixture(len(em.counts), covariance_type=em.settings.model, **parameters)
    mixture.__dict__.update(
        mixture_attributes(fit.request, em, fit.findings.bic_results),
        n_iter_=ending["n_iter_"],
        converged_=ending["converged_"],
    )
    return mixture


def _with_ranking(fit: ClusterFit) -> ClusterModel:
    """Return the model with the order of its inliers, which only ``score_samples`` needs."""
    request, findings = fit.request, fit.findings
    if not request.parameters.is_searched:
        return fit.model
    ranking = fit_ranking(request.training, request.X, findings.em, ~findings.outliers, fit.margins)
    return replace(fit.model, ranking=ranking)
