"""What a row is the first to do, such as to hold a new level, or to leave a cell empty.

The chance of a first is the share of the reference that was alone in doing such a thing (Good,
1953). So a new city among hundreds counts for little, and a new sex for much.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._engine import ColumnTypes
from .._support import Array, storable
from .._table import TableReader

# The kinds of trait, by the reasons that a report gives for them.
NEW_LEVEL = "new level"
_NEW_VALUE = "new value"
_NEW_SIGN = "new sign"
_NEW_ORDER = "new order"
_EMPTY = "empty"
# A step of a scale is told from the next by this many digits, so that float32 reads the same.
_DIGITS = 5


@storable
class Trait(NamedTuple):
    """Something of which a row has one of a few kinds, and the kinds that the reference has."""

    kind: str
    columns: Array  # the first is the one to blame
    known: Array = np.empty(0)
    log_chance: float = 0.0  # of another kind

    def of(self, values: Array) -> Array:
        """Return the kind that each row has, or NaN if it cannot be told."""
        cells = values[:, self.columns]
        if self.kind == _EMPTY:
            return np.where(np.isnan(cells).all(axis=1), 1.0, np.nan)
        if self.kind == NEW_LEVEL:
            return cells[:, 0]
        if self.kind == _NEW_VALUE:
            fractions, exponents = np.frexp(cells[:, 0])
            return np.ldexp(fractions.round(_DIGITS), exponents)
        amounts = cells[:, 0] - cells[:, 1] if self.kind == _NEW_ORDER else cells[:, 0]
        return np.where(np.isnan(amounts), np.nan, amounts < 0)

    def is_new(self, values: Array) -> Array:
        """Return the mask of the rows whose kind the reference lacks."""
        kinds = self.of(values)
        return ~np.isnan(kinds) & ~np.isin(kinds, self.known)


@storable
class Firsts(NamedTuple):
    """The traits of a reference, and how rare it is for a row to be impossible under its model."""

    traits: list[Trait]
    log_chance_of_impossible: float

    def log_chance(self, values: Array, is_impossible: Array) -> Array:
        """Return the log chance of the rarest thing that each row is the first to do, or 0."""
        return np.minimum(self.rarest(values)[0], self.if_impossible(is_impossible))

    def if_impossible(self, is_impossible: Array) -> Array:
        """Return the log chance of being impossible for the rows that are, and 0 for the rest."""
        return np.where(is_impossible, self.log_chance_of_impossible, 0.0)

    def rarest(self, values: Array) -> tuple[Array, Array]:
        """Return the same for the traits alone, and the place of each row's rarest."""
        log_chances = np.zeros(len(values))
        places = np.zeros(len(values), dtype=np.intp)
        for place, trait in enumerate(self.traits):
            is_rarest = trait.is_new(values) & (trait.log_chance < log_chances)
            log_chances[is_rarest] = trait.log_chance
            places[is_rarest] = place
        return log_chances, places


def traits_of(reader: TableReader, types: ColumnTypes) -> Iterator[Trait]:
    """Yield the traits that the rows of a table have."""
    (used,) = np.nonzero(~reader.is_ignored)
    for j in used.tolist():
        own = np.array([j])
        yield Trait(_EMPTY, own)
        if j in reader.levels:
            yield Trait(NEW_LEVEL, own)
        elif j not in reader.clocks:
            yield Trait(_NEW_VALUE if j in types.listed else _NEW_SIGN, own)
    yield Trait(_EMPTY, used)
    for timeline in reader.timelines:
        for earlier, later in combinations(timeline.columns, 2):
            yield Trait(_NEW_ORDER, np.array([later, earlier]))


def fit_firsts(
    traits: Iterator[Trait], values: Array, mass: Array, units: Array, impossible_chance: float
) -> tuple[Firsts, Array]:
    """Count the kinds of each trait in a reference.

    Also return each row's log chance under the traits, were its unit left out.
    """
    fitted = []
    held_out = np.zeros(len(values))
    for trait in traits:
        kinds = trait.of(values)
        (rows,) = np.nonzero(~np.isnan(kinds))
        known, firsts, places = np.unique(kinds[rows], return_index=True, return_inverse=True)
        is_shared = np.bincount(places, units[rows] != units[rows[firsts]][places]) > 0
        is_alone = np.zeros(len(values), dtype=bool)
        is_alone[rows] = ~is_shared[places]
        log_chance = float(np.log(chance(is_alone, mass)))
        fitted.append(trait._replace(known=known, log_chance=log_chance))
        held_out = np.minimum(held_out, np.where(is_alone, log_chance, 0.0))
    return Firsts(fitted, float(np.log(impossible_chance))), held_out


def chance(has_event: Array, mass: Array) -> float:
    """Return the share of the rows that have an event, with a new row that has it too."""
    return float((mass[has_event].sum() + mass.mean()) / (mass.sum() + mass.mean()))
