"""From the user's columns to the coordinates that EM works in."""

from ._categories import CategoryColumns
from ._fit import fit_coordinates
from ._map import Coordinates
from ._migration import coordinates_to_store, stored_coordinates
