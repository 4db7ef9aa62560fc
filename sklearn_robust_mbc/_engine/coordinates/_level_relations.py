"""Columns of levels that another one fixes. They are left out of the mixture, and only checked."""

from typing import NamedTuple

import numpy as np

from ..._support import TINY, Array, storable


@storable
class Copy(NamedTuple):
    """A modelled column of levels that only repeats another, in all rows or nearly all."""

    column: int
    original: int
    levels: Array  # its level for each of the original's
    originals: Array  # and the other way round, or -1
    is_checked: bool  # whether the two disagree so seldom that it is a mistake

    @property
    def has_vote(self) -> bool:
        """Whether, together with other copies, it can show that the original is the wrong one."""
        return self.is_checked

    def told(self, tables: dict[int, Array], cells: Array) -> dict[int, Array]:
        """Return the two columns' probabilities, which are certain where the other has a level.

        ``cells`` are the modelled rows before either has been filled from the other.
        """
        told = {}
        for j, other, pairing in (
            (self.column, self.original, self.levels),
            (self.original, self.column, self.originals),
        ):
            (rows,) = np.nonzero(cells[:, other] >= 0)
            levels = pairing[cells[rows, other].astype(np.intp)]
            told[j] = tables[j].copy()
            told[j][rows[levels >= 0]] = np.eye(tables[j].shape[1])[levels[levels >= 0]]
        return told


@storable
class Nested(NamedTuple):
    """A modelled column of levels that groups those of another, as makers group their models."""

    column: int
    original: int
    shares: Array  # of its levels, for each of the original's
    is_mistake: Array  # likewise, the mask of the pairs that a row should not hold

    def check(self, modelled: Array, strays: Array) -> None:
        """Mark the cells that contradict the original, and empty the column, in place."""
        pairs = modelled[:, [self.original, self.column]]
        (rows,) = np.nonzero((pairs >= 0).all(axis=1))
        strays[rows, self.column] |= self.is_mistake[tuple(pairs[rows].astype(np.intp).T)]
        modelled[:, self.column] = np.nan

    def told(self, tables: dict[int, Array], cells: Array) -> dict[int, Array]:
        """Return the two columns' probabilities, given the other's level in the ``cells``."""
        own = tables[self.column].copy()
        (rows,) = np.nonzero(cells[:, self.original] >= 0)
        own[rows] = self.shares[cells[rows, self.original].astype(np.intp)]
        theirs = tables[self.original].copy()
        (rows,) = np.nonzero(cells[:, self.column] >= 0)
        theirs[rows] *= self.shares.T[cells[rows, self.column].astype(np.intp)] + TINY
        return {self.column: own, self.original: theirs / theirs.sum(axis=1, keepdims=True)}


def merge_copies(copies: tuple[Copy, ...], modelled: Array, strays: Array) -> None:
    """Let each copy fill and check its original, and then empty it, in place."""
    for original in {copy.original for copy in copies}:
        voters = [copy for copy in copies if copy.original == original and copy.has_vote]
        if len(voters) > 1:
            _outvote(modelled, strays, original, voters)
    for copy, original, levels, originals, is_checked in copies:
        cells = modelled[:, original]
        (rows,) = np.nonzero(modelled[:, copy] >= 0)
        own = modelled[rows, copy].astype(np.intp)
        is_known = cells[rows] >= 0
        cells[rows] = np.where(is_known, cells[rows], originals[own])
        if is_checked:
            # A level that was seen only beside empty cells contradicts nothing.
            can_differ = is_known & (originals[own] >= 0)
            strays[rows, copy] |= can_differ & (levels[cells[rows].astype(np.intp)] != own)
        modelled[:, copy] = np.nan


def _outvote(modelled: Array, strays: Array, original: int, copies: list[Copy]) -> None:
    """Take a cell for a stray, and empty it, if several copies all agree on another level."""
    cells = modelled[:, [copy.column for copy in copies]]
    (rows,) = np.nonzero((cells >= 0).all(axis=1) & (modelled[:, original] >= 0))
    own = modelled[rows, original].astype(np.intp)
    cells = cells[rows].astype(np.intp)
    votes = np.array([copy.originals[cells[:, place]] for place, copy in enumerate(copies)])
    are_agreed = (votes == votes[0]).all(axis=0) & (votes[0] >= 0)
    outvoted = rows[are_agreed & (copies[0].levels[own] != cells[:, 0])]
    strays[outvoted, original] = True
    modelled[outvoted, original] = np.nan
