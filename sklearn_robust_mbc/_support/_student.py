"""Student's t distribution, without the overhead of ``scipy.stats``."""

import numpy as np
from scipy.special import gammaln

from ._typing import Array


def log_student(scores: Array, dofs: Array | float, scales: Array | float = 1.0) -> Array:
    """Return the log density of Student's t distribution."""
    constant = gammaln((dofs + 1) / 2) - gammaln(dofs / 2) - np.log(np.pi * dofs * scales**2) / 2
    return constant - (dofs + 1) / 2 * np.log1p((scores / scales) ** 2 / dofs)
