"""Progress reports: printed under ``verbose``, and sent to scikit-learn's callbacks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ._compat import CallbackSupportMixin, callback_context
from ._warn import warn

_SECONDS_BETWEEN_LINES = 1.0

OnStep = Callable[[str], None]


class ProgressMixin(CallbackSupportMixin):
    """Frames an estimator's fit, and reports it to scikit-learn's callbacks from version 1.9."""

    _validate_params: Callable[[], None]

    @contextmanager
    def _fitting(self, X: Any, y: Any) -> Iterator["Progress"]:
        """Wrap a fit, so that half of one is never left to predict.

        If it fails, nothing is left. But a warm start goes on from its model, so that one stays.
        """
        former = self._forget_fit()
        try:
            self._validate_params()
            progress = Progress(self, callback_context(self))
            with progress.fitting(X, y):
                yield progress
        except BaseException:  # Ctrl-C too
            self._forget_fit()
            if getattr(self, "warm_start", False):
                self.__dict__.update(former)
            raise

    def _forget_fit(self) -> dict[str, Any]:
        """Remove the fitted attributes, and return them."""
        fitted = [name for name in vars(self) if name.endswith("_") and not name.startswith("__")]
        return {name: self.__dict__.pop(name) for name in fitted}


class Progress:
    """The stages and steps of one fit. The default instance reports nothing."""

    def __init__(
        self, estimator: Any = None, context: Any = None, *, name: str = "", verbose: int = 0
    ) -> None:
        self._estimator = estimator
        self._name = name or type(estimator).__name__
        self.verbose = int(getattr(estimator, "verbose", verbose))
        self._context = context
        self._started = time.monotonic()
        self._printed = 0.0
        self._asked_to_stop = False

    @contextmanager
    def fitting(self, X: Any, y: Any) -> Iterator[None]:
        """Wrap the whole fit; only at its end is there a model for a callback to score."""
        with self._task(self._context, X=X, y=y, reconstruction_attributes={}):
            yield

    @contextmanager
    def delegating(self, inner: Any) -> Iterator[None]:
        """Wrap the fit of an ``inner`` estimator, within :meth:`fitting`."""
        if self._context is None:
            yield
            return
        context = self._context.subcontext(task_name="fit", max_subtasks=0)
        with context.propagate_callback_context(inner), self._task(context):
            yield

    @contextmanager
    def stage(self, name: str) -> Iterator[OnStep]:
        """Wrap one stage, and yield the function to call after each of its steps."""
        context = _subcontext(self._context, name, max_subtasks=None)

        def on_step(text: str) -> None:
            with self._task(_subcontext(context, "step", max_subtasks=0)):
                if self.verbose > 1 or time.monotonic() - self._printed > _SECONDS_BETWEEN_LINES:
                    self.note(f"{name}: {text}")

        self.note(name)
        self._printed = 0.0  # a stage's first step is always shown
        with self._task(context):
            yield on_step

    def note(self, text: str) -> None:
        """Print one line under ``verbose``."""
        self._printed = time.monotonic()
        if self.verbose:
            print(f"[{self._name} {self._printed - self._started:.1f}s] {text}", flush=True)

    @contextmanager
    def _task(self, context: Any, **outcome: Any) -> Iterator[None]:
        if context is None:
            yield
            return
        context.call_on_fit_task_begin(estimator=self._estimator)
        yield
        stop = context.call_on_fit_task_end(estimator=self._estimator, **outcome)
        if stop and not outcome and not self._asked_to_stop:
            self._asked_to_stop = True
            warn(
                f"A callback asked {type(self._estimator).__name__} to stop, but half a fit has no "
                "answer, so it goes on. To abandon the fit, raise an exception in the callback."
            )


def _subcontext(context: Any, name: str, max_subtasks: int | None) -> Any:
    if context is None:
        return None
    return context.subcontext(task_name=name, max_subtasks=max_subtasks)
