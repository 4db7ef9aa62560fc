"""Accelerated EM with the sufficient statistics as its state."""

import copy
from typing import Literal

import numpy as np

from ..._support import TINY, TINY_COUNT, Array, RowWeights
from ._acceleration import Anderson, Momentum
from ._background import Background, Improper, KnownThreshold, Trim, Uniform
from ._gaussians import Gaussians, Moments
from ._heavy_tails import Tails
from ._levels import LevelPrior
from ._m_step import EMSettings
from ._matrices import diagonals, per_component
from ._priors import Prior
from ._rows import WorkingRows
from ._sample import converge_by_samples, sample_size
from ._shared_patterns import working_rows
from ._state import FitState

# A rough fit stops when a step would gain this share of a component's price.
_ROUGH = 1e-2
# That price is spread over the rows, which count as no fewer and no more than these.
_ROUGH_ROWS = 2_500, 10_000
# A run gives up if this many steps like its next one would not reach its goal.
_HORIZON = 10
# The rounding error of float32. A tolerance per row under it needs double precision.
_SINGLE_PRECISION = 6e-8
# Past this many rows, the tolerance of the whole table is far above that error.
_ROWS_FOR_SINGLE_PRECISION = 10_000
# The steps after which a run from a distant start renews its prior.
_EARLY_STEPS = 2

PriorRenewal = Literal["early", "once", "never", "until_stable"]


