"""From Gaussians to clusters."""

from ._clusters import Clusters, describe_joining, find_clusters
from ._links import shared_rows
from ._merging import Group, group_numbers, merge_groups
from ._numbering import former_numbers, kept_numbers
