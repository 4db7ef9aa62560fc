"""Warnings of a finished run of EM."""

from sklearn.exceptions import ConvergenceWarning

from .._engine import EM
from .._support import warn
from ._parameters import FitParameters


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
