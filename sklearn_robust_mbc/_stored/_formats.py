"""The steps that bring the builtins of formats 1 to 3 to format 4.

Each gives new parameters and attributes the values that keep the old model's answers. An estimator
that another holds, such as ``mixture_``, has been opened already, and so is in today's format.
"""

from typing import Any

import numpy as np

from .._adapters import OutlierDetector
from .._robust import RobustMixture
from .._support import State, upgrade_from


@upgrade_from(1)
def _from_format_1(state: State, cls: type) -> None:
    if "_state_" in state:  # a fitted ParsimoniousMixture
        stored = dict(state.pop("_state_"))
        state["_density_"] = {
            "coordinates": _coordinates_from_format_1(stored.pop("frame")),
            "gaussians": stored.pop("gaussians"),
        }
        if "box" in stored:
            stored["box"] = list(np.stack(stored["box"], axis=1)[:, None]), True
        state["_noise_"] = stored
    if "mixture_" in state:  # a fitted clusterer, which had no density but its mixture's
        state["_boundary_"] = {
            "reach": state.pop("_reach_"),
            "usual_crowding": None,
            "bulk_radius": state.pop("_bulk_radius_", None) or None,
        }
        state["_groups_"] = np.arange(state["n_components_"])
        state["component_labels_"] = np.arange(state["n_components_"])
    if issubclass(cls, RobustMixture):
        state["n_clusters"] = state["min_cluster_size"] = None
    if "limits_" in state:  # a fitted ClusterMahalanobisOutlier
        state["_limits_"] = state["limits_"]
    if "_fingerprint_" in state:  # a fitted OutlierMBC or OCLUST
        state["_fingerprint_"] = {"clipped": state["_fingerprint_"]}
        names = "prior", "reg_covar", "tol", "max_iter"
        state["_fitted_params_"] = {name: getattr(state["mixture_"], name) for name in names}
        state["_fitted_params_"] |= {"n_clusters": None, "min_cluster_size": None}
    if issubclass(cls, OutlierDetector):
        state["contamination"] = "auto"
    if "mixture_" in state:  # Hotelling's distribution, on the rows that each cluster has
        p = len(state["mixture_"]._model_.density.coordinates.kept)
        counts = state["weights_"] * (len(state["labels_"]) - state["n_outliers_"])
        dof = np.maximum(counts - p, 3.0) if state["covariance_type_"][2] != "I" else p * counts
        state["_law_"] = p * (dof + p + 1) / dof, p, dof
    if "_training_" in state:  # a fitted EigenvalueOutlier
        state["_first_fit_"] = state.pop("_training_")


def _coordinates_from_format_1(frame: State) -> State:
    derived = frame["slopes"].any(axis=1)  # these now come first, and constants have no slopes
    order = np.argsort(~derived, kind="stable")
    none = np.empty(0, dtype=int)
    return {
        **frame,
        **{name: frame[name][order] for name in ("dropped", "intercept", "tolerance")},
        "slopes": frame["slopes"][derived],
        "sheared": none,
        "shear": np.empty((0, len(frame["kept"]))),
        "flags": none,
        "levels": np.empty((0, 2)),
        "shift": 1e4,
    }


@upgrade_from(2)
def _from_format_2(state: State, cls: type) -> None:
    if "n_init" in state:  # any estimator but an adapter
        state["categorical_features"] = "from_dtype"
    if issubclass(cls, RobustMixture):
        state["memory"] = None
    if "n_features_in_" in state:
        state["is_categorical_"] = np.zeros(state["n_features_in_"], dtype=bool)
        state["categories_"] = []
    if "coef_" in state:  # a fitted regressor, which had no dummies
        k = len(state["coef_"])
        none = np.empty(0, dtype=int)
        state["category_effects_"] = []
        state["_parameters_"] = state["intercept_"], state["coef_"], np.empty((k, 0)), np.ones(k)
        state["_dummies_"] = none, np.empty((0, 2)), np.zeros(1, dtype=int), np.empty(0)
    if "removal_order_" in state:
        state["_cut_weight_"] = state["n_outliers_"]
    if "_density_" in state:
        state["_density_"] = {**state["_density_"], "log_ratios": None}
    if "_boundary_" in state:  # a fitted clusterer
        boundary = state.pop("_boundary_")
        state["_reach_"] = boundary["reach"]
        state["_ranking_"] = None
        state["_conflicts_"] = state["_cell_limits_"] = None
        state["_law_"] = (*state["_law_"], False)
        for name in ("usual_crowding", "bulk_radius"):
            if boundary[name] is not None:
                state["_ranking_"] = {name: boundary[name]}
        n_unexplained = state.pop("_n_known_", state["n_outliers_"])  # of a ContaminatedMixture
        if state.get("_limit_") is not None:  # a StudentMixture without noise
            n_unexplained = 0
        state["_outlier_share_"] = (n_unexplained + 0.5) / (len(state["labels_"]) + 1)


