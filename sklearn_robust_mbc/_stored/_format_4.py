"""The step from format 4, which stored tuples and dicts, to the records of format 5."""

from typing import Any

import numpy as np

from .._cell_cleaner import CellCleaner, CellJudge, Domains, Mender
from .._classifier import OutlierMBCClassifier
from .._cluster_mahalanobis import ClusterMahalanobisOutlier, LeastRatio
from .._contaminated import ContaminatedMixture, OwnRatio
from .._eigenvalue import EigenvalueOutlier, FittedStructure, Inflation
from .._engine import (
    CategoryColumns,
    ColumnTypes,
    ContaminatedTails,
    Coordinates,
    Density,
    EMSettings,
    Factors,
    Gaussians,
    Moments,
    StudentTails,
    Totals,
)
from .._otrimle import OTRIMLE
from .._regressor import Dummies, RegressionLines, RegressionModel
from .._robust import (
    Boundary,
    ClusterModel,
    Clusters,
    DistanceDistribution,
    Fingerprint,
    HighestTerm,
    LevelConflicts,
    OutlierDensity,
    Ranking,
    RobustMixture,
    RowTest,
    Snapshots,
    Statistic,
    StoredPath,
)
from .._student import StudentDensity, StudentDistance, StudentMixture
from .._support import HUGE, Array, State, upgrade_from
from .._table import Clock, TableReader, level_numbers
from .._tclust import TCLUST
from ..mixture import NoiseBox, ParsimoniousMixture, PlainModel
from ._older_cleaners import Format3Judge, Format3Mender, Format4Mender
from ._older_models import (
    ClippedFingerprint,
    EndlessNoise,
    Format3Coordinates,
    Format3Model,
    Format4Copy,
    Format4Model,
    RankingByCrowding,
    RankingByRadius,
    ShiftingCoordinates,
    UnmergedFingerprint,
)


@upgrade_from(4)
def _from_format_4(state: State, cls: type) -> None:
    """Build the reader and the model of a fitted estimator."""
    if "ignored_features" in state:
        state["feature_types"] = None
    if issubclass(cls, OutlierMBCClassifier):
        state["class_weight"] = None
    if issubclass(cls, ClusterMahalanobisOutlier):
        state.update(gross="auto", standardize=True)
    if "_clocks_" not in state:  # it is unfitted, or an adapter
        return
    state["_reader_"] = _reader(state)
    if issubclass(cls, ParsimoniousMixture):
        state["_model_"] = PlainModel(_density(state.pop("_density_")), _noise(state))
    elif issubclass(cls, RobustMixture):
        model = _cluster_model(state, cls)
        state["_model_"] = model
        # The links were not stored, so the tree goes by likeness alone.
        state["linkage_"] = model.linkage([])
        state["_leaves_"] = model.whole_clusters.order
        state["_rows_hash_"] = None
        added = {
            name: state[name] for name in ("feature_types", "gross", "standardize") if name in state
        }
        state["_fitted_params_"] = added | state.get("_fitted_params_", {})
        if "_fingerprint_" in state:
            state["_path_"] = _stored_path(state)
    elif issubclass(cls, CellCleaner):
        state["_model_"] = _mender(state)
    elif issubclass(cls, OutlierMBCClassifier):
        state["_model_"] = state["estimator_"]._model_
        state["_rows_hash_"] = None
        state["class_weight_"] = np.ones(len(state["classes_"]))
    else:
        lines = RegressionLines(*state.pop("_parameters_"))
        dummies = Dummies(*state.pop("_dummies_"))
        mixture = state.pop("_joint_")._model_
        state["_model_"] = RegressionModel(lines, dummies, mixture, state.pop("_lines_"))


def _reader(state: State) -> TableReader:
    categorical = np.flatnonzero(state["is_categorical_"]).tolist()
    levels = dict(zip(categorical, state["categories_"], strict=True))
    clocks = {j: Clock(*clock) for j, clock in state.pop("_clocks_").items()}
    types = np.full(state["n_features_in_"], "number", dtype=object)
    types[list(levels)] = "levels"
    types[list(clocks)] = "date"
    types[state["feature_types_"] == "ignored"] = "ignored"
    names = state.pop("_column_names_")
    if "feature_names_in_" in state:
        names = state["feature_names_in_"].tolist()
    return TableReader(types, levels, clocks, names)


def _density(stored: State) -> Density:
    gaussians = Gaussians.build(*stored["gaussians"])._replace(log_ratios=stored["log_ratios"])
    if "tails" in stored:
        name, *parameters = stored["tails"]
        kind: Any = StudentTails if name == "StudentTails" else ContaminatedTails
        gaussians = gaussians._replace(tails=kind(*parameters))

    fields = dict(stored["coordinates"])
    copies = [
        Format4Copy(column, original, levels, levels.argsort(), is_checked=True)
        for column, original, levels in fields["types"].get("copies", ())
    ]
    fields["types"] = ColumnTypes(**fields["types"] | {"copies": tuple(copies), "ends": None})
    fields["categories"] = CategoryColumns(*fields["categories"])
    if fields.get("factors") is not None:
        fields["factors"] = Factors(**fields["factors"])
    shift = fields.pop("shift", None)  # only formats 1 to 3 have it
    if shift is None:
        return Density(Coordinates(**fields), gaussians)
    return Density((ShiftingCoordinates if shift else Format3Coordinates)(**fields), gaussians)


