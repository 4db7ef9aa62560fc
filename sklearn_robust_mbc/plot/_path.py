"""The criterion against the number of rows removed."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._common import COLORS, axes, cut_weight, most_weight, unwrap, whole_ticks, with_overrides

_CRITERIA = {
    "OutlierMBC": "Beta dissimilarity",
    "OutlierMBCRegressor": "Beta dissimilarity",
    "OCLUST": "KL divergence",
    "OTRIMLE": "Kolmogorov gap",
}
# Past this ratio of highest to lowest, a linear axis would flatten the minimum.
_MAX_LINEAR_RANGE = 10


class OutlierPathDisplay:
    """The criterion along a path, with its minimum and the chosen cut marked.

    Parameters
    ----------
    n_outliers : array-like of shape (n_points,)
        The number of rows removed at each point.
    criterion : array-like of shape (n_points,)
        The criterion there.
    chosen : float
        The number of outliers chosen, or their weight.
    criterion_name : str, default="Criterion"
        The label of the vertical axis.
    most_allowed : float, default=None
        The furthest cut that the pilot fit allows. The range up to it is shaded.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The curve.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.datasets import load_banknote
    >>> from sklearn_robust_mbc.plot import OutlierPathDisplay
    >>> model = OutlierMBC(2).fit(load_banknote().data)
    >>> OutlierPathDisplay.from_estimator(model).ax_.get_ylabel()
    'Beta dissimilarity'
    """

    def __init__(
        self,
        *,
        n_outliers: ArrayLike,
        criterion: ArrayLike,
        chosen: float,
        criterion_name: str = "Criterion",
        most_allowed: float | None = None,
    ) -> None:
        self.n_outliers = n_outliers
        self.criterion = criterion
        self.chosen = chosen
        self.criterion_name = criterion_name
        self.most_allowed = most_allowed

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any = None, *, ax: Any = None, **kwargs: Any
    ) -> "OutlierPathDisplay":
        """Plot the path of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            A fitted estimator with a ``path_``, or a pipeline that ends in one.
        X : ignored
            Accepted so that all displays can be called alike.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot``.

        Returns
        -------
        OutlierPathDisplay
            The display.
        """
        model, _, _ = unwrap(estimator, regressor=True)
        if not hasattr(model, "path_"):
            raise ValueError(
                f"This {type(model).__name__} has no path_. OutlierMBC, OCLUST, TCLUST and OTRIMLE "
                "have one, and so has ImproperEM when it searches for the contamination."
            )
        name = _CRITERIA.get(type(model).__name__, "Criterion")
        if hasattr(model, "contamination_"):
            flat = model.contamination == "min_density"
            name = "Log flat density" if flat else "Beta dissimilarity"
        return cls(
            n_outliers=model.path_["n_outliers"],
            criterion=model.path_["criterion"],
            chosen=_chosen_cut(model),
            criterion_name=name,
            most_allowed=most_weight(model),
        ).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "OutlierPathDisplay":
        """Draw the path.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.plot``.

        Returns
        -------
        OutlierPathDisplay
            This display.
        """
        ax = axes(ax)
        counts = np.asarray(self.n_outliers)
        curve = np.asarray(self.criterion)
        best = curve.argmin()
        (self.line_,) = ax.plot(counts, curve, **with_overrides({"color": COLORS[0]}, kwargs))
        if best < len(curve) - 1:  # a path that is still falling was cut short of its minimum
            label = f"Minimum ({_short(counts[best])})"
            ax.plot(counts[best], curve[best], "o", color=COLORS[1], label=label)
        if self.most_allowed is not None:
            label = f"Allowed by the pilot fit ({_short(counts[0])} to {_short(self.most_allowed)})"
            ax.axvspan(counts[0], self.most_allowed, color="grey", alpha=0.25, label=label)
        ax.axvline(
            self.chosen,
            color="black",
            linestyle="--",
            linewidth=1,
            label=f"Chosen cut ({_short(self.chosen)})",
        )
        if 0 < _MAX_LINEAR_RANGE * curve[best] < curve.max():
            ax.set_yscale("log")
        whole_ticks(ax)
        ax.set(xlabel="Number of rows removed", ylabel=self.criterion_name)
        ax.legend()
        self.ax_ = ax
        self.figure_ = ax.figure
        return self


def _chosen_cut(model: Any) -> float:
    """Return the point of the path that a fit has taken."""
    if hasattr(model, "removal_order_"):
        return cut_weight(model)
    name = "contamination" if hasattr(model, "contamination_") else "log_density"
    tried = model.path_[name].clip(-1e300)
    taken = max(getattr(model, f"{name}_"), -1e300)
    return model.path_["n_outliers"][np.abs(tried - taken).argmin()]


def _short(weight: float) -> str:
    return f"{weight:.0f}" if weight >= 1000 else f"{weight:.4g}"
