"""Validation, size limits, progress, docstrings, compatibility and migration."""

from ._compat import (
    CallbackSupportMixin,
    HasMethods,
    Interval,
    InvalidParameterError,
    RealNotInt,
    StrOptions,
    make_rng,
    safe_indexing,
    validate_params,
    with_callbacks,
)
from ._docs import shared_docs
from ._migration import MigrationMixin
from ._progress import Progress, Report
from ._size_limits import check_mixture_size, check_refits, check_simulation
from ._typing import Array
from ._validation import name_columns, validate_row_values, validate_table
from ._warn import warn
