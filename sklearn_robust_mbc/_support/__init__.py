"""Size limits, progress, docstrings, pickling and compatibility with scikit-learn."""

from ._compat import (
    HasMethods,
    Interval,
    InvalidParameterError,
    RealNotInt,
    StrOptions,
    check_feature_names_in,
    check_parameters,
    make_rng,
    output_library,
    safe_indexing,
    takes_nan,
    validate_params,
    with_callbacks,
    with_names,
)
from ._docs import shared_docs
from ._numerics import (
    BLOCK_NUMBERS,
    HUGE,
    LOG_LARGEST,
    LOG_NEGLIGIBLE,
    TINY,
    TINY_COUNT,
    blocks,
    slices,
)
from ._pickling import KIND_KEY, PicklingMixin, State, storable, upgrade_from
from ._pipelines import last_step, thawed, weight_argument
from ._progress import OnStep, Progress, ProgressMixin
from ._published import PublishedMixin
from ._ranks import centered_ranks
from ._routing import fit_mapping, routed, router_to
from ._row_weights import ROUNDING, RowWeights
from ._size_limits import (
    MAX_FULL_FEATURES,
    MAX_REGRESSION_LEVELS,
    check_classes,
    check_columns,
    check_lazy_size,
    check_levels,
    check_missing_cells,
    check_mixture_size,
    check_refits,
    check_simulated_values,
    check_simulation,
    most_components,
)
from ._student import log_student
from ._typing import Array, Self
from ._version import VERSION
from ._warn import name_columns, warn
