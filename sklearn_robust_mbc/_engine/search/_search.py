"""The BIC search over numbers of components and covariance models.

It goes up by adding components until there are too many, and down by taking away those that are
missed least. The surplus lets each cluster get a component, so a round trip also leads EM out of a
poor optimum (Figueiredo and Jain, 2002).
"""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from ..._support import Array, OnStep
from .._training_set import TrainingSet
from ..em import CHEAP_ROWS, EM, MAX_SEARCH_ROWS, Moments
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
from ._starts import Starts, k_means_partition

# The steps up that must fail to improve BIC before a trip turns back.
_PATIENCE = 2
# A given size is approached from above, from up to about this many times as many components.
_SURPLUS = 2
# The first trip is on a sample, which has at least this many rows for each component asked for.
_SAMPLE_ROWS_PER_COMPONENT = 50


class SelectedMixture(NamedTuple):
    """The outcome of a search: where to start EM on all rows, and the BIC table."""

    model: str
    moments: Moments
    results: dict[str, Array]
    partition: Array | None = None  # the start itself, when there was nothing to choose
    converged: bool = True  # false if max_iter stopped the winner's first run
    larger: tuple[Moments, ...] = ()  # fits with a better BIC but too many components; best first


class BICSearch:
    """Find the best mixture for a training set.

    Parameters
    ----------
    training : TrainingSet
        The data. Past ``MAX_SEARCH_ROWS`` rows the search sees a sample.
    sizes : sequence of int, or None
        The numbers of components to try; None leaves them open.
    models : sequence of str
        The covariance models to try.
    noise : bool
        Whether each candidate has a noise component.
    fewest, most : int
        The least and the most components, whatever BIC says.
    init, n_init, seed
        The starts.
    former : ndarray or None
        The groups of a former fit, which take the place of Ward's.
    ascends : bool
        Whether to look for more components than the starts have.
    n_jobs : int or None
        Passed to joblib.
    on_step : callable
        Receives a line of text for each candidate.
    """

    def __init__(
        self,
        training: TrainingSet,
        sizes: Sequence[int] | None,
        models: Sequence[str],
        *,
        noise: bool,
        fewest: int,
        most: int,
        init: str | Array,
        former: Array | None,
        n_init: int,
        seed: int,
        n_jobs: int | None,
        on_step: OnStep,
        ascends: bool = True,
    ) -> None:
        self._sizes, self._models, self._noise = sizes, models, noise
        self._fewest, self._most = min(sizes or [fewest]), most
        self._n_jobs, self._on_step, self._ascends = n_jobs, on_step, ascends
        self._travels = not sizes or (isinstance(init, str) and init == "auto")
        self._table_size = training.size
        self._all = self._training = (
            training.sample(MAX_SEARCH_ROWS) if isinstance(init, str) else training
        )
        if training.expects_outliers and not sizes and former is None:
            self._training = self._all.sample(max(CHEAP_ROWS, _SAMPLE_ROWS_PER_COMPONENT * fewest))
        self._groups = self._known_groups(training, former)
        if former is not None and self._travels:
            init = "k-means++"  # the former groups do what Ward's tree would
        self._starts_on = partial(
            Starts, init=init, n_init=n_init, seed=seed, least_rows=max(sizes or [fewest])
        )
        self._starts = self._starts_on(self._training)
        self._candidates: dict[tuple[int, str], Candidate] = {}
        self._open_search = None
        if sizes and max(sizes) > 1 and former is None:
            self._open_search = partial(
                BICSearch,
                training,
                None,
                models,
                noise=noise,
                fewest=1,
                most=min(most, _SURPLUS * (max(sizes) + 1)),
                init=init,
                former=None,
                n_init=1,
                seed=seed,
                n_jobs=n_jobs,
                on_step=lambda text: None,
            )

    def run(self) -> SelectedMixture:
        """Return the winner."""
        if only := self._only_choice():
            return only
        self._screen(self._sizes or [self._fewest], self._models)
        converged = self._best().converged or self._training.options.max_iter >= SCREEN_ITER
        if self._travels:
            self._descend_from_known_groups()
            if self._open_search is None:
                self._travel()
            else:
                self._approach_given_sizes(self._open_search())
        if self._training is not self._all:
            growth, n_before = self._all.size / self._training.size, self._best().n_components
            self._move_to_all_rows(growth)
            self._travel(growth)
            # The sample was too small for so many, so this was their first trip.
            if self._best().n_components > 2 * n_before:
                self._travel()
        best = self._best()
        return self._selected(best.model, best.moments)._replace(converged=converged)

    def run_for_candidates(self) -> tuple[list[Candidate], EM]:
        """Run the search; return all its candidates, and a run from the best."""
        self.run()
        return list(self._candidates.values()), self._run_best()

    def _only_choice(self) -> SelectedMixture | None:
        """Return the start itself if there is nothing to choose, so that no iteration is spent."""
        partitions = [] if self._travels else self._starts.partitions(self._fewest)
        if len(partitions) * len(self._sizes or []) * len(self._models) != 1:
            return None
        (model,), (partition,) = self._models, partitions
        selected = self._selected(model, self._training.rows(model).partition_moments(partition))
        if self._training.size < self._table_size:
            return selected
        return selected._replace(partition=partition)

    def _screen(self, sizes: Iterable[int], models: Sequence[str]) -> None:
        """Fit these models at these sizes from the starts, as far as they have not been."""
        wanted = [key for key in product(sizes, models) if key not in self._candidates]
        partitions = {size: self._starts.partitions(size) for size, _ in wanted}
        results = Parallel(self._n_jobs, return_as="generator")(
            delayed(fit_partitions)(self._training, model, partitions[size], self._noise)
            for size, model in wanted
        )
        for candidate in results:
            self._record(candidate)

    def _known_groups(self, training: TrainingSet, former: Array | None) -> list[Moments]:
        """Return starts from a former fit, and from the groups that factors were chosen for.

        Among many axes, clusters pay only once nearly all are found, so the way up can miss them.
        """
        factors, partitions = training.coordinates.factors, []
        if former is not None:  # its outliers may be a new group
            if former.max() >= 0:
                partitions.append(former)
            partitions.append(former + 1)
        if factors:
            partitions.append(factors.rough_labels(training.Z))
        model, share = self._models[0], self._training.size / training.size
        return [training.rows(model).partition_moments(each).scaled(share) for each in partitions]

    def _descend_from_known_groups(self) -> None:
        if self._groups:
            self._descend(self._fit(self._models[0], self._groups, lenient=True)[1])

    def _approach_given_sizes(self, open_search: "BICSearch") -> None:
        """Start from k-means, and from what a search for any number of components finds.

        Ward's groups alone often end in a poor optimum, from which no trip leads out.
        """
        model = self._models[0]
        for size in self._sizes or []:
            labels = k_means_partition(self._training, size)
            self._record(fit_partitions(self._training, model, [labels], self._noise))
        candidates, em = open_search.run_for_candidates()
        for candidate in candidates:
            self._record(candidate)
        self._descend(em)
        if len(em.counts) < max(self._sizes or []):  # no fit has come from above yet
            self._travel()
        else:
            self._polish()

    def _travel(self, growth: float = 1.0) -> None:
        """Go up from the best fit and down again; ``growth`` is the rows over the last trip's."""
        if self._ascends:
            self._descend(self._ascend(self._run_best(), growth))
        self._polish()

    def _polish(self) -> None:
        """Restart the best fit from its components' cores, and under the other models."""
        model = self._best().model
        self._fit(model, [cores(self._run_best(), self._least_size(model))])
        self._try_other_models()

    def _ascend(self, em: EM, growth: float) -> EM:
        """Add components until that has failed twice, and a perfect fit could not pay for more.

        Return the largest fit whose surplus components earn half of their price, or the first.
        """
        model, least = em.settings.model, self._least_size(em.settings.model)
        local = LocalDensity(self._training)
        # A prior may lend a piece its covariance. A given size needs only a small surplus.
        price_of_cut = np.inf if self._sizes else (em.rows.n_features + 1) * np.log(em.size) / 2
        lowest, top, size, n_failures = self._best(), em, len(em.counts), 0
        while size < min(self._training.size // FEWEST_ROWS, self._most):
            n_cuts = size // 4 + 1
            if n_failures >= _PATIENCE:
                # Many touching clusters look flat until nearly each has its Gaussian.
                perfect = Candidate.of(em, least).bic - 2 * em.size * local.least_divergence(em)
                if self._sizes or perfect + size * em.price / 2 > lowest.bic:
                    break
                n_cuts = size
            size += n_cuts
            starts = [with_cuts(em, n_cuts, least, price_of_cut)]
            starts += map(em.rows.partition_moments, self._starts.new_partitions(size))
            # Without a prior a seed would find chance clumps, and later it would win by its price.
            if em.settings.prior and not n_failures:
                starts.append(with_seeds(em, local.seeds(em, n_cuts, least)))
            found, em = self._fit(model, starts, lenient=True)

            surplus = found.n_components - lowest.n_components
            if not n_failures or found.bic < lowest.bic + surplus * em.price / 2:
                top = em
            # More rows always pay for a finer shape, so they must gain as much for each row.
            wanted = em.price * (0.5 + surplus * (growth - 1))
            is_gain = surplus > 0 and found.bic < lowest.bic - wanted and not self._sizes
            n_failures = 0 if is_gain else n_failures + 1
            lowest, size = min(lowest, found, key=lambda c: c.bic), max(size, found.n_components)
        return top

    def _descend(self, em: EM) -> None:
        """Merge components until fewer remain than the best fit has."""
        model, fewest = em.settings.model, self._fewest
        while len(em.counts) > fewest and (
            len(em.counts) >= self._best().n_components or self._best().degenerate
        ):
            below = [size for size in self._sizes or [] if size < len(em.counts)]
            starts = pruned(em, too_small(em, self._least_size(model)), max([fewest, *below]))
            _, em = self._fit(model, starts)

    def _try_other_models(self) -> None:
        """Fit the other covariance models at the sizes so far, and from the best fit's groups."""
        best, sizes = self._best(), sorted({c.n_components for c in self._allowed()})
        others = [model for model in self._models if model != best.model]
        self._screen(sizes, others)
        for model in others:
            labels = self._run_best().inlier_labels()
            self._fit(model, [self._training.rows(model).partition_moments(labels)])

    def _move_to_all_rows(self, growth: float) -> None:
        """Rate the sample's candidates on all rows, up to the size of the best."""
        best = self._best()
        on_sample = [c for c in self._candidates.values() if c.n_components <= best.n_components]
        self._training, self._candidates = self._all, {}
        self._starts = self._starts_on(self._all, known=self._starts.tree)
        for candidate in on_sample:
            em = self._run(candidate.model, candidate.moments.scaled(growth))
            em.converge(max_iter=0, rough=True, renew_prior="once")
            self._record(Candidate.of(em, self._least_size(candidate.model)))
        self._fit(best.model, [best.moments.scaled(growth)])

    def _run(self, model: str, start: Moments) -> EM:
        return self._training.start(model, start, self._noise)

    def _run_best(self) -> EM:
        best = self._best()
        return self._run(best.model, best.moments).step()

    def _fit(
        self, model: str, starts: Iterable[Moments], lenient: bool = False
    ) -> tuple[Candidate, EM]:
        """Record the best fit that some starts lead to; if ``lenient``, it may be degenerate."""
        best = self._best()
        runs = (self._run(model, start) for start in starts)
        goal = np.inf if best.degenerate else best.bic
        em = race(runs, 0 if lenient else self._least_size(model), goal)
        found = Candidate.of(em, self._least_size(model))
        self._record(found)
        return found, em

    def _least_size(self, model: str) -> int:
        return least_cluster_size(self._training, model, self._noise)

    def _record(self, candidate: Candidate) -> None:
        key = candidate.n_components, candidate.model
        known = self._candidates.get(key, candidate)
        self._candidates[key] = min(known, candidate, key=lambda c: c.rank)
        self._on_step(f"{key[0]} components, {key[1]}: BIC {self._user_bic(candidate):.1f}")

    def _allowed(self) -> list[Candidate]:
        """Return the candidates that have a size that was asked for, or lost one on the way."""
        sizes = self._sizes or range(self._fewest, self._most + 1)
        candidates = [self._candidates[key] for key in sorted(self._candidates)]
        return [c for c in candidates if c.n_components in sizes] or candidates[:1]

    def _best(self) -> Candidate:
        return min(self._allowed(), key=lambda c: (c.rank, self._models.index(c.model)))

    def _user_bic(self, candidate: Candidate) -> float:
        return candidate.bic - 2 * self._training.size * self._training.coordinates.log_jacobian

    def _selected(self, model: str, moments: Moments) -> SelectedMixture:
        rows = self._allowed()
        shift = self._training.size * self._training.coordinates.log_jacobian
        results = {
            "n_components": np.array([c.n_components for c in rows], dtype=int),
            "covariance_type": np.array([c.model for c in rows], dtype="U3"),
            "bic": np.array([self._user_bic(c) for c in rows]),
            "log_likelihood": np.array([c.log_likelihood + shift for c in rows]),
            "n_parameters": np.array([c.n_parameters for c in rows]),
            "degenerate": np.array([c.degenerate for c in rows], dtype=bool),
        }
        growth = self._table_size / self._training.size
        larger = tuple(
            c.moments.scaled(growth)
            for (size, name), c in sorted(self._candidates.items(), key=lambda item: item[1].rank)
            if size > max(self._sizes or [self._most])
            and name == model
            and c.bic < self._best().bic
        )
        if self._travels:
            largest_first = np.argsort(-moments.counts.round(), kind="stable")
            moments = moments.take(largest_first)
        return SelectedMixture(model, moments.scaled(growth), results, larger=larger)
