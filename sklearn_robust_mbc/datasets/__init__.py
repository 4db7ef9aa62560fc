"""Bundled data sets, and a generator of contaminated mixtures."""

from ._bundled import load_banknote, load_penguins
from ._generate import make_contaminated_mixture

__all__ = ["load_banknote", "load_penguins", "make_contaminated_mixture"]
