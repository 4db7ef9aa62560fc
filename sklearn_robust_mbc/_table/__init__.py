"""From the user's table to an array of floats, and back."""

from ._cells import is_null
from ._checks import dense_in_memory, validate_row_values
from ._choices import ColumnChoices
from ._dates import Clock
from ._distinct import DistinctRows, row_hashes, table_hash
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
from ._levels import UNSEEN, level_numbers
from ._mixin import TableMixin, column_attributes, describe_types, read_new_rows
from ._reader import TableReader
from ._sample_weight import validate_weights, weighted_mean
from ._source import empty_cells
from ._table import Table
from ._training import read_training_table
from ._writing import in_container_of
