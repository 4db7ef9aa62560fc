"""The only EM loop and the only Gaussian density."""

from ._background import Background, Capped, Improper, Trim, Uniform
from ._covariance import (
    ALIASES,
    MODELS,
    allows_mixing,
    count_covariance_parameters,
    is_diagonal,
    resolve_models,
)
from ._gaussians import LOG_2PI, Gaussians, Moments, log_sum, union_moments
from ._heavy_tails import ContaminatedTails, StudentTails, Tails
from ._leave_one_out import expected_log_likelihood, left_out_distances, row_batches
from ._levels import LevelIndex, LevelPrior, Levels
from ._loop import EM, PriorRenewal
from ._m_step import EMSettings, is_wide
from ._matrices import apply_floor, diagonals, inverse_roots, per_component, squares
from ._missing import Missing
from ._priors import MEAN_SHRINKAGE, PRIORS, Prior
from ._rows import WorkingRows
from ._shared_patterns import working_rows
