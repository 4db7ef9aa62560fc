"""The mixture on the covariates and the response, with the regression criterion."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._engine import EM, ROWS_PER_FEATURE, Moments
from .._outlier_mbc import OutlierMBC
from .._robust import Findings, Rating, beta_dissimilarity
from .._support import Array, Progress
from ..mixture import FitRequest, FormerFit
from ._criterion import response_direction, weighted_dissimilarity
from ._lines import join_lines, tied_deviance


class JointModel(OutlierMBC):
    """Serves one call to ``fit``; the regressor stores a plain ``OutlierMBC`` in its place."""

    covariate_weight = 0.5
    _ignores_row_numbers = False
    lines: Array  # each component's line
    moments: Moments  # of each line's inliers, in the modelled columns

    @property
    def joins_lines(self) -> bool:
        """Whether components that share a line count as one."""
        return self._is_searched

    @property
    def readmits(self) -> bool:
        """Whether an outlier that lies on a line helps to fit it, unlike in the paper."""
        return (
            isinstance(self.gross, str) and self.gross == "auto" and self.selection == "backtrack"
        )

    def _request(
        self,
        X: ArrayLike,
        sample_weight: ArrayLike | None,
        progress: Progress,
        former: FormerFit | None,
    ) -> FitRequest:
        request = super()._request(X, sample_weight, progress, former)
        request.declared.may_change[-1] = False
        return replace(request, has_response=True)

    def _rater(self, request: FitRequest) -> Callable[[EM], Rating]:
        def rate(em: EM) -> Rating:
            direction = response_direction(request.training.coordinates)
            if direction is None:  # the response or the covariates have no spread to judge
                return Rating({"criterion": beta_dissimilarity(em)}, em.log_density)
            criterion = weighted_dissimilarity(em, direction, self.covariate_weight)
            return Rating({"criterion": criterion}, em.log_density)

        return rate

    def _fit(self, request: FitRequest, bound: float) -> Findings:
        findings = super()._fit(request, bound)
        em, coordinates = findings.em, request.training.coordinates
        counts, means, scatters, _ = em.next_moments
        # The prior would pull the lines toward each other, so it serves only those short of rows.
        short = (counts < ROWS_PER_FEATURE * em.rows.n_features) & (len(counts) > 1)
        scatters = np.where(
            short[:, None, None], counts[:, None, None] * em.gaussians.covariances, scatters
        )
        self.lines = np.arange(len(counts))
        self.moments = Moments(
            counts, coordinates.restore_means(means), coordinates.restore_covariances(scatters)
        )
        if self.joins_lines:
            direction, deviance = response_direction(coordinates), None
            if direction is not None:
                deviance = partial(tied_deviance, em, Moments(counts, means, scatters), direction)
            self.lines, self.moments = join_lines(self.moments, deviance)
        return findings


JointModel.__name__ = "OutlierMBCRegressor"  # as messages and progress bars should call it
