"""OutlierMBCRegressor: outlierMBC on the covariates and the response together."""

from ._estimator import OutlierMBCRegressor
