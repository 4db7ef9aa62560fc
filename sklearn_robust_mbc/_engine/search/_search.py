"""The BIC search over numbers of components and covariance models.

It goes up by adding components until there are too many, and down by taking away those that are
missed least. The surplus lets each cluster get a component, so a round trip also leads EM out of a
poor optimum (Figueiredo and Jain, 2002).
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from ..._support import Array, OnStep
from .._training_set import TrainingSet
from ..em import EM, Moments
from ._candidates import (
    FEWEST_ROWS,
    SCREEN_ITER,
    Candidate,
    fit_partitions,
    least_cluster_size,
    race,
    too_small,
)
from ._grow import with_cuts, with_seeds
from ._neighbors import LocalDensity
from ._prune import cores, pruned
from ._starts import Starts, WardTree, k_means_partition

# The steps up that must fail to improve BIC before a trip turns back.
_PATIENCE = 2
# Each step up cuts one component, and one more for every so many.
_COMPONENTS_PER_CUT = 4


class SearchPlan(NamedTuple):
    """What a search chooses among, and where it starts."""

    sizes: Sequence[int] | None  # the numbers of components to try; None leaves them open
    models: Sequence[str]
    noise: bool  # whether each candidate has a noise component
    fewest: int  # the least and the most components, whatever BIC says
    most: int
    init: str | Array
    n_init: int = 1
    seed: int = 0
    groups: Array | None = None  # each row's group in a former fit, in place of Ward's groups
    n_trips: int = 1  # how often the search goes up from its best fit, and down again

    @property
    def travels(self) -> bool:
        """Whether the search may leave the optima that its starts lead to."""
        return not self.sizes or (isinstance(self.init, str) and self.init == "auto")


class BICSearch:
    """The candidates for one set of rows, and the moves that find more of them.

    Parameters
    ----------
    training : TrainingSet
        The rows.
    plan : SearchPlan
        The sizes, the models and the starts.
    n_jobs : int or None
        Passed to joblib.
    on_step : callable
        Receives a line of text for each candidate.
    tree : WardTree or None
        That of an earlier search, which is used again if this one draws the same sample.

    Attributes
    ----------
    converged : bool
        False if ``max_iter`` stopped the first run of the best start.
    """

    def __init__(
        self,
        training: TrainingSet,
        plan: SearchPlan,
        n_jobs: int | None,
        on_step: OnStep,
        tree: WardTree | None = None,
    ) -> None:
        self.training = training
        self.converged = True
        self._plan = plan
        self._fewest = min(plan.sizes or [plan.fewest])
        self._n_jobs = n_jobs
        self._on_step = on_step
        self._candidates: dict[tuple[int, str], Candidate] = {}
        init = "k-means++" if plan.groups is not None and plan.travels else plan.init
        least_rows = max(plan.sizes or [plan.fewest])
        self.starts = Starts(training, init, plan.n_init, plan.seed, least_rows, tree)

    @property
    def candidates(self) -> list[Candidate]:
        """The best fit so far of each size and model, in the order in which they were met."""
        return list(self._candidates.values())

    def fit_starts(self) -> None:
        """Fit each model at each given size, or at the least, from the starts."""
        self._screen(self._plan.sizes or [self._fewest], self._plan.models)
        self.converged = self.best().converged or self.training.options.max_iter >= SCREEN_ITER

    def descend_from(self, starts: list[Moments]) -> None:
        """Fit the best of some starts, and merge its components."""
        _, em = self._fit(self._plan.models[0], starts, lenient=True)
        self._descend(em)

    def approach_sizes(self, of_any_size: "BICSearch") -> None:
        """Start from k-means, and from what a search of the same rows for any size has found.

        Ward's groups alone often end in a poor optimum, from which no trip leads out.
        """
        sizes, models, noise = self._plan[:3]
        for size in sizes or []:
            labels = k_means_partition(self.training, size)
            self._record(fit_partitions(self.training, models[0], [labels], noise))
        for candidate in of_any_size.candidates:
            self._record(candidate)
        em = of_any_size.run_best()
        self._descend(em)
        if len(em.counts) < max(sizes or []):  # no fit has come from above yet
            self.travel()
        else:
            self._polish()

    def continue_from(self, on_sample: "BICSearch") -> None:
        """Rate a sample's candidates on these rows, up to the size of its best, and go on."""
        growth = self.training.size / on_sample.training.size
        best = on_sample.best()
        self.converged = on_sample.converged
        for candidate in on_sample.candidates:
            if candidate.n_components <= best.n_components:
                em = self._run(candidate.model, candidate.moments.scaled(growth))
                em.converge(max_iter=0, rough=True, renew_prior="once")
                self._record(Candidate.of(em, self._least_size(candidate.model)))
        self._fit(best.model, [best.moments.scaled(growth)])
        self.travel(growth)
        # The sample was too small for so many components, so they have had only one trip.
        if self.best().n_components > 2 * best.n_components:
            self.travel()

    def travel(self, growth: float = 1.0) -> None:
        """Go up from the best fit and down again; ``growth`` is the rows over the last trip's."""
        for _ in range(self._plan.n_trips):
            self._descend(self._ascend(self.run_best(), growth))
        self._polish()

    def _screen(self, sizes: Iterable[int], models: Sequence[str]) -> None:
        """Fit these models at these sizes from the starts, as far as they have not been."""
        wanted = [key for key in product(sizes, models) if key not in self._candidates]
        partitions = {size: self.starts.partitions(size) for size, _ in wanted}
        results = Parallel(self._n_jobs, return_as="generator")(
            delayed(fit_partitions)(self.training, model, partitions[size], self._plan.noise)
            for size, model in wanted
        )
        for candidate in results:
            self._record(candidate)

    def _polish(self) -> None:
        """Restart the best fit from its components' cores, and under the other models."""
        model = self.best().model
        self._fit(model, [cores(self.run_best(), self._least_size(model))])
        self._try_other_models()

    def _ascend(self, em: EM, growth: float) -> EM:
        """Add components until that has failed twice, and a perfect fit could not pay for more.

        Return the largest fit whose surplus components earn half of their price, or the first.
        """
        model = em.settings.model
        least = self._least_size(em.settings.model)
        local = LocalDensity(self.training)
        # A further cut pays only for its mean and share, as a prior may lend it a covariance.
        # A given size needs few components beyond it, so it gets no further cuts.
        price_of_cut = (
            np.inf if self._plan.sizes else (em.rows.n_features + 1) * np.log(em.size) / 2
        )
        lowest = self.best()
        top = em
        size = len(em.counts)
        n_failures = 0
        while size < min(self.training.size // FEWEST_ROWS, self._plan.most):
            n_cuts = size // _COMPONENTS_PER_CUT + 1
            if n_failures >= _PATIENCE:
                # Many touching clusters look flat until nearly each has its Gaussian.
                perfect = Candidate.of(em, least).bic - 2 * em.size * local.least_divergence(em)
                if self._plan.sizes or perfect + size * em.price / 2 > lowest.bic:
                    break
                n_cuts = size
            size += n_cuts
            starts = [with_cuts(em, n_cuts, least, price_of_cut)]
            starts += map(em.rows.partition_moments, self.starts.new_partitions(size))
            # Seeds find chance clumps unless there is a prior. After a failed step they would beat
            # the cuts only by being smaller, and so cheaper in BIC.
            if em.settings.prior and not n_failures:
                starts.append(with_seeds(em, local.seeds(em, n_cuts, least)))
            found, em = self._fit(model, starts, lenient=True)

            surplus = found.n_components - lowest.n_components
            if not n_failures or found.bic < lowest.bic + surplus * em.price / 2:
                top = em
            # More rows always pay for a finer shape, so they must gain as much for each row.
            wanted = em.price * (0.5 + surplus * (growth - 1))
            is_gain = surplus > 0 and found.bic < lowest.bic - wanted and not self._plan.sizes
            n_failures = 0 if is_gain else n_failures + 1
            lowest = min(lowest, found, key=lambda c: c.bic)
            size = max(size, found.n_components)
        return top

    def _descend(self, em: EM) -> None:
        """Merge components until fewer remain than the best fit has."""
        model = em.settings.model
        fewest = self._fewest
        while len(em.counts) > fewest and (
            len(em.counts) >= self.best().n_components or self.best().degenerate
        ):
            below = [size for size in self._plan.sizes or [] if size < len(em.counts)]
            starts = pruned(em, too_small(em, self._least_size(model)), max([fewest, *below]))
            _, em = self._fit(model, starts)

    def _try_other_models(self) -> None:
        """Fit the other covariance models at the sizes so far, and from the best fit's groups."""
        best = self.best()
        sizes = sorted({c.n_components for c in self._allowed()})
        others = [model for model in self._plan.models if model != best.model]
        self._screen(sizes, others)
        for model in others:
            labels = self.run_best().inlier_labels()
            self._fit(model, [self.training.rows(model).partition_moments(labels)])

    def _run(self, model: str, start: Moments) -> EM:
        return self.training.start(model, start, self._plan.noise)

    def run_best(self) -> EM:
        """Return a run that has taken one step from the best candidate."""
        best = self.best()
        return self._run(best.model, best.moments).step()

    def _fit(
        self, model: str, starts: Iterable[Moments], lenient: bool = False
    ) -> tuple[Candidate, EM]:
        """Record the best fit that some starts lead to; if ``lenient``, it may be degenerate."""
        best = self.best()
        runs = (self._run(model, start) for start in starts)
        goal = np.inf if best.degenerate else best.bic
        em = race(runs, 0 if lenient else self._least_size(model), goal)
        found = Candidate.of(em, self._least_size(model))
        self._record(found)
        return found, em

    def _least_size(self, model: str) -> int:
        return least_cluster_size(self.training, model, self._plan.noise)

    def _record(self, candidate: Candidate) -> None:
        key = candidate.n_components, candidate.model
        known = self._candidates.get(key, candidate)
        self._candidates[key] = min(known, candidate, key=lambda c: c.rank)
        self._on_step(f"{key[0]} components, {key[1]}: BIC {self._user_bic(candidate):.1f}")

    def _allowed(self) -> list[Candidate]:
        """Return the candidates that have a size that was asked for, or lost one on the way."""
        sizes = self._plan.sizes or range(self._fewest, self._plan.most + 1)
        candidates = [self._candidates[key] for key in sorted(self._candidates)]
        return [c for c in candidates if c.n_components in sizes] or candidates[:1]

    def best(self) -> Candidate:
        """Return the candidate that leads, among those of a size that was asked for."""
        return min(self._allowed(), key=lambda c: (c.rank, self._plan.models.index(c.model)))

    def _user_bic(self, candidate: Candidate) -> float:
        return candidate.bic - 2 * self.training.size * self.training.coordinates.log_jacobian

    def results(self) -> dict[str, Array]:
        """Return the BIC table, in the user's units."""
        rows = self._allowed()
        shift = self.training.size * self.training.coordinates.log_jacobian
        return {
            "n_components": np.array([c.n_components for c in rows], dtype=int),
            "covariance_type": np.array([c.model for c in rows], dtype="U3"),
            "bic": np.array([self._user_bic(c) for c in rows]),
            "log_likelihood": np.array([c.log_likelihood + shift for c in rows]),
            "n_parameters": np.array([c.n_parameters for c in rows]),
            "degenerate": np.array([c.degenerate for c in rows], dtype=bool),
        }
