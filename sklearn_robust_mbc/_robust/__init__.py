"""What the methods share: the base class, and a folder for each step of a fit."""

from ._base import Findings, RobustMixture
from ._description import Profiles
from ._fitted import (
    cluster_distributions,
    clusters_of,
    column_model,
    comparable_distances,
    judging_density,
    profiles_of,
)
from ._heavy_fit import fit_with_tails
from ._masks import drop_unused, noise_probabilities, outlier_mask, renumber
from ._migration import lines_as_stored
from .clusters import Clusters, Group, describe_joining, group_numbers, merge_groups
from .pilot import Pilot, Status, bic_prefers_noise, fit_pilot, rows_to_fit
from .trimming import (
    Rating,
    ShareSearch,
    TrimmingEstimator,
    backtrack,
    beta_areas,
    beta_dissimilarity,
    count_steps,
    cut_weight,
    plausible_shares,
    scan,
    within_noise,
)
from .verdicts import (
    CONTRADICTS,
    LEAST_TESTS,
    NEW_ROW_P_VALUE,
    CellLines,
    DistanceDistribution,
    RowTest,
    discoveries,
    is_measured,
    is_within,
    likely_ranges,
    offset_for_ratios,
    reasons,
    row_p_values,
    suspect_cells,
    trimming_factor,
    wrong_log_density,
)
