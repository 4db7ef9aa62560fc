"""The numerical backend: arrays in, arrays out, and no estimator."""

from ._column_types import read_types
from ._conditionals import ColumnModel
from ._density import Density
from ._distinct import DistinctRows
from ._training_set import FitOptions, TrainingSet, even_sample, thinned
from .coordinates import (
    ColumnTypes,
    Coordinates,
    Declared,
    Survey,
    fit_coordinates,
    plain_coordinates,
)
from .em import (
    ALIASES,
    EM,
    LOG_2PI,
    MAX_SEARCH_ROWS,
    MEAN_SHRINKAGE,
    MODELS,
    PRIORS,
    ROUNDING,
    ROWS_PER_FEATURE,
    TINY_COUNT,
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
    RowWeights,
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
    left_out_distances,
    log_sum,
    resolve_models,
    row_batches,
    union_moments,
    working_rows,
)
from .search import (
    CLUMP,
    BICSearch,
    SelectedMixture,
    affordable_model,
    central_rows,
    is_wide,
    level_axes,
    neighbor_distances,
    principal_scores,
    prune_components,
)
