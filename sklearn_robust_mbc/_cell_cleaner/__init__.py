"""A transformer that finds and mends wrong cells."""

from ._estimator import CellCleaner
from ._judge import BIAS, CellJudge, Residuals, Verdicts
from ._mender import Domains, Mender
