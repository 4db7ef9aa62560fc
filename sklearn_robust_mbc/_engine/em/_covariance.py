"""The 14 covariance models: volume, shape and orientation, each equal or variable.

A name's three letters give these in turn: E is equal across components, V variable and
I the identity (Celeux and Govaert, 1995). Arrays may carry leading batch axes.
"""

from collections.abc import Iterable

import numpy as np

from ..._support import Array

MODELS = (
    *("EII", "VII", "EEI", "VEI", "EVI", "VVI"),
    *("EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV", "VVV"),
)
ALIASES = {"full": "VVV", "tied": "EEE", "diag": "VVI", "spherical": "VII"}

_MAX_SWEEPS = 200
_TOL = 1e-10


def resolve_models(covariance_type: str | Iterable[str]) -> tuple[str, ...]:
    """Return the three-letter names that a ``covariance_type`` stands for."""
    if isinstance(covariance_type, str):
        covariance_type = MODELS if covariance_type == "auto" else [covariance_type]
    names = [ALIASES.get(str(name), str(name)) for name in covariance_type]
    return tuple(dict.fromkeys(names))


def is_diagonal(model: str) -> bool:
    """Say whether the model's covariances are stored as their diagonals."""
    return model[2] == "I"


def depends_on_units(model: str) -> bool:
    """Say whether rescaling one column changes the model's constraint."""
    return model in ("EII", "VII", "EVE", "VVE", "EEV", "VEV")


def allows_mixing(model: str) -> bool:
    """Say whether the model's constraint holds under any linear map of the columns."""
    return not is_diagonal(model) and not depends_on_units(model)


