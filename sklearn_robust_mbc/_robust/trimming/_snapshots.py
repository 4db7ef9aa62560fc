"""Fits along a removal path that are kept, so that any point of it is a short run away."""

from typing import NamedTuple

from ..._engine import EM, Moments, TrainingSet
from ..._support import Array, storable
from .._masks import as_mask, drop_unused

_MAX_NUMBERS = 10_000_000
_FEWEST = 4
# A fitted estimator keeps about this many, beside that of its own cut.
_N_STORED = 8


@storable
class Snapshots(NamedTuple):
    """The moments of some fits, by the number of rows removed before each."""

    moments: dict[int, Moments]

    def add(self, count: int, moments: Moments) -> None:
        """Keep a fit; if that takes too much memory, drop every second one."""
        self.moments[count] = moments
        if len(self.moments) > max(_MAX_NUMBERS // moments.scatters.size, _FEWEST):
            for dropped in sorted(self.moments)[1::2]:
                del self.moments[dropped]

    def to_store(self, cut: int) -> "Snapshots":
        """Return the fit at the cut, and a few others."""
        counts = sorted(self.moments)
        keep = {cut, counts[-1], *counts[:: len(counts) // _N_STORED + 1]}
        return Snapshots({count: self.moments[count] for count in counts if count in keep})

    def start(self, training: TrainingSet, model: str, removed: Array) -> EM:
        """Return a run without the ``removed`` rows that starts from the nearest snapshot."""
        count = len(removed)
        # A later snapshot is preferred: it has not been bent by rows that are now gone.
        nearest = min(self.moments, key=lambda at: (at < count, abs(at - count)))
        return training.em(model, self.moments[nearest], kept=~as_mask(removed, training.n_rows))

    def fit(self, training: TrainingSet, model: str, removed: Array) -> tuple[EM, Array]:
        """Return the final fit without the ``removed`` rows, and their mask."""
        outliers = as_mask(removed, training.n_rows)
        em = self.start(training, model, removed).converge()
        return drop_unused(em, outliers)[0], outliers
