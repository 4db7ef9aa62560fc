"""The parameters of a removal path, and the work that they ask for."""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..._support import ROUNDING, check_refits
from ...mixture import FitPlan

# A new start costs no more on a larger table, as its search sees a sample.
_ROWS_PER_START = 10_000
# Under step="auto", a path with more row visits than this is walked in batches.
MAX_SINGLE_STEP_VISITS = 500_000
_USUAL_BATCHES = 60
_REFITS_PER_START = 200  # about what a new start costs


class PathOptions(NamedTuple):
    """The parameters of an estimator that walks a path, under their own names."""

    selection: str | int
    gross: str | ArrayLike | None
    init_scheme: str
    step: int | str
    papers_gross: str | None  # the rule for gross rows in the method's own paper

    @classmethod
    def of(cls, estimator: Any) -> "PathOptions":
        """Return those of an estimator."""
        own = estimator.selection, estimator.gross, estimator.init_scheme, estimator.step
        return cls(*own, papers_gross=estimator.published(1).gross)

    def most_removed(self, plan: FitPlan) -> float:
        """Return the mass of the outliers if ``selection`` gives it, and otherwise the bound."""
        if isinstance(self.selection, str):
            return plan.bound
        scale = plan.distinct.scale
        if self.selection * scale > plan.bound * (1 + ROUNDING):
            raise ValueError(
                f"selection={self.selection} is more than the {plan.bound / scale:.10g} "
                "outliers that max_outliers allows. Raise max_outliers or lower selection."
            )
        return self.selection * scale

    def count_steps(self, plan: FitPlan) -> int:
        """Return about how many fits the path rates."""
        n_rows = len(plan.X)
        n_removed = round(plan.bound / plan.size * n_rows)
        if not isinstance(self.step, str):
            return n_removed // self.step + 1
        return n_removed + 1 if n_removed * n_rows <= MAX_SINGLE_STEP_VISITS else _USUAL_BATCHES

    def check_work(self, plan: FitPlan, n_components: int) -> None:
        """Refuse a count over the bound, and a path that would take hours."""
        self.most_removed(plan)
        n_rows = len(plan.X)
        n_steps = self.count_steps(plan)
        if not isinstance(self.step, str):
            check_refits(n_steps, n_rows * n_components, f"step={self.step}", "step='auto'")
        if self.init_scheme == "reinit":
            sample = min(n_rows, _ROWS_PER_START) * n_components
            check_refits(_REFITS_PER_START * n_steps, sample, "init_scheme='reinit'", "'update'")
