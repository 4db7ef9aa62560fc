"""OCLUST, with its subset log-likelihoods and their reference distribution."""

from ._estimator import OCLUST