def _noise(state: State) -> NoiseBox | None:
    stored = state.pop("_noise_")
    if "box" not in stored:
        return None
    is_endless = np.isinf(stored["support"][0]).any()
    return (EndlessNoise if is_endless else NoiseBox)(
        stored["level"], state["noise_weight_"], stored["box"]
    )


def _cluster_model(state: State, cls: type) -> ClusterModel:
    if "_density_" in state:
        density = _density(state.pop("_density_"))
    else:  # format 1
        density = state["mixture_"]._model_.density
    clusters = Clusters(state.pop("_groups_"), density.gaussians.proportions)
    conflicts = state.pop("_conflicts_")
    test = RowTest(state.pop("_cell_limits_"), _conflicts(*conflicts) if conflicts else None)
    kind = Format3Model if isinstance(density.coordinates, Format3Coordinates) else Format4Model
    return kind(
        density,
        clusters,
        DistanceDistribution(*state.pop("_law_")),
        _statistic(state, cls, clusters.groups),
        Boundary(state.pop("offset_"), state.pop("_reach_"), test),
        OutlierDensity(**state.pop("_outlier_density_")),
        state.pop("_outlier_share_"),
        _ranking(state.pop("_ranking_"), density),
    )


def _conflicts(
    observed: Array, expected: Array, varies: Array, limit: float, least: Any = 0.5
) -> LevelConflicts:
    return LevelConflicts(observed, expected, varies, limit, least)


def _statistic(state: State, cls: type, groups: Array) -> Statistic:
    """Return the method's statistic. Of what was stored by cluster, each Gaussian gets its own."""
    if issubclass(cls, EigenvalueOutlier):
        return _inflation(state.pop("_first_fit_"), state["thresholds_"][groups])
    if issubclass(cls, ClusterMahalanobisOutlier):
        limits = state.pop("_limits_")
        table = state["cluster_distances_"]
        places = groups.copy()  # in that table, where each small Gaussian follows the clusters
        places[groups < 0] = groups.max() + 1 + np.arange((groups < 0).sum())
        outlying = np.arange(places.max() + 1, len(table))
        places = np.r_[places, outlying]
        return LeastRatio(
            limits, np.full(len(outlying), limits.mean()), table[np.ix_(places, places)]
        )
    if issubclass(cls, ContaminatedMixture):
        return OwnRatio(state.pop("_limits_"))
    if issubclass(cls, StudentMixture):
        limit = state.pop("_limit_")
        return StudentDensity() if limit is None else StudentDistance(limit)
    return HighestTerm() if issubclass(cls, TCLUST | OTRIMLE) else Statistic()


def _inflation(stored: State, thresholds: Array) -> Inflation:
    settings = dict(stored["structure"])
    moments = Moments(*settings.pop("moments"))
    if settings["data"] is not None:
        settings["data"] = Moments(*settings["data"])
    structure = FittedStructure.fit(EMSettings(**settings), moments)
    gaussians = Gaussians(*stored["gaussians"])._replace(log_ratios=stored["log_ratios"])
    return Inflation(structure, gaussians, stored["clusters"], stored["limits"], thresholds)


def _ranking(stored: State | None, density: Density) -> Any:
    if stored is None:
        return None
    if "bulk_radius" in stored:
        return RankingByRadius(density, stored["bulk_radius"])
    if "usual_crowding" in stored:
        return RankingByCrowding(density, stored["usual_crowding"])
    if stored.get("density"):
        bulk = _density(stored["density"])
        columns = stored["columns"]
    else:
        bulk = density._replace(gaussians=Gaussians.build(*stored["bulk"]))
        columns = np.empty(0, dtype=np.intp)
    return Ranking(bulk, columns, stored["distances"], stored["margins"])


def _stored_path(state: State) -> StoredPath:
    snapshots = {count: Moments(*fields) for count, fields in state.pop("_snapshots_").items()}
    stored = state.pop("_fingerprint_")
    fingerprint: Fingerprint
    if "clipped" in stored:
        fingerprint = ClippedFingerprint(stored["clipped"])
    elif "unmerged" in stored:
        fingerprint = UnmergedFingerprint(stored["whole"])
    else:
        fingerprint = Fingerprint(stored["whole"])
    return StoredPath(Snapshots(snapshots), fingerprint, stored["bound"])


def _mender(state: State) -> Mender:
    density, level_limit, *fields = state.pop("_judge_")
    shared = _density(density), level_limit, Totals(*state.pop("_totals_"))
    clusterer = state["estimator_"]
    domains = Domains(*state.pop("_domains_"))
    # The clusterer read the table without its wrong cells, and may have lost a level with them.
    levels = state["_reader_"].levels
    own_levels = clusterer._reader_.levels
    numbers = {
        j: level_numbers(own, levels[j], j)
        for j, own in own_levels.items()
        if len(own) != len(levels[j])
    }
    if isinstance(fields[-1], tuple):  # format 3
        distributions, wrong_share, exceptions = fields
        judge = Format3Judge(*shared, distributions, wrong_share, 0.0, HUGE, exceptions)
        return Format3Mender(clusterer._model_, judge, domains, numbers)
    return Format4Mender(clusterer._model_, CellJudge(*shared, *fields), domains, numbers)