def count_covariance_parameters(model: str, n_components: int, n_features: int) -> int:
    """Return the number of free parameters in all the covariances."""
    copies = {"I": 0, "E": 1, "V": n_components}
    sizes = (1, n_features - 1, n_features * (n_features - 1) // 2)
    return sum(copies[letter] * size for letter, size in zip(model, sizes, strict=True))


def constrain(
    model: str, samples: Array, counts: Array, units: Array, previous: Array | None = None
) -> Array:
    """Return the most likely covariances under ``model``.

    Parameters
    ----------
    model : str
        One of ``MODELS``.
    samples : ndarray of shape (..., k, p, p), or (..., k, p) for a diagonal model
        Positive definite unconstrained estimates.
    counts : ndarray of shape (..., k)
        The weight of each estimate.
    units : ndarray of shape (p,)
        The size of each working axis in the user's units, where the constraint holds.
    previous : ndarray shaped like one batch entry of ``samples``, or None
        A nearby solution, from which the common orientation starts.
    """
    if model in ("VVV", "VVI"):
        return samples
    shares = counts / counts.sum(axis=-1, keepdims=True)
    if not depends_on_units(model):
        if is_diagonal(model):
            return _constrain_spectra(model, samples, shares)
        return _constrain_matrices(model, samples, shares)
    if is_diagonal(model):
        return _constrain_spectra(model, samples * units**2, shares) / units**2

    undo = np.outer(units, units)
    if model[2] == "V":
        spectra, axes = np.linalg.eigh(samples * undo)
        spectra = _constrain_spectra(model, _positive(spectra), shares)
    else:
        start = None if previous is None else previous * undo
        spectra, axes = _common_orientation(model, samples * undo, shares, start)
        axes = axes[..., None, :, :]
    return (axes * spectra[..., None, :]) @ axes.swapaxes(-1, -2) / undo


def _positive(spectra: Array) -> Array:
    """Lift eigenvalues that rounding has pushed to zero or below."""
    return np.maximum(np.abs(spectra), 1e-100 * spectra.max(axis=-1, keepdims=True))


def _pool(values: Array, shares: Array) -> Array:
    """Average over components, keeping that axis with length one."""
    if values.ndim == shares.ndim + 1:
        return shares[..., None, :] @ values
    return np.einsum("...g,...gij->...ij", shares, values)[..., None, :, :]


def _constrain_spectra(model: str, spectra: Array, shares: Array) -> Array:
    """Apply the volume and shape letters to variances along known axes."""
    volume = model[0]
    shape = model[1]
    result = spectra.mean(axis=-1, keepdims=True) if shape == "I" else spectra
    if volume == "E" and shape == "V":
        volumes = np.exp(np.log(spectra).mean(axis=-1, keepdims=True))
        result = spectra / volumes * _pool(volumes, shares)
    elif volume == "E":
        result = _pool(result, shares)
    elif shape == "E":
        volumes = np.exp(np.log(spectra).mean(axis=-1, keepdims=True))
        for _ in range(_MAX_SWEEPS):
            common = _pool(spectra / volumes, shares)
            before = volumes
            volumes = (spectra / common).mean(axis=-1, keepdims=True)
            if np.abs(volumes / before - 1).max() < _TOL**0.75:
                break
        result = volumes * common
    return result + np.zeros_like(spectra)


def _constrain_matrices(model: str, samples: Array, shares: Array) -> Array:
    """Solve EEE, VEE and EVV, which need no eigenvectors."""
    if model == "EEE":
        return _pool(samples, shares) + np.zeros_like(samples)
    p = samples.shape[-1]
    volumes = np.exp(np.linalg.slogdet(samples)[1] / p)[..., None, None]
    if model == "EVV":
        return samples / volumes * _pool(volumes, shares)
    for _ in range(_MAX_SWEEPS):
        common = _pool(samples / volumes, shares)
        traces = (np.linalg.inv(common) * samples).sum(axis=(-1, -2), keepdims=True)
        before = volumes
        volumes = traces / p
        if np.abs(volumes / before - 1).max() < _TOL**0.75:
            break
    return volumes * common


def _common_orientation(
    model: str, samples: Array, shares: Array, start: Array | None
) -> tuple[Array, Array]:
    """Return the spectra and the shared axes of EVE or VVE.

    Each sweep turns all pairs of axes at once, each by the angle that would be best
    for that pair alone. A sweep that does not help is retried at half the angles.
    """

    def evaluate(axes: Array) -> tuple[Array, Array, Array]:
        each = axes[..., None, :, :]
        turned = each.swapaxes(-1, -2) @ samples @ each
        spectra = _constrain_spectra(model, _positive(turned.diagonal(0, -2, -1)), shares)
        return turned, spectra, (shares * np.log(spectra).sum(axis=-1)).sum(axis=-1)

    if start is None:
        axes = np.linalg.eigh(_pool(samples, shares)[..., 0, :, :])[1]
    else:  # any mix of matrices with common axes has those axes
        axes = np.linalg.eigh(np.tensordot(np.arange(1.0, len(start) + 1), start, 1))[1]
    identity = np.eye(samples.shape[-1])
    turned, spectra, loss = evaluate(axes)
    stride = np.ones_like(loss)
    for _ in range(_MAX_SWEEPS):
        weighted = shares[..., None] / spectra
        contrast = weighted[..., :, None] - weighted[..., None, :]
        variances = turned.diagonal(0, -2, -1)
        slope = (contrast * turned).sum(axis=-3)
        curvature = (contrast * (variances[..., None, :] - variances[..., None])).sum(axis=-3)
        angles = np.triu(np.arctan2(2 * slope, np.abs(curvature) + 1e-12) / 2, 1)
        if (stride * (angles * slope).sum(axis=(-1, -2))).max() < _TOL:
            break
        half = stride[..., None, None] * (angles - angles.swapaxes(-1, -2)) / 2
        trial = axes @ np.linalg.solve(identity - half, identity + half)
        *outcome, trial_loss = evaluate(trial)
        better = trial_loss <= loss
        stride = np.where(better, np.minimum(2 * stride, 1.0), stride / 2)
        if better.all():
            axes = trial
            turned, spectra = outcome
            loss = trial_loss
        else:
            axes = np.where(better[..., None, None], trial, axes)
            turned, spectra, loss = evaluate(axes)
    return spectra, axes
