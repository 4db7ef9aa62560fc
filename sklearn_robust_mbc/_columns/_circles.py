"""Finding the sine and the cosine of an angle, such as the hour of the day.

Their rows lie on a ring, which would take several Gaussians for each cluster.
"""

import numpy as np

from .._engine import OFF_CIRCLE, Circle
from .._support import Array
from ._declared import DeclaredTypes
from ._summary import TableSummary

_SAMPLE_ROWS = 1000
# Fewer rows may lie on a circle by chance.
_FEWEST_ROWS = 25
# At most this share of the rows may be off the circle, by mistake.
_MOST_OFF = 0.03
# Fewer different angles are a few values, like any others.
_FEWEST_ANGLES = 5
# Angles with two gaps of over this share of a turn are in groups, which may be the clusters.
_WIDEST_GAP = 0.2


def find_circles(summary: TableSummary, declared: DeclaredTypes) -> tuple[Circle, ...]:
    """Return the pairs of columns that go round a circle, or along one arc of it."""
    (columns,) = np.nonzero(declared.may_change)
    cells = summary.X[:: len(summary.X) // _SAMPLE_ROWS + 1, columns]
    squares = cells.clip(-2, 2) ** 2
    may_be_sine = (squares > 1 + OFF_CIRCLE).mean(axis=0) <= _MOST_OFF
    may_be_sine &= (squares > 0.5).any(axis=0)
    places = np.flatnonzero(may_be_sine).tolist()
    circles = []
    while len(places) > 1:
        first = places.pop(0)
        misses = np.abs(squares[:, [first]] + squares[:, places] - 1)
        n_on = (misses <= OFF_CIRCLE).sum(axis=0)
        n_off = (misses > OFF_CIRCLE).sum(axis=0)
        for place in np.flatnonzero((n_on >= _FEWEST_ROWS) & (n_off <= _MOST_OFF * n_on))[:1]:
            pair = [first, places.pop(place)]
            if _is_one_arc(cells[np.ix_(misses[:, place] <= OFF_CIRCLE, pair)]):
                circles.append(Circle.fit(summary.X, columns[pair]))
    # If there is nothing else, the angles are what the user wants clustered.
    n_fitted = np.count_nonzero(declared.names != "ignored")
    return tuple(circles) if n_fitted > 2 * len(circles) else ()


def _is_one_arc(points: Array) -> bool:
    turns = np.unique((np.arctan2(*points.T) / (2 * np.pi)).round(2) % 1)
    gaps = np.diff(turns, append=turns[0] + 1)
    return len(turns) >= _FEWEST_ANGLES and int(np.sum(gaps > _WIDEST_GAP)) < 2
