"""Validation, size limits, progress, docstrings, compatibility and migration."""

from ._categories import are_identifiers
from ._compat import (
    HasMethods,
    Interval,
    InvalidParameterError,
    RealNotInt,
    StrOptions,
    make_rng,
    takes_nan,
    validate_params,
    with_callbacks,
)
from ._docs import shared_docs
from ._frames import (
    as_frame,
    column_names,
    decoded,
    in_container_of,
    indexable,
    row_index,
    table_like,
    take_rows,
    whole_columns,
)
from ._migration import MigrationMixin
from ._numerics import BLOCK_NUMBERS, HUGE, LOG_NEGLIGIBLE, TINY, blocks, slices
from ._progress import Progress, ProgressMixin, Report
from ._published import PublishedMixin
from ._size_limits import (
    MAX_FULL_FEATURES,
    MAX_REGRESSION_LEVELS,
    check_levels,
    check_missing_cells,
    check_mixture_size,
    check_refits,
    check_simulated_values,
    check_simulation,
    most_components,
)
from ._typing import Array
from ._validation import name_columns, validate_row_values, validate_table
from ._version import VERSION
from ._warn import warn
from ._weights import check_weighted_rows, validate_weights, weighted_mean
