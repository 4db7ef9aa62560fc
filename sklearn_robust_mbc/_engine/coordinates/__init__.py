"""The fitted maps from the user's columns to the coordinates that EM works in."""

from ._categories import CategoryColumns
from ._circles import OFF_CIRCLE, Circle
from ._factors import Axes, Factors, condition_scores
from ._level_relations import Copy, Nested
from ._map import Coordinates, standardize
from ._skewed_limit import limit_of_skewed
from ._totals import Sums, Totals
from ._types import (
    AT_SPIKE,
    ColumnTypes,
    log_slope,
    same_value_within,
    straighten,
    unstraighten,
)
