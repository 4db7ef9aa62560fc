"""What the methods share: the base class, the pilot fit, criteria and verdicts."""

from ._base import Findings, RobustMixture
from ._boundary import offset_for_ratios
from ._clusters import Clusters, describe_joining, is_searched
from ._cuts import backtrack, within_noise
from ._dissimilarity import beta_areas, beta_dissimilarity
from ._flags import as_mask, drop_unused, outlier_mask, renumber
from ._heavy_fit import fit_with_tails
from ._pilot import Pilot, fit_pilot, usable_rows
from ._shares import ShareSearch, barred_rows, plausible_shares
from ._significance import LEAST_TESTS, discoveries, pays_for_its_box
from ._tails import NEW_ROW_TAIL, DistanceLaw, is_measured, row_tails
from .trimming import Rating, TrimmingEstimator, count_steps
