"""Judging a row: the distribution of its distance, tests, the boundary for new rows, and scores."""

from ._blame import suspect_cells, wrong_log_density
from ._boundary import Boundary, offset_for_ratios
from ._conflicts import LevelConflicts
from ._distances import (
    NEW_ROW_P_VALUE,
    DistanceDistribution,
    is_measured,
    row_p_values,
    trimming_factor,
)
from ._outlier_density import OutlierDensity
from ._ranking import fit_ranking, ranked
from ._report import CONTRADICTS, EXTREME, CellLines, is_within, likely_ranges, reasons
from ._row_test import RowTest
from ._significance import LEAST_TESTS, SIGNIFICANCE, bonferroni_level, discoveries
