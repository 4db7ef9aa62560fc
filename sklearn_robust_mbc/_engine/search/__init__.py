"""The BIC search, with its starts and moves."""

from ._search import MAX_SEARCH_ROWS, BICSearch, SelectedMixture
from ._starts import neighbor_distances
