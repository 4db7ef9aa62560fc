"""Plots, in scikit-learn's Display convention. They need matplotlib."""

from ._bic import BICDisplay
from ._clusters import ClusterDisplay
from ._comparison import ComparisonDisplay
from ._distances import DistanceDisplay
from ._eigenvalues import EigenvalueDisplay
from ._explanation import ExplanationDisplay
from ._path import OutlierPathDisplay
from ._profile import ProfileDisplay
from ._tree import ClusterTreeDisplay

__all__ = [
    "BICDisplay",
    "ClusterDisplay",
    "ClusterTreeDisplay",
    "ComparisonDisplay",
    "DistanceDisplay",
    "EigenvalueDisplay",
    "ExplanationDisplay",
    "OutlierPathDisplay",
    "ProfileDisplay",
]
