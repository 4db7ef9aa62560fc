"""From Gaussians to clusters."""

from ._clusters import Clusters, clusters_of, describe_joining
from ._joining import join_gaussians
from ._links import shared_rows
from ._merging import Group, group_numbers, merge_groups
from ._numbering import former_numbers, kept_numbers
from ._tree import Join, Likeness, as_linkage, groups_after, joins_of
