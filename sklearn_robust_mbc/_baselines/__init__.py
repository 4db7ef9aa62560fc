"""What a number usually is within its own level, such as an article's price."""

from ._baseline import UNLIKE_GROUP, Baseline, group_names
from ._fit import fit_baselines
from ._keys import groups_by_key
