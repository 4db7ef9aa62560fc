"""The order in which a fit takes the columns, which depends on their values and not their places.

A search meets ties and near-ties at every step. So only the very same arrays give the same labels.
"""

from typing import NamedTuple

import numpy as np

from .._engine import ColumnTypes, Copy, Nested, Sums
from .._support import HUGE, TINY, Array
from .._table import Table
from ._copies import find_level_relations
from ._sums import find_sums

# Shapes that agree to this many digits are equal but for rounding.
_SHAPE_DIGITS = 9


class Determined(NamedTuple):
    """The columns that others determine."""

    sums: Sums | None = None
    copies: tuple[Copy, ...] = ()
    nested: tuple[Nested, ...] = ()

    @property
    def columns(self) -> Array:
        """Their positions."""
        of_sums = [] if self.sums is None else self.sums.totals.columns.tolist()
        of_levels = [each.column for each in self.copies] + [each.column for each in self.nested]
        return np.array(of_sums + of_levels, dtype=np.intp)

    def types(self, names: Array, is_categorical: Array) -> ColumnTypes:
        """Return the types of a whole table, as far as they concern these columns."""
        lowest = np.full(len(names), -np.inf)
        return ColumnTypes(names, is_categorical, lowest, **self._asdict())


def arranged(table: Table) -> Table:
    """Set apart the columns that others determine, and put the rest in the order of a fit."""
    reader = table.reader
    values = table.values
    mass = np.ones(len(values))
    if table.sample_weight is not None:
        values = values[table.sample_weight > 0]
        mass = table.sample_weight[table.sample_weight > 0]
    shapes = np.array(
        [_shape(cells, mass, j in reader.levels) for j, cells in enumerate(values.T)]
    ).round(_SHAPE_DIGITS)

    # Of two copies the first stays, and so does a column whose type is stated.
    is_stated = np.isin(np.arange(len(shapes)), reader.stated)
    preferred = np.lexsort((shapes, ~is_stated))
    preferred = preferred[~reader.is_ignored[preferred]]
    is_text = reader.is_categorical[preferred]
    sums = find_sums(values, preferred[~is_text], is_stated)
    determined = Determined(sums, *find_level_relations(values, preferred[is_text]))

    order = np.setdiff1d(np.arange(len(shapes)), determined.columns).tolist()
    is_tied = np.isin(shapes, shapes[order][_repeats(shapes[order])]) & ~reader.is_ignored
    order.sort(key=lambda j: (shapes[j], _ranks(values[:, j]) if is_tied[j] else b""))
    reader = reader._replace(order=np.array(order, dtype=np.intp))
    return table._replace(reader=reader, determined=determined)


def named_as_originals(types: ColumnTypes) -> ColumnTypes:
    """Give a numeric copy the type of its original, and a total the least that its parts allow."""
    if types.sums is None:
        return types
    names = types.names.copy()
    lowest = types.lowest.copy()
    for j, slopes, intercept in zip(
        types.summed, types.sums.parts, types.sums.totals.intercepts, strict=True
    ):
        (parts,) = np.nonzero(slopes)
        if len(parts) == 1 and names[j] == "number":
            names[j] = names[parts[0]]
        if (slopes >= 0).all() and (types.lowest[parts] == 0).all():
            lowest[j] = min(-intercept, 0.0)
    return types._replace(names=names, lowest=lowest)


def _shape(cells: Array, mass: Array, has_levels: bool) -> float:
    """Return a number that tells columns apart, whatever their units, names and order of rows."""
    is_known = ~np.isnan(cells)
    if not is_known.all():
        cells = cells[is_known]
        mass = mass[is_known]
    if not len(cells):
        return np.inf
    shares = mass / mass.sum()
    if has_levels:
        return float((np.bincount(cells.astype(np.intp), shares) ** 2).sum())
    cells = cells.clip(-HUGE, HUGE)
    offsets = np.abs(cells - shares @ cells)
    return float(shares @ offsets / (np.sqrt(shares @ offsets**2) + TINY))


def _repeats(values: Array) -> Array:
    """Return the mask of the values that occur more than once."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return counts[places] > 1


def _ranks(cells: Array) -> bytes:
    """Return what tells two columns of one shape apart: the ranks of their cells, row by row."""
    return np.unique(cells, return_inverse=True)[1].astype(">u4").tobytes()
