"""From the user's columns to the coordinates that EM works in."""

from ._fit import fit_coordinates
from ._map import Coordinates
