"""Measures of a clustering that need no labels."""

from ._compare import compare
from ._stability import stability

__all__ = ["compare", "stability"]
