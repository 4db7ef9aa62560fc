"""How many rows to remove: paths, criteria and cuts."""

from ._base import TrimmingEstimator, cut_weight
from ._cuts import backtrack, within_noise
from ._dissimilarity import beta_areas, beta_dissimilarity
from ._path import Rating, count_steps
from ._shares import ShareSearch, plausible_shares, scan
