"""The BIC search, with its starts and moves."""

from ._candidates import pruned
from ._search import BICSearch, SelectedMixture
from ._starts import neighbor_distances
from ._wide import affordable_model, is_wide, principal_scores
