"""Measures of a clustering that need no labels."""

from ._stability import stability

__all__ = ["stability"]
