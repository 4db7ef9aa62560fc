"""Priors on the components, all expressed as pseudo-observations."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._support import LOG_NEGLIGIBLE, Array, storable
from ._gaussians import Gaussians, Moments
from ._matrices import apply_floor, inverse_roots, per_component, squares

PRIORS = ("pooled", "mclust", "per_feature")

MEAN_SHRINKAGE = 0.01
# With fewer, a covariance matrix needs support from its diagonal.
ROWS_PER_FEATURE = 3
# Candidate pseudo-observations of the pooled prior, per real observation.
_LOG_STRENGTHS = np.log(np.r_[1e-8, 1e-6, 1e-4, np.geomspace(1e-3, 10, 13)])


@storable
class Prior(NamedTuple):
    """Extra counts (k,) and scatters, and optionally a mean (p,) to shrink toward."""

    counts: Array
    scatters: Array
    mean: Array | None = None

    def update(self, moments: Moments) -> Moments:
        """Return the posterior-mode moments; ``moments`` may carry batch axes."""
        counts, means, scatters, _ = moments
        if self.mean is not None:
            step = self.mean - means
            pull = MEAN_SHRINKAGE / (counts + MEAN_SHRINKAGE)
            means = means + pull[..., None] * step
            between = squares(step, moments.diagonal)
            scatters = scatters + per_component(counts * pull, scatters) * between
        return Moments(counts + self.counts, means, scatters + self.scatters)

    def log_density(self, gaussians: Gaussians) -> float:
        """Return the log prior density of the components, up to a constant."""
        penalty = self.counts @ gaussians.log_dets
        if self.scatters.ndim == 2:
            penalty += (self.scatters / gaussians.covariances).sum()
        else:  # the traces of the whitened scatters
            penalty += np.vdot(gaussians.whiteners @ self.scatters, gaussians.whiteners)
        if self.mean is not None:
            penalty += MEAN_SHRINKAGE * (gaussians.whiten(gaussians.means - self.mean) ** 2).sum()
        return -0.5 * float(penalty)


def conjugate_prior(name: str, model: str, k: int, data: Moments, units: Array) -> Prior:
    """Return the prior of Fraley and Raftery (2007), or its per-feature variant.

    ``data`` holds the whole table as one component.
    """
    p = data.means.shape[1]
    scale = data.scatters[0] / max(data.counts[0] - 1, 1) / k ** (2 / p)
    if data.diagonal and (name == "mclust" or model[1] == "I"):
        scale = np.mean(scale * units**2) / units**2
    elif not data.diagonal and name == "per_feature":
        scale = _support(scale, data.counts[0] - 1)

    # Each component's share of the scale matrix and its extra count. mclust's modes for
    # EII, VEI, EVI, EEV and VEV follow no one formula: these are read off its output.
    dof = p + 2
    share, count = {
        "EII": (0, (dof + 2 + k * p) / (k * p)),
        "VII": (1 / p, (dof + 2 + p) / p),
        "EEI": (1 / k, (dof + 2) / k),
        "VEI": (1, (dof + 3) / p),
        "EVI": (1, (dof + 2) / k),
        "VVI": (1, dof + 3),
        "EEE": (1 / k, (dof + k + p + 1) / k),
        "VEV": (1, 0),
    }.get(model, (1, (dof + p + 2) / (k if model[0] == "E" else 1)))
    return Prior(np.full(k, float(count)), np.repeat(share * scale[None], k, axis=0), data.means[0])


def pooled_prior(moments: Moments, floor: Array, overlap: Array | float) -> Prior:
    """Return a prior that shrinks each covariance toward the pooled one.

    Each component's strength is weighed by its inverse-Wishart marginal likelihood, so a
    component that resembles the others borrows much and one that differs borrows little.
    """
    counts, means, scatters, _ = moments
    p = means.shape[1]
    pooled = scatters.sum(axis=0) / counts.sum()
    if moments.diagonal:
        pooled = np.maximum(pooled, floor)
        spectra = scatters / pooled
        offsets = np.zeros(1)
    else:
        pooled = apply_floor(_support(pooled, counts.sum() - len(counts)), floor, diagonal=False)
        whitener = inverse_roots(pooled)
        spectra = np.linalg.eigvalsh(whitener @ scatters @ whitener.T)
        offsets = np.arange(float(p))

    dof = np.maximum(counts - 1, 1e-3)[:, None]
    strengths = np.maximum(counts, 1.0)[:, None] * np.exp(_LOG_STRENGTHS)
    shapes = (strengths[..., None] + offsets + 2) / 2
    gammas = (gammaln(shapes + dof[..., None] / 2) - gammaln(shapes)).sum(axis=2) / len(offsets)
    misfit = np.log1p(np.maximum(spectra, 0.0)[:, None, :] / strengths[..., None]).sum(axis=2) / p
    evidence = gammas - dof / 2 * np.log(strengths) - (shapes[..., -1] + dof / 2) * misfit
    # Averaging over the candidates keeps the strength continuous in the data.
    belief = np.exp(
        np.maximum(p * (evidence - evidence.max(axis=1, keepdims=True)), LOG_NEGLIGIBLE)
    )
    strength = np.maximum(counts, 1.0) * np.exp(belief @ _LOG_STRENGTHS / belief.sum(axis=1))
    # Rows shared with a neighbour say little about shape, and let one swallow the other.
    strength += counts * overlap**2
    return Prior(strength, per_component(strength, scatters) * pooled)


def _support(covariance: Array, dof: float) -> Array:
    """Blend in the diagonal where the rows are too few."""
    trust = max(dof, 0.0) / (ROWS_PER_FEATURE * len(covariance))
    if trust >= 1:
        return covariance
    return trust * covariance + (1 - trust) * np.diag(covariance.diagonal())