class EM(FitState):
    """A mixture being fitted to a table: :meth:`step` it, or :meth:`converge` it.

    Parameters
    ----------
    rows : WorkingRows
        The table.
    settings : EMSettings
        The covariance model, the kind of prior, and the limits on iteration.
    moments : Moments
        The start.
    kept : ndarray of shape (n,), default=None
        The mask of rows that count; by default all.
    background : Background, default=None
        A noise component, which then decides how much each row counts.
    tails : Tails, default=None
        The start of the components' heavy tails, if they have any.
    accelerator : Anderson or Momentum, default=None
        What extrapolates the steps; by default Anderson's method.

    Attributes
    ----------
    allowed : ndarray of shape (k, n), or None
        Set it before the first step to confine each row to a mask of the components.
    overlap : ndarray of shape (k,), or 0
        The share of each component's rows that others have a claim on, as the prior last had it.
    fixed_overlap : ndarray of shape (k,), or None
        Set it to have the prior keep this overlap when it is renewed.
    """

    allowed: Array | None = None
    overlap: Array | float = 0.0
    fixed_overlap: Array | float | None = None

    def __init__(
        self,
        rows: WorkingRows,
        settings: EMSettings,
        moments: Moments,
        *,
        kept: Array | None = None,
        background: Background | None = None,
        tails: Tails | None = None,
        accelerator: Anderson | Momentum | None = None,
    ) -> None:
        self.rows = rows
        self.settings = settings
        self.background = background
        self.next_moments = moments
        self.next_tails = tails
        self.prior = None
        self.level_prior = None
        self.level_log_likelihood = 0.0
        self.inclusion = np.ones(rows.n_rows) if kept is None else kept.astype(float)
        self.size = float(self.inlier_mass.sum())
        self.noise_threshold = self.objective = self.log_likelihood = -np.inf
        self.n_iter = 0
        self.converged = False
        self.gave_up = False
        self._accelerator = accelerator or Anderson()
        self._tails_move = np.empty(0)
        self._covariances: Array | None = None  # of the last M-step
        self._comparable = None

    def step(self) -> "EM":
        """Renew the prior, then take one M-step and one E-step."""
        return self._iterate(self.settings.tol, max_iter=0, rough=False)

    def converge(
        self,
        *,
        tol: float | None = None,
        max_iter: int | None = None,
        rough: bool = False,
        renew_prior: PriorRenewal = "early",
        goal: float = np.inf,
    ) -> "EM":
        """Step until the fit stops moving. On a large table, most steps may be taken on samples.

        Parameters
        ----------
        tol, max_iter : default=None
            By default those of the settings. If either is given, all steps are taken on all rows.
        rough : bool, default=False
            Whether to stop once the fit is good enough to compare with others.
        renew_prior : {"early", "once", "never", "until_stable"}, default="early"
            The pooled prior and that of the levels are estimated from the fit, and are fixed
            between renewals so that the objective can only rise.

            - ``"early"`` suits a distant start: it renews once more after the first steps.
            - ``"once"`` suits a start from a similar fit.
            - ``"never"`` keeps the objective comparable with that of another run.
            - ``"until_stable"`` suits heavy tails, which shrink all scale matrices at once.
        goal : float, default=inf
            A BIC. The run stops early once it is clear that it will not get under it.
        """
        is_open_ended = tol is None and max_iter is None and goal == np.inf
        is_plain = self.next_tails is None and self.allowed is None and not self._is_hard
        if is_open_ended and is_plain and renew_prior != "never" and (size := sample_size(self)):
            return converge_by_samples(self, size, rough, renew_prior)

        tol = self.settings.tol if tol is None else tol
        max_iter = self.settings.max_iter if max_iter is None else max_iter
        prior_is_fitted = self.settings.prior == "pooled" or self.rows.levels is not None
        if renew_prior == "never" or not prior_is_fitted:
            return self._iterate(tol, max_iter, rough, renew_prior != "never", goal)
        if renew_prior == "once" or self.fixed_overlap is not None:
            self._learn_overlap()
            return self._iterate(tol, max_iter, rough, goal=goal)
        if renew_prior == "until_stable":
            for _ in range(0, max_iter, _EARLY_STEPS):
                self._iterate(tol, _EARLY_STEPS, rough=True)
                if not self.n_iter:
                    break

        self._iterate(tol, min(max_iter, _EARLY_STEPS), rough, goal=goal)
        spent = self.n_iter
        if max_iter > _EARLY_STEPS and not self.gave_up:
            self._iterate(tol, max_iter - spent, rough, goal=goal)
            self.n_iter += spent
        return self

    def restart(self, moments: Moments) -> None:
        """Go on from other moments, under the same prior; call :meth:`converge` next."""
        self.next_moments = moments
        self._accelerator.forget()

    def on_sample(self, rows: Array, weights: RowWeights) -> "EM":
        """Return the same run on some rows, whose weights sum to the table's."""
        some = self.rows.take(rows)
        background = self.background
        if isinstance(background, Improper | Trim) and background.forced is not None:
            background = background._replace(forced=background.forced[rows])
        other = EM(
            working_rows(some.Z, some.diagonal, some.excess, some.missing, weights, some.levels),
            self.settings,
            self.next_moments,
            kept=self.inclusion[rows] if background is None else None,
            background=background,
            accelerator=Momentum(),
        )
        other.prior = self.prior
        other.level_prior = self.level_prior
        return other

    def remove(self, rows: Array, part: float = 1.0) -> None:
        """Take out rows, or a ``part`` of their mass; call :meth:`converge` next."""
        self.inclusion[rows] = 1.0 - part
        lost_mass = part * self.rows.mass[rows]
        self.size -= float(lost_mass.sum())
        if self.rows.missing is not None or self.rows.levels is not None:
            self.next_moments = self.rows.moments(
                self.responsibilities, self.inclusion, self.gaussians
            )
            return
        before = self.next_moments
        Z = self.rows.Z
        if len(rows) == 1:
            after = before.without(Z[:, rows[0]], lost_mass * self.responsibilities[:, rows[0]])
        else:
            batch = self.rows.take(rows)
            lost = batch.moments(self.responsibilities[:, rows], near=self.gaussians)
            after = before.pool(lost.scaled(part * (1e-14 - 1)))
        # Subtracting nearly all of a scatter leaves rounding error, so sum it afresh.
        cancelled = diagonals(after.scatters) < 1e-3 * diagonals(before.scatters)
        if cancelled.any() or after.counts.min() < 0.5:
            after = self.rows.moments(self.responsibilities, self.inclusion)
        self.next_moments = after

    def __copy__(self) -> "EM":
        other = object.__new__(EM)
        own = {"_accelerator": copy.deepcopy(self._accelerator), "inclusion": self.inclusion.copy()}
        vars(other).update(vars(self), **own, _comparable=None)
        return other

    def without(self, row: int) -> "EM":
        """Return a copy that lacks a row, or a mass of 1 of it; :meth:`converge` it next."""
        other = copy.copy(self)
        other.remove(np.array([row]), part=min(1 / self.rows.mass[row], 1.0))
        return other

    def keeping(self, inliers: Array) -> "EM":
        """Return the fit as it stands, but with only a mask of ``inliers`` counted as its rows."""
        other = copy.copy(self)
        other.inclusion = inliers.astype(float)
        return other

    def take(self, components: Array, kept: Array) -> "EM":
        """Return a run with only some components, unchanged, on the ``kept`` rows."""
        rows = kept if self.background is None else None
        source = self.last_moments.take(components)
        tails = self.gaussians.take(components).tails
        other = EM(
            self.rows, self.settings, source, kept=rows, background=self.background, tails=tails
        )
        other.step()
        other.n_iter = self.n_iter
        other.converged = self.converged
        return other

    def on_more_rows(self, rows: WorkingRows, own: Array) -> "EM":
        """Return the same fit on a table of which the mask ``own`` marks this run's rows.

        The other rows get densities and memberships, but have not shaped the components.
        """
        kept = None
        background = None
        if self.background is None:
            kept = own.copy()
            kept[own] = self.kept
        else:
            background = KnownThreshold(self.noise_threshold)
        other = EM(
            rows,
            self.settings,
            self.last_moments,
            kept=kept,
            background=background,
            tails=self.gaussians.tails,
        )
        other.prior = self.prior
        other.level_prior = self.level_prior
        other.overlap = self.overlap
        other.converge(max_iter=0, renew_prior="never")
        other.n_iter = self.n_iter
        other.converged = self.converged
        return other

    def view(self, components: Array, inliers: Array) -> "EM":
        """Return some components as they stand, as plain Gaussians, only to be read."""
        other = copy.copy(self)
        log_density = self.observed_log_density
        other.gaussians = self.gaussians.take(components)
        other.next_moments = self.next_moments.take(components)
        if self.prior is not None:
            other.prior = Prior(self.prior.counts[components], self.prior.scatters[components])
        if len(components) < len(self.counts) or self.next_tails is not None:
            other.gaussians = other.gaussians._replace(tails=None)
            other.next_tails = None
            log_density = self.rows.posterior(other.gaussians)[1]
        mass = self.rows.mass[inliers]
        other.background = None
        other.size = float(mass.sum())
        log_density = log_density + self.rows.log_probability_of_levels(other.gaussians)
        other.log_likelihood = float(log_density[inliers] @ mass)
        return other

    def with_covariances(self, covariances: Array) -> "EM":
        """Return the fit as it stands but with other covariances, only to be read."""
        if covariances is self.gaussians.covariances:
            return self
        other = copy.copy(self)
        proportions, means, *_, tails, log_ratios = self.gaussians
        other.gaussians = Gaussians.build(proportions, means, covariances, tails, log_ratios)
        other.responsibilities, other.observed_log_density = self.rows.posterior(other.gaussians)
        return other

    def set_background(self, background: Background) -> None:
        """Weigh the rows anew under another background, keeping the components."""
        self.background = background
        self._accelerator.forget()
        self._weigh()
        self._sum_rows()

    @property
    def _is_hard(self) -> bool:
        return isinstance(self.background, Trim) and self.background.hard

    def _iterate(
        self, tol: float, max_iter: int, rough: bool, renew_prior: bool = True, goal: float = np.inf
    ) -> "EM":
        """Take one step, and up to ``max_iter`` more, all under one prior."""
        if rough:
            n_rows = min(max(self.size, _ROUGH_ROWS[0]), _ROUGH_ROWS[1])
            tol = max(tol, _ROUGH * self.rows.width * np.log(self.size + 1) / n_rows)
        is_coarse = self.size > _ROWS_FOR_SINGLE_PRECISION and tol > _SINGLE_PRECISION
        self._in_single = rough or is_coarse
        if renew_prior:
            self._renew_prior()
        self._accelerator.interrupt()
        self._estimate(self.next_moments, self.next_tails)
        self._sum_rows()
        self.n_iter = 0
        needed = -np.inf if goal == np.inf else (self.n_parameters * np.log(self.size) - goal) / 2
        while True:
            residual = self._residual()
            next_gain = float(residual @ residual) / 2
            self.converged = next_gain < tol * self.size
            self.gave_up = self.log_likelihood + _HORIZON * next_gain < needed
            if self.converged or self.gave_up or self.n_iter >= max_iter:
                return self
            self._advance(residual)
            self.n_iter += 1

    def _learn_overlap(self) -> None:
        """Give a new run the responsibilities that its prior needs, without moving its start."""
        if self._covariances is not None or self.fixed_overlap is not None or len(self.counts) == 1:
            return
        self._in_single = True
        self._renew_prior()
        self._estimate(self.next_moments, self.next_tails)

    def _renew_prior(self) -> None:
        self.overlap = self._measure_overlap() if self.fixed_overlap is None else self.fixed_overlap
        self.prior = self.settings.make_prior(self.next_moments, self.overlap)
        if self.rows.levels is not None:
            self.level_prior = LevelPrior.fit(self.rows.levels.index, self.level_counts)

    def _measure_overlap(self) -> Array | float:
        if self.settings.prior != "pooled" or self._covariances is None:
            return 0.0
        shares = self.responsibilities
        own = np.einsum("gn,gn,n->g", shares, shares, self.inlier_mass)
        return np.maximum(1 - own / self.counts, 0.0)

    def _advance(self, residual: Array) -> None:
        """Take an accelerated step, or a plain one if that would lower the objective."""
        moments = self.next_moments
        tails = self.next_tails
        objective = self.objective
        guess = None if self._is_hard else self._extrapolate(residual)
        if guess is not None:
            self._estimate(*guess)
            if self.objective >= objective - 1e-14 * abs(objective):
                self._sum_rows()
                return
            self._accelerator.forget()
        self._estimate(moments, tails)
        self._sum_rows()

    def _extrapolate(self, residual: Array) -> tuple[Moments, Tails | None] | None:
        """Return the accelerator's guess, if it has one with positive counts."""
        fields = [field for field in self.next_moments if field is not None]
        parts = [field.ravel() for field in fields]
        if self.next_tails is not None:
            parts.append(self.next_tails.packed())
        guess = self._accelerator.extrapolate(np.concatenate(parts), residual)
        if guess is None or not guess[: len(self.counts)].min() > 0:
            return None
        guesses = []
        start = 0
        for field in fields:
            guesses.append(guess[start : start + field.size].reshape(field.shape))
            start += field.size
        counts, means, scatters, *level_counts = guesses
        moments = Moments(counts, means, scatters, *(part.clip(0.0) for part in level_counts))
        if self.next_tails is None:
            return moments, None
        return moments, self.next_tails.unpacked(guess[start:])

    def _estimate(self, source: Moments, tails: Tails | None) -> None:
        """Do the M-step on ``source``, and the E-step as far as the objective."""
        means, self._covariances = self.settings.estimate(source, self.prior, self._covariances)
        self.last_moments = source
        proportions = source.counts / source.counts.sum()
        log_ratios = None
        if self.level_prior is not None and source.level_counts is not None:
            log_ratios = self.level_prior.log_ratios(source.level_counts)
        self.gaussians = Gaussians.build(proportions, means, self._covariances, tails, log_ratios)
        self.responsibilities, self.observed_log_density = self.rows.posterior(
            self.gaussians, self._in_single
        )
        if self.allowed is not None:
            self.responsibilities = (self.responsibilities + TINY) * self.allowed
            shares = self.responsibilities.sum(axis=0)
            self.responsibilities /= shares
            self.observed_log_density += np.log(shares)
        self._comparable = None
        self._weigh()

    def _weigh(self) -> None:
        """Find the rows' weights and the objective."""
        observed = self.observed_log_density
        offsets = self.rows.box_offsets
        mass = self.rows.mass
        share = self.last_moments.counts.sum() / self.size  # of the Gaussians together
        if self.background is None:
            total = float(observed @ self.inlier_mass)
        elif isinstance(self.background, Uniform | KnownThreshold):
            self.inclusion, self.noise_threshold, total = self.background.split(
                observed - offsets, mass, share
            )
            total += float((offsets * mass).sum())
        elif self._is_hard:
            own = np.log(self.responsibilities.max(axis=0))
            self.inclusion, self.noise_threshold, _ = self.background.split(
                self.log_density + own, mass, share
            )
            total = float((observed + own) @ self.inlier_mass)
        else:  # these have no box to take a marginal of
            self.inclusion, self.noise_threshold, total = self.background.split(
                self.log_density, mass, share
            )
        self.objective = self.log_likelihood = float(total)
        if self.level_prior is not None:
            self._add_levels(self.level_prior)
        if self.prior is not None:
            self.objective += self.prior.log_density(self.gaussians)

    def _sum_rows(self) -> None:
        """Finish the E-step with the new moments."""
        shares = self.responsibilities
        if self._is_hard:
            shares = (self.labels() == np.arange(len(shares))[:, None]).astype(float)
        if self.gaussians.tails is None:
            self.next_moments = self.rows.moments(shares, self.inclusion, self.gaussians)
        else:
            self._rescale(self.gaussians.tails, shares * self.inclusion)

    def _add_levels(self, prior: LevelPrior) -> None:
        """Add the levels' terms to the objective. Noise rows have the overall frequencies."""
        assert self.rows.levels is not None
        has_noise = self.background is not None and not isinstance(self.background, Trim)
        mass = self.rows.mass if has_noise else self.inlier_mass
        _, agreement = self.rows.level_evidence(self.gaussians)
        self.level_log_likelihood = float(self.rows.levels.log_frequency @ mass)
        self.level_log_likelihood += float(agreement @ self.inlier_mass)
        self.log_likelihood += self.level_log_likelihood
        self.objective = self.log_likelihood + prior.log_density(self.gaussians.log_ratios)

    def _rescale(self, tails: Tails, shares: Array) -> None:
        """Find the next tails, and the moments in which each row has its own scale."""
        rows = self.rows
        gaussians = self.gaussians
        memberships = shares * rows.mass
        update = tails.update(memberships, rows.observed_distances(gaussians), rows.n_cells)
        self.next_tails = update.tails
        self._tails_move = update.residual
        scaled = shares * update.scales
        _, means, scatters, _ = rows.moments(scaled, near=gaussians)
        # A row's scale cancels in the spread of its missing cells.
        scatters = scatters + rows.unseen_scatter(gaussians, shares - scaled)
        level_counts = None if rows.levels is None else rows.levels.counts(memberships)
        counts = memberships.sum(axis=1) + TINY_COUNT
        self.next_moments = Moments(counts, means, scatters, level_counts)

    def _residual(self) -> Array:
        """Return the last step's move in standard errors.

        Half its squared length is the gain in log-likelihood that the next step promises.
        """
        counts, means, scatters, _ = self.next_moments
        source = self.last_moments
        roots = np.sqrt(counts + 1.0)
        growth = counts - source.counts
        shift = self.gaussians.whiten(means - source.means) * (counts / roots)[:, None]
        expected = source.scatters * per_component(counts / source.counts, scatters)
        stretch = self.gaussians.whiten_moments(scatters - expected)
        stretch *= per_component(np.sqrt(0.5) / roots, stretch)
        moves = [growth / roots, shift.ravel(), stretch.ravel(), self._tails_move]
        if self.level_prior is not None and source.level_counts is not None:
            moves.append(self.level_prior.move(source.level_counts, self.level_counts))
        return np.concatenate(moves)
