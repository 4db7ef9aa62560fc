"""A kind of row that its levels name, and for which a given count of Gaussians has none."""

import numpy as np

from ..._engine import WorkingRows
from ..._support import Array

# Levels that this share of the rows hold together, and this many, are no slip.
_COMMON_SHARE = 0.02
_COMMON_ROWS = 20


def hold_common_levels(rows: WorkingRows, suspects: Array) -> Array:
    """Return the mask of the suspects with a pair of levels that is common, and mostly theirs."""
    least = max(_COMMON_SHARE * rows.mass.sum(), _COMMON_ROWS)
    if rows.levels is None:
        return np.zeros_like(suspects)
    indicators = [
        codes == level
        for codes in rows.levels.codes
        for level in np.unique(codes[suspects & (codes >= 0)])
        if rows.mass[suspects & (codes == level)].sum() >= least
    ]
    held = np.array(indicators, dtype=float).reshape(-1, rows.n_rows)
    among_all = (held * rows.mass) @ held.T
    among_suspects = (held * (rows.mass * suspects)) @ held.T
    is_common = (among_suspects >= least) & (2 * among_suspects > among_all)
    return suspects & ((is_common @ held) * held).any(axis=0)
