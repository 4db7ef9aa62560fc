"""The gross rule and the removal path of the methods that remove rows one by one."""

from ._base import TrimmingEstimator
from ._path import Rating, count_steps
