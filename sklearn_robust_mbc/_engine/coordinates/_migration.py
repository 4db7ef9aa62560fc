"""Coordinates as older models have them. ``_support/_migration.py`` marks such a model."""

from typing import Any

from ..._support import Array
from ._map import Coordinates


class _OlderCoordinates(Coordinates):
    """Those of formats 1 to 3, whose densities count the width of nearly constant columns."""

    shift = 0.0

    @property
    def is_older(self) -> bool:
        """True, as it is for no model of today."""
        return True

    def log_jacobians(self, X: Array) -> Array:
        """Return the one term of all rows; those widths are held as ``usual_slope``."""
        return self.types.log_slopes(X) + self.log_jacobian


class _ShiftingCoordinates(_OlderCoordinates):
    """They move a row that breaks a constant or a total, and give it no excess distance."""

    shift = 1e4

    def transform(self, X: Array, has_stray: Array) -> tuple[Array, Array, Array]:
        """Return the working coordinates of numbers, and the mask of missing cells."""
        Z, excess, missing = super().transform(X, has_stray)
        return Z + self.shift * (excess > 0), 0 * excess, missing


def stored_coordinates(fields: dict[str, Any]) -> Coordinates:
    """Return the coordinates that a model of any format has stored."""
    if "shift" not in fields:
        return Coordinates(**fields)
    kind = _ShiftingCoordinates if fields["shift"] else _OlderCoordinates
    return kind(**{name: value for name, value in fields.items() if name != "shift"})


def coordinates_to_store(coordinates: Coordinates) -> dict[str, Any]:
    """Undo :func:`stored_coordinates`."""
    mark = {"shift": coordinates.shift} if isinstance(coordinates, _OlderCoordinates) else {}
    return coordinates._asdict() | mark
