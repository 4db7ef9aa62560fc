"""What the methods share: the base class, and a folder for each step of a fit."""

from ._base import RobustMixture
from ._description import Profiles
from ._findings import Findings, RowValues, noise_probabilities
from ._fit import ClusterFit, fit_clusters
from ._heavy_fit import fit_with_tails
from ._masks import drop_unused, outlier_mask, renumber
from ._model import ClusterModel
from ._warnings import warn_of_fit
from .clusters import Clusters, Group, describe_joining, group_numbers, merge_groups
from .pilot import Pilot, Status, bic_prefers_noise, fit_pilot, plain_pilot, rows_to_fit
from .trimming import (
    Curve,
    Fingerprint,
    PathOptions,
    Rating,
    Removal,
    RemovalPath,
    ShareSearch,
    Snapshots,
    StoredPath,
    TrimmingEstimator,
    backtrack,
    beta_areas,
    beta_dissimilarity,
    find_start,
    possible_shares,
    scan,
    within_noise,
)
from .verdicts import (
    CONTRADICTS,
    COVERAGE,
    EXTREME,
    INVALID,
    LEAST_LIMIT,
    LEAST_TESTS,
    NEW_ROW_P_VALUE,
    NO_CELL_LIMITS,
    Boundary,
    CellReport,
    DistanceDistribution,
    HighestTerm,
    LevelConflicts,
    OutlierDensity,
    Ranking,
    RowTest,
    Statistic,
    discoveries,
    is_measured,
    is_within,
    likely_ranges,
    lowest_rows,
    offset_for_ratios,
    possible_ranges,
    reasons,
    row_p_values,
    suspect_cells,
    trimming_factor,
    wrong_log_density,
)
