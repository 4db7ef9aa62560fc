"""The numerical backend: arrays in, arrays out, and no estimator."""

from ._column_types import carried_types, read_types
from ._conditionals import CellMixtures, ColumnModel
from ._density import Density
from ._training_set import FitOptions, TrainingSet, even_sample, thinned
from ._wide import MOST_DIRECTIONS, with_factors
from .coordinates import (
    CategoryColumns,
    ColumnTypes,
    Coordinates,
    DeclaredTypes,
    Factors,
    TableSummary,
    Totals,
    fit_coordinates,
    plain_coordinates,
)
from .em import (
    ALIASES,
    EM,
    FARTHEST_CELL,
    LOG_2PI,
    MAX_SEARCH_ROWS,
    MEAN_SHRINKAGE,
    MODELS,
    PRIORS,
    ROWS_PER_FEATURE,
    Background,
    Capped,
    ContaminatedTails,
    EMSettings,
    Gaussians,
    Improper,
    LevelPrior,
    Levels,
    Missing,
    Moments,
    Prior,
    StudentTails,
    Trim,
    Uniform,
    WorkingRows,
    allows_mixing,
    apply_floor,
    count_covariance_parameters,
    diagonals,
    expected_log_likelihood,
    inverse_roots,
    is_diagonal,
    is_wide,
    left_out_distances,
    log_sum,
    per_component,
    resolve_models,
    row_batches,
    union_moments,
    working_rows,
)
from .search import (
    BICSearch,
    SelectedMixture,
    central_rows,
    level_axes,
    neighbor_distances,
    prune_components,
)
