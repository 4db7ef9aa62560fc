"""A bundled data set and a generator of contaminated mixtures."""

from ._banknote import load_banknote
from ._generate import make_contaminated_mixture

__all__ = ["load_banknote", "make_contaminated_mixture"]
