"""How an estimator that holds another passes metadata on, as scikit-learn's own do."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from ._compat import routed_methods


def fit_mapping() -> MethodMapping:
    """Return the map from each way of fitting the outer estimator to the inner one's ``fit``."""
    mapping = MethodMapping()
    for caller in ("fit", "fit_predict", "fit_transform", "fit_resample"):
        if caller in routed_methods():
            mapping.add(caller=caller, callee="fit")
    return mapping


def router_to(estimator: Any, mapping: MethodMapping) -> MetadataRouter:
    """Return the router of an estimator whose ``estimator`` parameter takes all metadata."""
    router = MetadataRouter(owner=type(estimator).__name__)
    return router.add(estimator=estimator.estimator, method_mapping=mapping)


def routed(
    estimator: Any, method: str, sample_weight: Any, params: dict[str, Any]
) -> dict[str, Any]:
    """Return the metadata for that method of the inner estimator.

    Under metadata routing its requests decide. Otherwise it gets the weights.
    """
    given = params if sample_weight is None else {"sample_weight": sample_weight, **params}
    if get_config()["enable_metadata_routing"] and estimator.estimator is not None:
        return dict(process_routing(estimator, method, **given)["estimator"][method])
    if params:
        raise TypeError(
            f"{type(estimator).__name__}.{method} got {sorted(params)}. Other metadata than "
            "sample_weight needs enable_metadata_routing=True, and an estimator that requests it."
        )
    return given
