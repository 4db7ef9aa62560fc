"""Every decision on what a column is. ``_order.py`` shows them in their order."""

from ._choices import ColumnChoices
from ._coordinates import plain_coordinates
from ._declared import DeclaredTypes
from ._factors import MOST_DIRECTIONS
from ._keys import warn_of_telling_keys
from ._order import Columns, describe_types, fit_columns, read_training_table
from ._policy import ColumnPolicy, FormerColumns, changed_columns
from ._summary import TableSummary, are_all_nines
