"""What a row is the first to do: hold a new level, or be impossible under the clusterer."""

from typing import NamedTuple

import numpy as np

from .._support import Array, storable


@storable
class Firsts(NamedTuple):
    """How rare such events are.

    A new level is as likely as the share of the reference whose level occurs only once (Good,
    1953). So a new city among hundreds counts for little, and a new sex for much.
    """

    known: dict[int, Array]  # the levels that the reference holds, by column
    log_chances: Array  # of a new level in each of those columns, and then of an impossible row

    def log_chance(self, values: Array, is_impossible: Array) -> Array:
        """Return the log chance of the rarest thing that each row is the first to do, or 0."""
        return np.minimum(self.of_cells(values).min(axis=1), self.log_chances[-1] * is_impossible)

    def of_cells(self, values: Array) -> Array:
        """Return the log chance of each cell that holds a new level, and 0 for all others."""
        cells = np.zeros(values.shape)
        for (j, levels), log_chance in zip(self.known.items(), self.log_chances, strict=False):
            is_new = ~np.isnan(values[:, j]) & ~np.isin(values[:, j], levels)
            cells[is_new, j] = log_chance
        return cells


def fit_firsts(
    values: Array, mass: Array, columns: list[int], is_impossible: Array, sample: Array
) -> tuple[Firsts, Array]:
    """Count the levels of the whole reference, and the impossible rows of a ``sample`` of it.

    Also return ``log_chance`` for each row of the sample, were it left out of the reference.
    """
    known = {}
    chances = []
    events = []
    for j in columns:
        levels, counts = np.unique(values[values[:, j] >= 0, j], return_counts=True)
        is_single = np.isin(values[:, j], levels[counts == 1])
        known[j] = levels
        chances.append(_chance(is_single, mass))
        events.append(is_single[sample])
    log_chances = np.log([*chances, _chance(is_impossible, mass[sample])])
    return Firsts(known, log_chances), (
        log_chances * np.column_stack([*events, is_impossible])
    ).min(axis=1)


def _chance(has_event: Array, mass: Array) -> float:
    """Return the share of the rows that have an event, with a new row that has it too."""
    return float((mass[has_event].sum() + mass.mean()) / (mass.sum() + mass.mean()))
