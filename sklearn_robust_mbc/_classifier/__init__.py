"""A classifier that fills in missing labels, finds wrong ones, and turns unknown rows away."""

from ._estimator import OutlierMBCClassifier
