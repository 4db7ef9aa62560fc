"""Validation, size limits, progress, docstrings, compatibility and migration."""

from ._categories import are_identifiers, are_row_numbers, level_numbers
from ._columns import is_null
from ._compat import (
    HasMethods,
    Interval,
    InvalidParameterError,
    RealNotInt,
    StrOptions,
    make_rng,
    output_library,
    register_fit_resample,
    takes_nan,
    validate_params,
    with_callbacks,
)
from ._docs import shared_docs
from ._frames import (
    as_frame,
    as_output,
    column_names,
    indexable,
    names_of_columns,
    names_of_rows,
    row_index,
    table_like,
    take_rows,
    whole_columns,
)
from ._migration import MigrationMixin
from ._numerics import BLOCK_NUMBERS, HUGE, LOG_NEGLIGIBLE, TINY, TINY_COUNT, blocks, slices
from ._progress import Progress, ProgressMixin, Report
from ._published import PublishedMixin
from ._size_limits import (
    MAX_FULL_FEATURES,
    MAX_REGRESSION_LEVELS,
    check_columns,
    check_levels,
    check_missing_cells,
    check_mixture_size,
    check_refits,
    check_simulated_values,
    check_simulation,
    most_components,
)
from ._typing import Array
from ._validation import (
    codec_of,
    levels_by_column,
    name_columns,
    validate_row_values,
    validate_table,
)
from ._version import VERSION
from ._warn import warn
from ._weights import check_weighted_rows, validate_weights, weighted_mean
from ._writing import Codec, in_container_of
