"""OutlierMBCRegressor: outlierMBC on the covariates and the response together."""

from ._dummies import Dummies
from ._estimator import OutlierMBCRegressor
from ._model import RegressionLines, RegressionModel
