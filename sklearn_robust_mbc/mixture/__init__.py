"""The Gaussian mixture backend of all five estimators."""

from ._parsimonious import ParsimoniousMixture

__all__ = ["ParsimoniousMixture"]
