"""From the user's columns to the coordinates that EM works in."""

from ._categories import CategoryColumns
from ._columns import TableSummary, are_all_nines, summarize_column
from ._copies import with_copies
from ._factors import Axes, Factors, condition_scores
from ._fit import fit_coordinates, plain_coordinates, unless_most
from ._map import Coordinates, standardize
from ._reading import DeclaredTypes, with_few_values, with_levels_and_spikes, with_skew
from ._totals import Totals
from ._types import AT_SPIKE, ColumnTypes, Copy, log_slope, straighten, unstraighten
