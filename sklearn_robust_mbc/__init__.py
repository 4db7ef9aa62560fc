"""Cluster data and find its outliers in one fit, without knowing how many there are."""

from . import _stored, datasets, metrics, mixture, plot
from ._adapters import OutlierDetector, OutlierRemover
from ._cell_cleaner import CellCleaner
from ._classifier import OutlierMBCClassifier
from ._cluster_mahalanobis import ClusterMahalanobisOutlier
from ._contaminated import ContaminatedMixture
from ._eigenvalue import EigenvalueOutlier
from ._improper_em import ImproperEM
from ._novelty import NoveltyDetector
from ._oclust import OCLUST
from ._otrimle import OTRIMLE
from ._outlier_mbc import OutlierMBC
from ._regressor import OutlierMBCRegressor
from ._student import StudentMixture
from ._support import VERSION as __version__
from ._tclust import TCLUST

__all__ = [
    "OCLUST",
    "OTRIMLE",
    "TCLUST",
    "CellCleaner",
    "ClusterMahalanobisOutlier",
    "ContaminatedMixture",
    "EigenvalueOutlier",
    "ImproperEM",
    "NoveltyDetector",
    "OutlierDetector",
    "OutlierMBC",
    "OutlierMBCClassifier",
    "OutlierMBCRegressor",
    "OutlierRemover",
    "StudentMixture",
    "__version__",
    "datasets",
    "metrics",
    "mixture",
    "plot",
]
