"""Progress reports: printed under ``verbose``, and sent to scikit-learn's callbacks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_BETWEEN_LINES = 1.0

Report = Callable[[str], None]


class Progress:
    """The stages and steps of one fit. The default instance reports nothing."""

    def __init__(self, estimator: Any = None, context: Any = None) -> None:
        self._estimator = estimator
        self._verbose = int(getattr(estimator, "verbose", 0))
        self._context = context
        self._started = time.monotonic()
        self._printed = 0.0

    @contextmanager
    def fitting(self) -> Iterator[None]:
        """Wrap the whole fit."""
        with self._task(self._context):
            yield
        self._print("done")

    @contextmanager
    def stage(self, name: str) -> Iterator[Report]:
        """Wrap one stage, and yield the function to call after each of its steps."""
        context = self._context and self._context.subcontext(task_name=name, max_subtasks=None)

        def report(text: str) -> None:
            with self._task(context and context.subcontext(task_name="step", max_subtasks=0)):
                if self._verbose > 1 or time.monotonic() - self._printed > _SECONDS_BETWEEN_LINES:
                    self._print(f"{name}: {text}")

        self._print(name)
        self._printed = 0.0  # a stage's first step is always shown
        with self._task(context):
            yield report

    @contextmanager
    def _task(self, context: Any) -> Iterator[None]:
        if context is not None:
            context.call_on_fit_task_begin(estimator=self._estimator)
        yield
        if context is not None:
            context.call_on_fit_task_end(estimator=self._estimator)

    def _print(self, text: str) -> None:
        self._printed = time.monotonic()
        if self._verbose:
            name, seconds = type(self._estimator).__name__, self._printed - self._started
            print(f"[{name} {seconds:.1f}s] {text}", flush=True)
