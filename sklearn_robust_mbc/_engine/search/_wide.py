"""Tables with fewer rows than one Gaussian has parameters.

There BIC cannot afford a second component, and correlations are mostly chance. Clusters
that are well apart lie along the first principal components, so they are sought there.
"""

from collections.abc import Sequence

import numpy as np

from ..._support import Array
from .._training_set import TrainingSet
from ..em import ROWS_PER_FEATURE

_DIAGONAL = {"EEE": "EEI", "VEE": "VEI", "EVV": "EVI", "VVV": "VVI"}


def is_wide(training: TrainingSet, models: Sequence[str]) -> bool:
    """Say whether the table is too wide for all of these models."""
    return set(models) <= set(_DIAGONAL) and training.settings(models[0]).is_wide(training.size)


def principal_scores(training: TrainingSet) -> Array:
    """Return the rows, (n, q), on the axes that vary more than by chance."""
    observations = training.weights.observations()
    centered = training.Z - np.median(training.Z[:, observations], axis=1, keepdims=True)
    Z, n = centered[:, observations], len(observations)
    # Pulling far rows in stops each from taking an axis of its own.
    radii = np.linalg.norm(Z, axis=0)
    usual = Z / np.maximum(radii / (np.median(radii) or 1.0), 1.0)
    usual -= usual.mean(axis=1, keepdims=True)
    if len(Z) <= n:
        spectrum, axes = np.linalg.eigh(usual @ usual.T)
    else:
        spectrum, axes = np.linalg.eigh(usual.T @ usual)
        axes = usual @ axes[:, -int(np.sqrt(n)) :]
    edge = spectrum.sum() / len(Z) * (1 + np.sqrt(len(Z) / n)) ** 2  # Marchenko and Pastur
    # A small cluster may lie along a weaker axis, so a few are kept if the rows allow.
    least = np.clip(n // 12, 1, 3)
    found = int((spectrum > edge).sum())
    return centered.T @ axes[:, -int(np.clip(found, least, np.sqrt(n))) :]


def affordable_model(training: TrainingSet, model: str, partition: Array) -> str:
    """Return ``model``, or its diagonal counterpart unless the correlations pay their way."""
    p, n = len(training.Z), training.weights.mass[partition >= 0].sum()
    if training.size < ROWS_PER_FEATURE * p:
        return _DIAGONAL[model]
    scatter = training.rows(model).partition_moments(partition).scatters.sum(axis=0)
    scatter += n * np.diag(training.settings(model).floor)
    gain = n * (np.log(scatter.diagonal()).sum() - np.linalg.slogdet(scatter)[1])
    return model if gain > p * (p - 1) / 2 * np.log(n) else _DIAGONAL[model]
