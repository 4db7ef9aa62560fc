"""Step 1 of the method: the fit that fixes the memberships."""

from typing import NamedTuple

import numpy as np

from .._engine import EM, SelectedMixture, TrainingSet
from .._robust import Status, drop_unused, fit_pilot, plain_pilot
from .._support import Array
from ..mixture import FitRequest
from ._inflation import FittedStructure

# A row this many standard deviations out would mask every other outlier of its cluster.
_REMOTE_DISTANCE = 100.0


class FirstFit(NamedTuple):
    """A mixture, and each covariance model fitted to its memberships."""

    selected: SelectedMixture
    em: EM
    labels: Array
    members: Array  # the mask of rows in the covariances
    forced: Array  # the mask of rows that are outliers whatever their eigenvalue
    converged: bool
    structures: list[FittedStructure]
    usual: FittedStructure  # the one that BIC prefers with all rows

    @classmethod
    def of(cls, request: FitRequest) -> "FirstFit":
        """Cluster the rows."""
        training = request.training
        left_out = np.zeros(len(request.X), dtype=bool)
        forced = np.zeros_like(left_out)
        safeguards = request.parameters.safeguards
        is_robust = safeguards or (isinstance(request.init, str) and request.init == "auto")
        pilot = fit_pilot(request) if is_robust else plain_pilot(request)
        if safeguards:
            # Outliers in a covariance mask each other, so the clear ones are judged as new rows.
            left_out = pilot.mask(Status.CLEAR, request.bound)
            forced = pilot.status == Status.FORCED
        selected = pilot.selected
        em = pilot.em
        converged = pilot.converged

        is_remote = em.log_density < em.log_density.max() - _REMOTE_DISTANCE**2 / 2
        members = ~left_out & ~is_remote
        em, _ = drop_unused(em, ~members, refit=False)
        labels = em.labels()
        structures = []
        for model in request.models if selected.model in request.models else [selected.model]:
            moments = training.group_moments(model, np.where(members, labels, -1), em)
            structures.append(FittedStructure.fit(training.settings(model), moments))
        usual = min(structures, key=lambda structure: float(structure.bic()))
        return cls(selected, em, labels, members, forced | is_remote, converged, structures, usual)

    @property
    def groups(self) -> Array:
        """The labels of the rows in the covariances, and -1 for the others."""
        return np.where(self.members, self.labels, -1)

    def refit(self, training: TrainingSet, outliers: Array) -> tuple[EM, Array]:
        """Return the fit without the outliers, and which cluster of this each Gaussian was."""
        groups = np.where(outliers, -1, self.labels)
        start = training.group_moments(self.selected.model, groups, self.em)
        em = training.em(self.selected.model, start, kept=~outliers).converge()
        em, survivors = drop_unused(em, outliers)
        return em, np.unique(groups[~outliers])[survivors]
