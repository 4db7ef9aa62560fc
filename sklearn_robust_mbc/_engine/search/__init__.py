"""The BIC search, with its starts."""

from ._candidates import prune_components
from ._grow import best_cut, least_side, narrowings
from ._level_axes import level_axes
from ._neighbors import neighbor_distances
from ._rough import rough_fit, rough_gain, rough_refit
from ._search import SearchPlan
from ._select import SelectedMixture, select_mixture
from ._starts import central_rows
