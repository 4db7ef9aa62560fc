"""Coordinates as a model of format 1 has them. ``_support/_migration.py`` marks such a model."""

from ..._support import Array
from ._map import Coordinates

_SHIFT = 1e4


class ShiftingCoordinates(Coordinates):
    """They move a row that breaks a constant or a total, and give it no excess distance."""

    def transform(self, X: Array) -> tuple[Array, Array | None, Array | None]:
        """Return the working coordinates of numbers, and the mask of missing cells."""
        Z, excess, missing = super().transform(X)
        return Z if excess is None else Z + _SHIFT * (excess > 0), None, missing


def stored_coordinates(fields: dict) -> Coordinates:
    """Return the coordinates that a model of any format has stored."""
    fields = dict(fields)
    return (ShiftingCoordinates if fields.pop("shift", 0) else Coordinates)(**fields)


def coordinates_to_store(coordinates: Coordinates) -> dict:
    """Undo :func:`stored_coordinates`."""
    mark = {"shift": _SHIFT} if isinstance(coordinates, ShiftingCoordinates) else {}
    return coordinates._asdict() | mark
