"""How many rows to remove: paths, criteria and cuts."""

from ._base import TrimmingEstimator
from ._cuts import backtrack, within_noise
from ._dissimilarity import beta_areas, beta_dissimilarity
from ._gross import find_start
from ._options import PathOptions
from ._path import Curve, Rating, Removal, RemovalPath
from ._shares import ShareSearch, possible_shares, scan
from ._snapshots import Snapshots
from ._stored_path import Fingerprint, StoredPath