@upgrade_from(3)
def _from_format_3(state: State, cls: type) -> None:
    if "n_init" in state:  # any estimator but an adapter or a cleaner
        state["ignored_features"] = state["feature_transform"] = None
    if "reg_covar" in state and "covariate_weight" not in state:  # nor the regressor
        state["n_factors"] = "auto"
    if issubclass(cls, RobustMixture):
        state["warm_start"] = False
    if "component_labels_" in state:
        state["previous_labels_"] = np.full(state["n_components_"], -1)
    if state.get("_cell_limits_", ()) is None:
        state["_cell_limits_"] = np.array([[-np.inf], [np.inf]])
    if "_density_" in state:
        state["_density_"] = _density_from_format_3(state["_density_"])
    if "_judge_" in state:  # a fitted CellCleaner, which held its t distributions' places
        density, level_limit, exceptions, places, wrong_share = state["_judge_"]
        dofs = np.tile([1, 1.5, 2, 3, 5, 10, 50], 5)[places]
        scales = np.repeat(np.sqrt([0.5, 0.75, 1, 1.5, 2.2]), 7)[places]
        distributions = np.array([dofs, scales])
        density = _density_from_format_3(density)
        state["_judge_"] = density, level_limit, distributions, wrong_share, tuple(exceptions)
        none = np.empty(0)
        no_slopes = np.empty((0, state["n_features_in_"]))
        state["_totals_"] = none.astype(int), no_slopes, none, none, none, no_slopes > 0
    if "is_categorical_" in state:
        state["_clocks_"] = {}
        state["_column_names_"] = None
        state["feature_types_"] = _feature_types(state)
    if "_fingerprint_" in state and "bound" not in state["_fingerprint_"]:  # fitted before format 3
        bound = len(state["removal_order_"])
        state["_fingerprint_"] = {**state["_fingerprint_"], "bound": bound, "unmerged": True}
    if "_fitted_params_" in state:
        state["_fitted_params_"] |= {"ignored_features": None, "feature_transform": None}
        state["_fitted_params_"] |= {"n_factors": "auto"}
    if "_first_fit_" in state:  # a fitted EigenvalueOutlier
        state["_first_fit_"] = {"log_ratios": None, **state["_first_fit_"]}
    if "box" in state.get("_noise_", {}):
        edges, *is_endless = state["_noise_"]["box"]
        # Format 1 drew its noise from the box, but gave that density to rows outside too.
        support = [np.array([[-np.inf, np.inf]])] * len(edges) if any(is_endless) else edges
        state["_noise_"] = {**state["_noise_"], "box": edges, "support": support}


def _density_from_format_3(density: State) -> State:
    """Give the columns their types, under which they are fitted as they are."""
    coordinates = {"categories": None, "shift": 0.0, **density["coordinates"]}
    if coordinates["categories"] is None:
        p = len(coordinates["kept"]) + len(coordinates["dropped"])
        none = np.empty(0, dtype=int)
        coordinates["categories"] = np.zeros(p, dtype=bool), none, none, np.empty(0), np.empty(0)
    is_categorical = coordinates["categories"][0]
    numeric = np.flatnonzero(~is_categorical)
    flags = numeric[coordinates.pop("flags")]
    pairs = coordinates.pop("levels")
    names = np.where(is_categorical, "levels", "number").astype(object)
    names[flags] = "levels"
    names[numeric[coordinates["dropped"][len(coordinates["slopes"]) :]]] = "constant"
    coordinates["types"] = {
        "names": names,
        "is_categorical": is_categorical,
        "lowest": np.full(len(names), -np.inf),
        "listed": flags,
        "values": np.c_[pairs, np.full((len(pairs), 3), np.nan)],
        "reach": (pairs[:, 1] - pairs[:, 0]) / 100,
        "are_levels": np.zeros(len(flags), dtype=bool),
    }
    coordinates["usual_slope"] = -coordinates.pop("log_width", 0.0)
    return {**density, "coordinates": coordinates}


def _feature_types(state: State) -> Any:
    is_categorical = state["is_categorical_"]
    names = np.where(is_categorical, "levels", "number").astype(object)
    if "_density_" in state or "_judge_" in state:
        density = state["_density_"] if "_density_" in state else state["_judge_"][0]
        names = density["coordinates"]["types"]["names"].copy()
    elif "mixture_" in state:  # a clusterer of format 1
        names = state["mixture_"].feature_types_.copy()
    else:  # a regressor
        names[state["_dummies_"][0]] = "levels"
    has_no_levels = [not len(levels) for levels in state["categories_"]]
    names[np.flatnonzero(is_categorical)[has_no_levels]] = "ignored"
    return names
