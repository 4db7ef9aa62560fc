"""From the user's table to an array of floats, and back."""

from ._cells import CATEGORIES, OTHER, TEXT, is_null
from ._checks import (
    dense_in_memory,
    refuse_empty_columns,
    refuse_infinity,
    refuse_objects,
    validate_row_values,
)
from ._dates import DURATIONS, TIMES, Clock
from ._distinct import DistinctRows, RowsHash, row_hashes, table_hash
from ._frames import (
    as_frame,
    as_output,
    column_names,
    names_of_columns,
    names_of_rows,
    row_index,
    table_like,
    take_rows,
    whole_columns,
)
from ._levels import UNSEEN, find_levels, level_numbers
from ._mixin import TableMixin, read_new_rows
from ._reader import TableReader
from ._sample_weight import check_weighted_rows, validate_weights, weighted_mean
from ._source import Source, empty_cells
from ._table import Table
from ._timeline import Timeline
from ._writing import in_container_of
