"""A fitted mixture, which answers for rows that have been read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._engine import ColumnModel, Density, WorkingRows
from .._support import Array, storable
from ._noise import NoiseBox


class MixtureModel:
    """What any fitted mixture can tell, given the ``density`` of its components."""

    density: Density

    @cached_property
    def cells(self) -> ColumnModel:
        """What the mixture expects of each cell, given the rest of its row."""
        return ColumnModel(self.density)

    def memberships(self, values: Array) -> Array:
        """Return each row's membership of the components, shape (n, k)."""
        return self.density.map(values, lambda rows: rows.posterior(self.density.gaussians)[0].T)

    def covariances(self) -> Array:
        """Return the components' covariances in the user's units."""
        return self.density.moments(full=True)[1]

    def level_probabilities(self, columns: list[int]) -> list[Array]:
        """Return each component's probabilities of the levels, in some categorical columns."""
        tables = self.density.level_probabilities()
        ignored = np.empty((len(self.density.gaussians.proportions), 0))
        return [tables.get(j, ignored) for j in columns]


@storable
@dataclass(frozen=True, eq=False)
class PlainModel(MixtureModel):
    """The model of a ``ParsimoniousMixture``: Gaussians, and perhaps a uniform component."""

    density: Density
    noise: NoiseBox | None = None

    def predict(self, values: Array) -> Array:
        """Return each row's likeliest Gaussian, or -1 if the noise is denser."""
        threshold = -np.inf if self.noise is None else self.noise.threshold

        def labels(rows: WorkingRows) -> Array:
            responsibilities, log_density = rows.posterior(self.density.gaussians)
            is_noise = log_density < threshold + rows.box_offsets
            return np.where(is_noise, -1, responsibilities.argmax(axis=0))

        return self.density.map(values, labels)

    def log_likelihoods(self, values: Array) -> Array:
        """Return each row's log density in the user's units."""

        def log_density(rows: WorkingRows) -> Array:
            of_gaussians = rows.joint_log_density(self.density.gaussians)
            if self.noise is None:
                return of_gaussians
            of_noise = self.noise.threshold + rows.box_offsets + rows.log_frequency
            of_noise = np.where(self.noise.contains(rows), of_noise, -np.inf)
            return np.logaddexp(of_gaussians, of_noise) + np.log1p(-self.noise.share)

        return self.density.map(values, log_density) + self.density.coordinates.log_jacobians(
            values
        )

    def sample(self, n_rows: int, rng: np.random.RandomState) -> tuple[Array, Array]:
        """Return random rows in the user's columns, and their components."""
        proportions, means, covariances = self.density.gaussians[:3]
        noise_share = 0.0 if self.noise is None else self.noise.share
        counts = rng.multinomial(n_rows, [noise_share, *proportions * (1 - noise_share)])
        groups = []
        if self.noise is not None and counts[0]:
            groups.append(self.noise.sample(counts[0], rng))
        for count, mean, covariance in zip(counts[1:], means, covariances, strict=True):
            draws = rng.standard_normal((count, len(mean)))
            if covariance.ndim == 1:
                groups.append(mean + draws * np.sqrt(covariance))
            else:
                groups.append(mean + draws @ np.linalg.cholesky(covariance).T)
        components = np.repeat(np.arange(-1, len(proportions)), counts)
        return _as_users_rows(self.density, np.concatenate(groups), counts, rng), components


def _as_users_rows(
    density: Density, rows: Array, counts: Array, rng: np.random.RandomState
) -> Array:
    """Give working rows their levels and units; ``counts`` are the noise's and each Gaussian's."""
    coordinates, gaussians = density
    types = coordinates.types
    factors = coordinates.factors
    modelled = np.full((len(rows), len(types.names) + len(types.spiked)), np.nan)
    numbers = coordinates.restore_rows(factors.draw(rows, rng) if factors else rows)
    modelled[:, coordinates.numeric] = numbers[:, : len(coordinates.numeric)]

    overall = Density(coordinates, gaussians._replace(log_ratios=None)).level_probabilities()
    for j, table in density.level_probabilities().items():
        groups = zip(counts, [overall[j][0], *table], strict=True)
        modelled[:, j] = np.concatenate([rng.choice(len(p), n, p=p) for n, p in groups])
    drawn = {
        j: np.eye(table.shape[1])[modelled[:, j].astype(np.intp)]
        for j, table in density.level_probabilities().items()
        if j in coordinates.categories.columns
    }
    for j, table in types.with_determined(drawn).items():
        modelled[:, j] = table.argmax(axis=1)
    return types.decode(modelled)
