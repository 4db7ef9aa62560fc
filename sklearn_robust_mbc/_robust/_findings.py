"""What a method hands back to the fit that all methods share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from .._engine import EM, WorkingRows
from .._support import Array
from ..mixture import FitRequest
from .verdicts import Statistic


class RowValues(NamedTuple):
    """A method's own figure for each row."""

    values: Array  # of the distinct rows
    of_new_rows: Callable[[WorkingRows], Array]  # for the rows of weight 0
    if_small: float | None = None  # what the rows of a cluster under min_cluster_size get


class Findings(NamedTuple):
    """A method's mixture and its outliers, among the distinct rows."""

    em: EM  # the final mixture, in which every component wins an inlier
    outliers: Array  # (n,) mask
    bic_results: dict[str, Array]
    bound_binds: bool
    converged: bool  # whether every run that the answer depends on did
    statistic: Statistic = Statistic()
    offset: float | None = None  # the method's own threshold on its statistic, if any
    details: Any = None  # what the method's own estimator shows besides
    row_values: RowValues | None = None
    n_iter: int | None = None  # if the method counts its steps otherwise than ``em`` does
    # The mask of rows that the fitted density does not cover; by default the outliers.
    unexplained: Array | None = None
    warning: str | None = None  # what the user should know of this verdict


Method = Callable[[FitRequest], Findings]


def noise_probabilities(em: EM, forced: Array) -> RowValues:
    """Return each row's probability of being noise; ``forced`` rows have 1."""

    def of_new_rows(rows: WorkingRows) -> Array:
        _, log_density = rows.posterior(em.gaussians)
        return expit(em.noise_threshold - rows.comparable(em.gaussians, log_density))

    values = np.where(forced, 1.0, expit(em.noise_threshold - em.log_density))
    return RowValues(values, of_new_rows, if_small=1.0)
