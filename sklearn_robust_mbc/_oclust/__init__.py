"""OCLUST, with its subset log-likelihoods and their reference law."""

from ._estimator import OCLUST
