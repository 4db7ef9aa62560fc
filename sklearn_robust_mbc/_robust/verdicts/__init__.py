"""Judging a row: the distribution of its distance, tests, the boundary for new rows, and scores."""

from ._blame import suspect_cells, wrong_log_density
from ._boundary import Boundary, offset_for_ratios
from ._cell_limits import NO_CELL_LIMITS
from ._conflicts import LevelConflicts
from ._distances import (
    NEW_ROW_P_VALUE,
    DistanceDistribution,
    is_measured,
    row_p_values,
    trimming_factor,
)
from ._outlier_density import OutlierDensity
from ._ranking import Ranking, fit_ranking
from ._report import (
    CONTRADICTS,
    COVERAGE,
    EXTREME,
    INVALID,
    CellReport,
    is_within,
    likely_ranges,
    lowest_rows,
    possible_ranges,
    reasons,
)
from ._row_test import RowTest
from ._significance import LEAST_TESTS, SIGNIFICANCE, bonferroni_level, discoveries
from ._statistic import LEAST_LIMIT, HighestTerm, Statistic
