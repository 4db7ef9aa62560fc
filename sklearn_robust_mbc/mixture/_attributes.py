"""What the user is told of a finished run of EM: a mixture's attributes, and its warnings."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine import EM, Density
from .._support import Array, warn
from .._table import column_attributes
from ._model import PlainModel
from ._noise import NoiseBox
from ._parameters import FitParameters
from ._request import FitRequest


def mixture_attributes(
    request: FitRequest, em: EM, bic_results: dict[str, Array], noise: NoiseBox | None = None
) -> dict[str, Any]:
    """Return the fitted attributes of a ``ParsimoniousMixture``."""
    coordinates = request.training.coordinates
    density = Density(coordinates, em.gaussians)
    noise_share = 0.0 if noise is None else noise.share
    mean_log_likelihood = em.log_likelihood / em.size + coordinates.log_jacobian
    if not len(bic_results["bic"]):  # there was no search, so the fit is the only candidate
        only = {
            "n_components": len(em.counts),
            "covariance_type": em.settings.model,
            "bic": em.n_parameters * np.log(em.size) - 2 * mean_log_likelihood * em.size,
            "log_likelihood": mean_log_likelihood * em.size,
            "n_parameters": em.n_parameters,
            "degenerate": False,
        }
        bic_results = {name: np.array([value]) for name, value in only.items()}
    return {
        **column_attributes(request.table.reader, coordinates.types.names),
        "_model_": PlainModel(density, noise),
        "n_components_": len(em.counts),
        "covariance_type_": em.settings.model,
        "weights_": em.gaussians.proportions * (1 - noise_share),
        "noise_weight_": noise_share,
        "means_": request.table.reader.dated_means(density.moments()[0]),
        "n_parameters_": em.n_parameters,
        "n_iter_": max(em.n_iter, 1),
        "converged_": bool(em.converged),
        "lower_bound_": mean_log_likelihood,
        "bic_results_": bic_results,
    }


def warn_of_weak_fit(parameters: FitParameters, em: EM, converged: bool) -> None:
    """Warn of a covariance that has too few rows, and of a run that ``max_iter`` cut short."""
    n_needed = 2 if em.rows.diagonal else em.rows.n_features + 1
    if em.prior is None and round(em.support.min()) < n_needed:
        warn(
            f"A cluster has {em.counts.min():.0f} of the {n_needed} rows that its covariance "
            "needs, so it may be an outlier. Lower n_components, or pass prior='pooled'."
        )
    if not converged:
        warn(
            f"{parameters.name} did not converge in max_iter={parameters.max_iter} "
            "iterations. Raise max_iter or tol, or lower n_components.",
            ConvergenceWarning,
        )
