"""The fitted maps from the user's columns to the coordinates that EM works in."""

from ._categories import CategoryColumns
from ._factors import Axes, Factors, condition_scores
from ._map import Coordinates, standardize
from ._totals import Totals
from ._types import (
    AT_SPIKE,
    ColumnTypes,
    Copy,
    log_slope,
    same_value_within,
    straighten,
    unstraighten,
)
