"""The M-step: from moments to components, under a model, a prior and a floor."""

from typing import Any, NamedTuple

from ..._support import Array, storable
from ._covariance import constrain, depends_on_units
from ._gaussians import Moments
from ._matrices import apply_floor, per_component
from ._priors import ROWS_PER_FEATURE, Prior, conjugate_prior, pooled_prior
from ._ratio_limit import limit_ratio


def is_wide(n_rows: Any, n_columns: int) -> Any:
    """Say whether there are fewer rows than one full Gaussian has parameters."""
    return 2 * n_rows < n_columns * (n_columns + 3)


@storable
class EMSettings(NamedTuple):
    """What stays fixed through a fit, in working coordinates."""

    model: str
    prior: str | None
    floor: Array  # (p,) least variance
    units: Array  # (p,) relative size of each axis in the user's units
    data: Moments | None  # the whole table as one component, for the conjugate priors
    tol: float
    max_iter: int
    max_ratio: float | None = None  # of the eigenvalues, in the user's units
    has_factors: bool = False  # whether the axes are scores, and last their remainder

    def is_wide(self, n_rows: float) -> bool:
        """Say whether factors, or the pooled prior, stand in for rows that the table lacks."""
        return self.has_factors or (self.prior == "pooled" and is_wide(n_rows, len(self.floor)))

    def make_prior(self, moments: Moments, overlap: Array | float = 0.0) -> Prior | None:
        """Return the prior for components with these moments."""
        if self.prior == "pooled":
            # Equal volume and shape pool the rows already, and enough of them suffice.
            k, p = moments.means.shape
            if self.model[:2] in ("EE", "EI") and moments.counts.sum() - k >= ROWS_PER_FEATURE * p:
                return None
            return pooled_prior(moments, self.floor, overlap)
        if self.prior is None or self.data is None:
            return None
        return conjugate_prior(self.prior, self.model, len(moments.counts), self.data, self.units)

    def estimate(
        self, moments: Moments, prior: Prior | None, previous: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the M-step's means and covariances; ``moments`` may be a batch."""
        diagonal = moments.diagonal
        counts, means, scatters, _ = moments if prior is None else prior.update(moments)
        # Flooring the samples rather than the result keeps the model's structure.
        samples = apply_floor(scatters / per_component(counts, scatters), self.floor, diagonal)
        covariances = constrain(self.model, samples, counts, self.units, previous)
        if self.max_ratio is not None:
            covariances = limit_ratio(covariances, counts, self.units, self.max_ratio)
        if not diagonal and (depends_on_units(self.model) or self.max_ratio is not None):
            # Extreme units blur the eigenvectors that those constraints work with.
            covariances = apply_floor(covariances, 1e-6 * self.floor, diagonal)
        return means, covariances
