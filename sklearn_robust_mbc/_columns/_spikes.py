"""Columns in which one value fills many rows, and the others hold amounts."""

import numpy as np

from .._engine import ColumnTypes, same_value_within
from .._support import Array
from ._declared import DeclaredTypes
from ._summary import ColumnSummary, TableSummary

# Fewer rows may have one common value by chance.
_ROWS_FOR_SPIKE = 25
# A spike holds over this share of its column's cells, and over this many.
_LEAST_SPIKE_SHARE = 0.1
_LEAST_SPIKE_ROWS = 5
# A spiked column has its spike, and amounts that vary.
_FEWEST_SPIKED_VALUES = 3
# A spike is this many times as common as any other value.
_SPIKE_HEIGHT = 3
# A row costs the cube of its spikes. With more of them on average, the table is fitted as it is.
_MOST_SPIKES_PER_ROW = 10


def with_levels_and_spikes(
    types: ColumnTypes, declared: DeclaredTypes, summary: TableSummary, may_change: Array
) -> ColumnTypes:
    """Model a mask of columns as levels or spiked where they are so, and the stated spikes too."""
    spikes: dict[int, tuple[float, float]] = {}
    for j in np.setdiff1d(np.flatnonzero(may_change), types.listed).tolist():
        if spike := _spike(summary.columns[j], summary.X[:, j]):
            spikes[j] = spike
    n_at_spikes = sum(np.count_nonzero(summary.X[:, j] == at) for j, (at, _) in spikes.items())
    if n_at_spikes > _MOST_SPIKES_PER_ROW * len(summary.X):
        spikes = {}
    spikes |= {j: _stated_spike(declared, summary, j) for j in declared.stated("spiked")}
    spiked = np.array(list(spikes), dtype=np.intp)

    lowest = types.lowest.copy()
    for j in np.flatnonzero(may_change | np.isin(declared.names, ["skewed", "spiked"])):
        cells = summary.X[:, j]
        # A column's only negative value is a missing-value code.
        lowest[j] = -np.inf if ((cells < 0) & (cells > np.nanmin(cells))).any() else 0.0
    lowest[types.listed] = -np.inf
    order = spiked.argsort()
    names = types.names.copy()
    names[spiked] = "spiked"
    return types._replace(
        names=names,
        lowest=lowest,
        are_levels=may_change[types.listed] & (types.names[types.listed] == "levels"),
        spiked=spiked[order],
        spikes=np.reshape(list(spikes.values()), (-1, 2))[order].T,
    )


def _stated_spike(declared: DeclaredTypes, summary: TableSummary, j: int) -> tuple[float, float]:
    """Return a column's commonest value and its tolerance."""
    cells = summary.X[:, j]
    values, counts = np.unique(cells[~np.isnan(cells)], return_counts=True)
    if counts.max() < 2 or len(values) < _FEWEST_SPIKED_VALUES:
        declared.refuse(j, "it needs one value that is repeated, and two others")
    top = counts.argmax()
    return values[top], float(same_value_within(np.abs(np.delete(values, top) - values[top])))


def _spike(column: ColumnSummary, cells: Array) -> tuple[float, float] | None:
    """Return a column's spike and its tolerance, if it has one.

    It is counted among the distinct rows, since a pile of equal rows is a cluster.
    """
    if column.counts.sum() < _ROWS_FOR_SPIKE:
        return None
    second, top = column.counts.argsort()[-2:]
    is_tall = column.counts[top] > _SPIKE_HEIGHT * column.counts[second]
    # At a floor or a cap, compare it with the next value only, as round numbers are common too.
    next_to_end = {0: 1, len(column.values) - 1: -2}.get(int(top))
    if next_to_end is not None:
        is_tall = column.counts[top] > _SPIKE_HEIGHT * column.counts[next_to_end]
    n_rows = np.count_nonzero(cells == column.values[top])
    n_cells = np.count_nonzero(~np.isnan(cells))
    if not is_tall or n_rows <= max(_LEAST_SPIKE_SHARE * n_cells, _LEAST_SPIKE_ROWS):
        return None
    gaps = np.abs(np.delete(column.values, top) - column.values[top])
    return column.values[top], float(same_value_within(gaps))
