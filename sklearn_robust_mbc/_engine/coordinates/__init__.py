"""From the user's columns to the coordinates that EM works in."""

from ._categories import CategoryColumns
from ._columns import RARE, Survey, summarize_column
from ._factors import Axes, Factors, lost_information
from ._fit import fit_coordinates, plain_coordinates
from ._map import Coordinates, standardize
from ._migration import coordinates_to_store, stored_coordinates
from ._reading import Declared, with_copies, with_few_values, with_levels_and_spikes, with_skew
from ._totals import Totals
from ._types import AT_SPIKE, HANDFUL, ColumnTypes, log_slope, straighten, unstraighten
