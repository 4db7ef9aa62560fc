"""What every estimator on the backend shares: parameters, validation and ``fit``."""

from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._compat import (
    CallbackSupportMixin,
    Interval,
    InvalidParameterError,
    StrOptions,
    make_rng,
    with_callbacks,
)
from .._limits import check_mixture_size
from .._progress import Progress
from .._typing import Array
from .._validation import validate_row_values, validate_table
from .._warn import warn
from ._covariance import ALIASES, MODELS, is_diagonal, resolve_models
from ._priors import PRIORS
from ._problem import Problem
from ._search import Choice, Search

Self = TypeVar("Self", bound="MixtureEstimator")


class Job:
    """The working state of one call to ``fit``; none of it stays on the estimator."""

    def __init__(self, estimator: "MixtureEstimator", X: Array, progress: Progress) -> None:
        self.X, self.progress, self.n_jobs = X, progress, estimator.n_jobs
        self.models = _checked_models(estimator.covariance_type)
        self.sizes = _checked_sizes(estimator.n_components, len(X))
        self.init: str | Array = "auto"
        if isinstance(estimator.init, str):
            self.init = estimator.init
        else:
            self.init = _checked_labels(estimator.init, len(X), self.sizes)
            self.sizes = [len(np.unique(self.init[self.init >= 0]))]
        full = [model for model in self.models if not is_diagonal(model)]
        check_mixture_size(len(X), X.shape[1], max(self.sizes or [1]), full)
        self.seed = int(make_rng(estimator.random_state).randint(2**31 - 1))
        self.most_noise = 1.0
        self.converged = True  # false once max_iter has cut short a run that matters
        self._estimator = estimator
        self._problem: Problem | None = None

    @property
    def problem(self) -> Problem:
        """The data in working coordinates; built late, so that refusals come first."""
        if self._problem is None:
            self._problem = self._estimator._problem(self.X)
            self._problem.noise = self._problem.noise._replace(most=self.most_noise)
        return self._problem

    def search(self, noise: bool, kept: Array | None = None, like: Choice | None = None) -> Choice:
        """Choose a mixture for the ``kept`` rows, or only a new start ``like`` another."""
        problem, init = self.problem, self.init
        if kept is not None and not kept.all():
            problem = problem.subset(np.flatnonzero(kept))
            init = init if isinstance(init, str) else init[kept]
            if not isinstance(init, str) and init.max() < 0:
                raise ValueError("Every row that init labels is an outlier. Label more rows.")
        sizes: Sequence[int] | None = [len(like.moments.counts)] if like else self.sizes
        with (Progress() if like else self.progress).stage("choosing the mixture") as report:
            choice = Search(
                problem,
                sizes,
                [like.model] if like else self.models,
                noise=noise,
                init=init,
                n_init=self._estimator.n_init,
                seed=self.seed,
                n_jobs=self.n_jobs,
                report=report,
            ).run()
        self.converged &= not choice.cut_short
        if kept is None or choice.partition is None:
            return choice
        partition = np.full(len(kept), -1)
        partition[kept] = choice.partition
        return choice._replace(partition=partition)


class MixtureEstimator(CallbackSupportMixin, BaseEstimator, metaclass=ABCMeta):
    """Base class that owns ``fit``; a subclass supplies ``_fit_job``."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_components": [
            Interval(Integral, 1, None, closed="left"),
            StrOptions({"auto"}),
            "array-like",
        ],
        "covariance_type": [StrOptions({*MODELS, *ALIASES, "auto"}), "array-like"],
        "prior": [StrOptions(set(PRIORS)), None],
        "reg_covar": [Interval(Real, 0, None, closed="left")],
        "init": [StrOptions({"auto", "ward", "k-means++"}), "array-like"],
        "n_init": [Interval(Integral, 1, None, closed="left")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "tol": [Interval(Real, 0, None, closed="left")],
        "random_state": ["random_state"],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    n_components: int | Sequence[int] | str
    covariance_type: str | Sequence[str]
    prior: str | None
    reg_covar: float
    init: str | ArrayLike
    n_init: int
    max_iter: int
    tol: float
    random_state: Any
    n_jobs: int | None
    verbose: int
    converged_: bool

    @with_callbacks
    def fit(self: Self, X: ArrayLike, y: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._forget()
        try:
            self._validate_params()
            progress = Progress(self)
            with progress.fitting():
                self._fit_job(Job(self, validate_table(self, X, reset=True), progress))
        except BaseException:  # Ctrl-C too: half a fit must not predict
            self._forget()
            raise
        self._warn_unless_converged()
        return self

    def _warn_unless_converged(self) -> None:
        if not self.converged_:
            warn(
                f"{type(self).__name__} did not converge in max_iter={self.max_iter} "
                "iterations. Raise max_iter or tol, or lower n_components.",
                ConvergenceWarning,
            )

    @abstractmethod
    def _fit_job(self, job: Job) -> None:
        """Set the fitted attributes. Their names, private ones too, end in ``_``."""

    def _problem(self, X: Array) -> Problem:
        return Problem(
            X, prior=self.prior, reg_covar=self.reg_covar, tol=self.tol, max_iter=self.max_iter
        )

    def _validated(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_table(self, X, reset=False)

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_") and name[:2] != "__"]:
            delattr(self, name)


def _checked_models(covariance_type: Any) -> tuple[str, ...]:
    models = resolve_models(covariance_type)
    if not models or not set(models) <= set(MODELS):
        raise InvalidParameterError(
            f"The 'covariance_type' parameter must list names among {[*MODELS, *ALIASES]}. "
            f"Got {covariance_type!r} instead."
        )
    return models


def _checked_sizes(n_components: Any, n_rows: int) -> list[int] | None:
    if isinstance(n_components, str):
        return None
    sizes = np.atleast_1d(n_components)
    if sizes.ndim != 1 or not len(sizes) or sizes.dtype.kind not in "iu" or sizes.min() < 1:
        raise InvalidParameterError(
            "The 'n_components' parameter must be 'auto', a positive int or a sequence of "
            f"them. Got {n_components!r} instead."
        )
    if sizes.min() > n_rows:
        raise ValueError(
            f"n_components={sizes.min()} needs at least as many rows, but X has "
            f"n_samples={n_rows}. Lower n_components or pass more rows."
        )
    return np.unique(sizes[sizes <= n_rows]).tolist()


def _checked_labels(init: Any, n_rows: int, sizes: list[int] | None) -> Array:
    labels = validate_row_values(init, n_rows, "init")
    if labels.dtype.kind not in "biuf" or not (
        np.isfinite(labels).all() and (labels % 1 == 0).all() and labels.min() >= -1
    ):
        raise ValueError("init must hold whole numbers: each row's group, or -1 to leave it out.")
    labels = labels.astype(np.intp)
    n_groups = len(np.unique(labels[labels >= 0]))
    if not n_groups or (sizes and n_groups not in sizes):
        raise ValueError(
            f"init labels {n_groups} groups, but n_components asks for "
            f"{sizes or 'at least 1'}. Make the two agree."
        )
    return labels
