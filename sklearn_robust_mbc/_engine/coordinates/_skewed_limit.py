"""How far out a cell may lie on the long side of a straightened column."""

import numpy as np
from scipy.special import stdtrit

from ..._support import Array
from ._map import Coordinates
from ._types import straighten, unstraighten

# A cell is wild from this many deviations on, in its column's own units.
_WILD_DEVIATIONS = 10.0
# It is still plausible unless the straightened column gives it less than this chance.
_LEAST_CHANCE = 5e-4
# The length of the tail is measured on this many cells.
_N_TAIL_CELLS = 10


def limit_of_skewed(
    cells: Array,
    mass: Array,
    highest_mean: float,
    coordinates: Coordinates,
    axis: int,
    n_tests: int = 1,
) -> float:
    """Return the limit for a kept column, given its ordinary ``cells`` centred and scaled.

    A transform pulls a wild cell in. So a cell that is wild in its column's own units stays so,
    unless the straightened values make it plausible: both their spread and their tail.
    Among ``n_tests`` such columns, more is plausible.
    """
    order = cells.argsort()[:-1]  # the farthest could hide behind its own pull
    if len(order) < 2:
        return np.inf
    cells = cells[order]
    mass = mass[order]
    center = coordinates.center[axis]
    scale = coordinates.scale[axis]
    # The distance along the tail, in the column's own units but for a factor.
    own = unstraighten(center + scale * np.r_[cells, highest_mean], 0.0, 1.0)
    wild = own[-1] + _WILD_DEVIATIONS * _deviation(own[:-1], mass)
    by_chance = -stdtrit(len(cells) - 1, _LEAST_CHANCE / n_tests)
    by_spread = np.average(cells, weights=mass) + by_chance * _deviation(cells, mass)
    tail = cells[-_N_TAIL_CELLS - 1 :]
    by_tail = tail[-1] - np.log(_LEAST_CHANCE / n_tests) * (tail[1:] - tail[0]).mean()
    return float(max((straighten(wild, 0.0, 1.0) - center) / scale, min(by_spread, by_tail)))


def _deviation(values: Array, mass: Array) -> float:
    offsets = values - np.average(values, weights=mass)
    return float(np.sqrt(np.average(offsets**2, weights=mass)))
