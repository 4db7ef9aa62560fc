"""The step from format 5 to today's. It works on records as they are stored: dicts of fields."""

from typing import Any

import numpy as np

from .._contaminated import ContaminatedMixture
from .._eigenvalue import EigenvalueOutlier
from .._novelty import NEW_LEVEL, Trait
from .._regressor import OutlierMBCRegressor
from .._robust import RobustMixture, TrimmingEstimator
from .._support import KIND_KEY, State, upgrade_from
from .._table import RowsHash
from ._older_models import Uncalibrated, UnknownRows


@upgrade_from(5)
def _from_format_5(state: State, cls: type) -> None:
    for name, value in state.items():
        if name.startswith("_"):
            _upgrade_records(value)
    if "_rows_hash_" in state:
        bits = state["_rows_hash_"]
        state["_rows_hash_"] = UnknownRows(0) if bits is None else RowsHash(bits)
    if issubclass(cls, TrimmingEstimator) and "labels_" in state and "_path_" not in state:
        _add_removal(state)
    if "component_classes_" in state:
        state["_calibration_"] = Uncalibrated(np.full(len(state["classes_"]), 0.02))
    if "_cut_weight_" in state:
        state["_most_weight_"] = None
    if issubclass(cls, RobustMixture | OutlierMBCRegressor):
        state["safeguards"] = _had_safeguards(state, cls)
        state.get("_fitted_params_", {})["safeguards"] = state["safeguards"]


def _had_safeguards(state: State, cls: type) -> bool:
    """Say whether other parameters left the pilot fit's tests on."""
    if issubclass(cls, ContaminatedMixture):
        return bool(state["prior"] == "pooled")
    if issubclass(cls, EigenvalueOutlier):
        return state["prior"] == "pooled" and _is_auto(state["init"])
    own_rule = state.get("contamination", state.get("log_density", "auto"))
    return _is_auto(own_rule) and state.get("noise", True)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _upgrade_records(value: Any) -> None:
    """Change each record within a value, in place."""
    if type(value) in (dict, list, tuple):
        for item in value.values() if type(value) is dict else value:
            _upgrade_records(item)
    if type(value) is not dict:
        return
    kind = value.get(KIND_KEY, "")
    if (kind == "Reference" or kind.endswith("Mender")) and "clusters" in value:
        value["model"] = value.pop("clusters")
    elif kind == "Inflation" and "clusters" in value:
        value["places"] = value.pop("clusters")
    elif kind == "Firsts":
        log_chances = value.pop("log_chances").tolist()
        value["log_chance_of_impossible"] = log_chances.pop()
        value["traits"] = [
            Trait(NEW_LEVEL, np.array([j]), levels, log_chance)
            for (j, levels), log_chance in zip(value.pop("known").items(), log_chances, strict=True)
        ]
    elif kind == "LevelConflicts":
        value["least"] = value["least"] + np.zeros_like(value["observed"])
    elif kind == "ColumnTypes" and value["ends"] is None:  # no column is a scale
        ends = np.tile([[np.inf], [-np.inf]], len(value["listed"]))
        value.update(ends=ends, clips=-ends)


def _add_removal(state: State) -> None:
    """Give the ``estimator_`` of a classifier its outliers as gross rows. It stored no path."""
    state["removal_order_"] = np.flatnonzero(state["outlier_mask_"])
    state["n_gross_"] = state["n_outliers_"]
    state["path_"] = {name: np.empty(0) for name in ("n_outliers", "criterion", "log_likelihood")}
    state["_cut_weight_"] = state["n_outliers_"]
    state["_path_"] = None
