"""Accelerated EM with the sufficient statistics as its state."""

import copy

import numpy as np

from ..._support import Array
from ._anderson import Anderson
from ._background import Background, Level, Trim, Uniform
from ._gaussians import TINY_COUNT, Gaussians, Moments, diagonals, per_component
from ._heavy_tails import Tails
from ._m_step import EMSettings
from ._priors import Prior
from ._rows import WorkingRows
from ._state import FitState

# A rough fit stops when a step would gain this share of a component's price. On few
# rows, steps are cheap and it stops later.
_ROUGH, _CHEAP_ROWS = 1e-3, 2_500
# A search sees no more rows. This also bounds Ward's method, which may hold all distances.
MAX_SEARCH_ROWS = 10_000


class EM(FitState):
    """A mixture being fitted to a table, from which rows can be removed."""

    def __init__(
        self,
        rows: WorkingRows,
        settings: EMSettings,
        moments: Moments,
        *,
        kept: Array | None = None,
        background: Background | None = None,
        tails: Tails | None = None,
    ) -> None:
        self.rows, self.settings, self.next_moments = rows, settings, moments
        self.background, self.next_tails, self._tails_move = background, tails, np.empty(0)
        self.weights = None if kept is None else kept.astype(float)
        self.n_rows = rows.n_rows if kept is None else int(kept.sum())
        self.prior = None
        self.level = self.objective = self.log_likelihood = -np.inf
        self.n_iter, self.converged = 0, False
        self._anderson = Anderson()
        self._previous: Array | None = None
        self._comparable = None

    def fit(
        self, tol: float | None = None, max_iter: int | None = None, rough: bool = False
    ) -> "EM":
        """Converge from a distant start. A ``rough`` fit is only good for comparing with others."""
        budget = self.settings.max_iter if max_iter is None else max_iter
        spent = 0
        if self.settings.prior == "pooled":  # it adapts between runs, never within one
            for limit in (2, 10):
                if spent + limit < budget:
                    spent += self.refit(tol, limit, rough=rough).n_iter
        self.refit(tol, budget - spent, rough=rough).n_iter += spent
        return self

    def settle(self) -> "EM":
        """Fit, and renew the prior until it agrees with the fit.

        Heavy tails shrink all scale matrices at once, which a prior from the start would resist.
        """
        spent = 0
        while self.settings.prior == "pooled" and spent < self.settings.max_iter:
            if not self.refit(max_iter=2, rough=True).n_iter:
                break
            spent += self.n_iter
        return self.fit()

    def resume(self, max_iter: int | None = None) -> "EM":
        """Fit roughly from the moments of a like fit, without straying while the prior adapts."""
        if self.settings.prior == "pooled":
            start = self.next_moments
            self._first_step(True, rough=True)  # only to learn the overlap
            self.next_moments = start
        return self.refit(max_iter=max_iter, rough=True)

    def step(self, adapt: bool = True) -> "EM":
        """Take one M-step and one E-step; ``adapt`` renews the prior first."""
        self._first_step(adapt)
        self.converged = self._is_small(self._residual(), self.settings.tol)
        return self

    def refit(
        self,
        tol: float | None = None,
        max_iter: int | None = None,
        adapt: bool = True,
        rough: bool = False,
    ) -> "EM":
        """Converge from moments that are already close: :meth:`step`, then more as needed."""
        tol = self.settings.tol if tol is None else tol
        max_iter = self.settings.max_iter if max_iter is None else max_iter
        if rough:
            tol = max(tol, _ROUGH * self.price / np.clip(self.n_rows, _CHEAP_ROWS, MAX_SEARCH_ROWS))
        self._first_step(adapt, rough)
        while True:
            residual = self._residual()
            self.converged = self._is_small(residual, tol)
            if self.converged or self.n_iter >= max_iter:
                return self
            self._advance(residual)
            self.n_iter += 1

    def remove(self, rows: Array) -> None:
        """Take rows out of the statistics; call :meth:`refit` next."""
        if self.weights is None:
            self.weights = np.ones(self.rows.n_rows)
        self.weights[rows] = 0.0
        self.n_rows -= len(rows)
        if self.rows.missing is not None:
            self.next_moments = self.rows.moments(
                self.responsibilities, self.weights, self.gaussians
            )
            return
        before, Z = self.next_moments, self.rows.Z
        if len(rows) == 1:
            after = before.without(Z[:, rows[0]], self.responsibilities[:, rows[0]])
        else:
            batch = self.rows.take(rows)
            lost = batch.moments(self.responsibilities[:, rows], near=self.gaussians)
            after = before.pool(lost.scaled(1e-14 - 1))
        # Subtracting nearly all of a scatter leaves rounding error, so sum it afresh.
        if (diagonals(after.scatters) < 1e-3 * diagonals(before.scatters)).any() or (
            after.counts.min() < 0.5
        ):
            after = self.rows.moments(self.responsibilities, self.weights)
        self.next_moments = after

    def __copy__(self) -> "EM":
        other = object.__new__(EM)
        own = {"_anderson": copy.deepcopy(self._anderson), "weights": copy.copy(self.weights)}
        vars(other).update(vars(self), **own)
        return other

    def without(self, row: int) -> "EM":
        """Return a copy that lacks one row; call :meth:`refit` on it next."""
        other = copy.copy(self)
        other.remove(np.array([row]))
        return other

    def take(self, components: Array, kept: Array) -> "EM":
        """Return a run with only some components, unchanged, on the ``kept`` rows."""
        rows = kept if self.background is None else None
        source = self.last_moments.take(components)
        tails = self.gaussians.tails and self.gaussians.tails.take(components)
        other = EM(
            self.rows, self.settings, source, kept=rows, background=self.background, tails=tails
        )
        other.step()
        other.n_iter, other.converged = self.n_iter, self.converged
        return other

    def view(self, components: Array, inliers: Array) -> "EM":
        """Return some components as they stand, as plain Gaussians, only to be read."""
        other, log_density = copy.copy(self), self.observed_log_density
        if not np.array_equal(components, np.arange(len(self.counts))):
            other.gaussians = self.gaussians.take(components)
            other.next_moments = self.next_moments.take(components)
            if self.prior is not None:
                other.prior = Prior(self.prior.counts[components], self.prior.scatters[components])
        if len(components) < len(self.counts) or self.next_tails is not None:
            other.gaussians, other.next_tails = other.gaussians._replace(tails=None), None
            log_density = self.rows.posterior(other.gaussians)[1]
        elif self.background is None:
            return other
        other.background, other.n_rows = None, int(inliers.sum())
        other.log_likelihood = float(log_density[inliers].sum())
        return other

    def set_background(self, background: Background) -> None:
        """Weigh the rows anew under another background, keeping the components."""
        self.background = background
        self._anderson.forget()
        self._weigh()

    @property
    def _is_hard(self) -> bool:
        return isinstance(self.background, Trim) and self.background.hard

    def _first_step(self, adapt: bool, rough: bool = False) -> None:
        self._rough = rough
        if adapt:
            self.prior = self.settings.make_prior(self.next_moments, self._overlap())
        self._anderson.interrupt()
        self._update(self.next_moments, self.next_tails)
        self.n_iter = 0

    def _is_small(self, residual: Array, tol: float) -> bool:
        return bool(residual @ residual < 2 * tol * self.n_rows)

    def _overlap(self) -> Array | float:
        """Return the share of each component's rows that others have a claim on."""
        if self.settings.prior != "pooled" or self._previous is None:
            return 0.0
        shares = self.responsibilities
        weighted = shares if self.weights is None else shares * self.weights
        return np.maximum(1 - np.einsum("gn,gn->g", weighted, shares) / self.counts, 0.0)

    def _advance(self, residual: Array) -> None:
        """Take one step that does not lower the objective."""
        plain, tails, objective = self.next_moments, self.next_tails, self.objective
        parts = [field.ravel() for field in plain] + ([] if tails is None else [tails.packed()])
        guess = (
            None if self._is_hard else self._anderson.extrapolate(np.concatenate(parts), residual)
        )
        (k, p), size = plain.means.shape, plain.scatters.size
        if guess is not None and guess[:k].min() > 0:
            means, rest = guess[k : k + k * p], guess[k + k * p :]
            source = Moments(
                guess[:k], means.reshape(k, p), rest[:size].reshape(plain.scatters.shape)
            )
            self._update(source, tails and tails.unpacked(rest[size:]))
            if self.objective >= objective - 1e-14 * abs(objective):
                return
            self._anderson.forget()
        self._update(plain, tails)

    def _update(self, source: Moments, tails: Tails | None) -> None:
        """Do the M-step on ``source``, then the E-step."""
        means, self._previous = self.settings.estimate(source, self.prior, self._previous)
        self.last_moments, weights = source, source.counts / source.counts.sum()
        self.gaussians = Gaussians.build(weights, means, self._previous, tails)
        self.responsibilities, self.observed_log_density = self.rows.posterior(
            self.gaussians, self._rough
        )
        self._comparable = None
        self._weigh()

    def _weigh(self) -> None:
        """Finish the E-step: the rows' weights, the objective and the new moments."""
        observed, offsets = self.observed_log_density, self.rows.box_offsets
        shares, share = self.responsibilities, self.last_moments.counts.sum() / self.n_rows
        if self.background is None:
            total = observed.sum() if self.weights is None else observed @ self.weights
        elif isinstance(self.background, Uniform | Level):
            self.weights, self.level, total = self.background.split(observed - offsets, share)
            total += float(np.sum(offsets))
        elif self._is_hard:
            own = np.log(shares.max(axis=0))
            self.weights, self.level, _ = self.background.split(self.log_density + own, share)
            total = (observed + own) @ self.weights
            shares = (self.labels() == np.arange(len(shares))[:, None]).astype(float)
        else:  # these have no box to take a marginal of
            self.weights, self.level, total = self.background.split(self.log_density, share)
        self.objective = self.log_likelihood = float(total)
        if self.prior is not None:
            self.objective += self.prior.log_density(self.gaussians)
        if self.gaussians.tails is None:
            self.next_moments = self.rows.moments(shares, self.weights, self.gaussians)
        else:
            self._rescale(
                self.gaussians.tails, shares if self.weights is None else shares * self.weights
            )

    def _rescale(self, tails: Tails, shares: Array) -> None:
        """Find the next tails, and the moments in which each row has its own scale."""
        rows, gaussians = self.rows, self.gaussians
        update = tails.update(shares, rows.observed_distances(gaussians), rows.n_cells)
        self.next_tails, scaled, self._tails_move = (
            update.tails,
            shares * update.scales,
            update.residual,
        )
        _, means, scatters = rows.moments(scaled, near=gaussians)
        if rows.missing is not None:  # a row's scale cancels in the spread of its missing cells
            scatters = scatters + rows.unseen_scatter(gaussians, shares - scaled)
        self.next_moments = Moments(shares.sum(axis=1) + TINY_COUNT, means, scatters)

    def _residual(self) -> Array:
        """Return the last step's move in standard errors.

        Half its squared length is the gain in log-likelihood that the next step promises.
        """
        (counts, means, scatters), source = self.next_moments, self.last_moments
        roots = np.sqrt(counts + 1.0)
        growth = counts - source.counts
        shift = self.gaussians.whiten(means - source.means) * (counts / roots)[:, None]
        expected = source.scatters * per_component(counts / source.counts, scatters)
        stretch = self.gaussians.whiten_moments(scatters - expected)
        stretch *= per_component(np.sqrt(0.5) / roots, stretch)
        # A background's count mirrors the total, and matters in proportion to its size.
        if self.background is not None:
            growth += (
                growth.sum() * roots / np.sqrt(len(roots) * (abs(self.n_rows - counts.sum()) + 1))
            )
        return np.concatenate([growth / roots, shift.ravel(), stretch.ravel(), self._tails_move])
