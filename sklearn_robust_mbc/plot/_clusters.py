"""Clusters, their ellipses and the outliers, in two dimensions."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine import ColumnTypes, straighten, unstraighten
from .._support import MAX_FULL_FEATURES, TINY, Array
from ._common import MAX_LEGEND_ENTRIES, axes, pyplot, read_for, style, unwrap, with_overrides
from ._views import as_fitted, separating_view

Transform = tuple[float, float] | None

_ELLIPSE_LEVEL = 0.95
_LEGEND_COLUMNS = 4
_N_TICKS = 7  # on a straightened axis


class ClusterDisplay:
    """The rows by cluster, with 95% ellipses, and the outliers as crosses.

    Parameters
    ----------
    points : array-like of shape (n_samples, 2)
        The rows in the plane.
    labels : array-like of shape (n_samples,)
        Their clusters, with -1 for outliers.
    means : array-like of shape (n_gaussians, 2)
        The Gaussians' means in the plane.
    covariances : array-like of shape (n_gaussians, 2, 2)
        Their covariances in the plane.
    axis_names : pair of str, default=("x0", "x1")
        The axis labels.
    component_labels : array-like of shape (n_gaussians,), default=None
        The cluster whose colour each Gaussian takes. By default each is a cluster.
    transforms : pair, default=(None, None)
        For a skewed axis, the origin and the width of its transform. ``means`` and
        ``covariances`` are then on the transformed scale, and ``points`` are not.

    Attributes
    ----------
    scatters_ : list of matplotlib PathCollection
        One per cluster, then the outliers.
    ellipses_ : list of matplotlib Polygon
        One per Gaussian; on axes that are no columns of the table, one per cluster.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn_robust_mbc import OutlierMBC
    >>> from sklearn_robust_mbc.datasets import load_banknote
    >>> from sklearn_robust_mbc.plot import ClusterDisplay
    >>> X = load_banknote().data
    >>> display = ClusterDisplay.from_estimator(OutlierMBC(2).fit(X), X, features=(3, 5))
    >>> len(display.ellipses_)
    2
    """

    def __init__(
        self,
        *,
        points: ArrayLike,
        labels: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        axis_names: Sequence[str] = ("x0", "x1"),
        component_labels: ArrayLike | None = None,
        transforms: Sequence[Transform] = (None, None),
    ) -> None:
        self.points = points
        self.labels = labels
        self.means = means
        self.covariances = covariances
        self.axis_names = axis_names
        self.component_labels = component_labels
        self.transforms = transforms

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        features: Sequence[int | str] | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "ClusterDisplay":
        """Plot rows as a fitted estimator predicts them.

        Parameters
        ----------
        estimator : estimator
            A clusterer of this package, a ``ParsimoniousMixture``, or a pipeline that ends in one.
            With a pipeline, the plot shows the features that reach its last step.
        X : array-like of shape (n_samples, n_features)
            The rows. Missing cells are drawn at their expected values.
        features : pair of int or str, default=None
            The numeric features to show, each on the scale on which it was fitted. By default one
            or two are shown as they are. More, and any categories, are projected on the plane in
            which the clusters lie furthest apart.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.scatter`` for the inliers.

        Returns
        -------
        ClusterDisplay
            The display.
        """
        model, X, names = unwrap(estimator, X)
        fitted, table = read_for(model, X)
        labels = fitted.predict(table.values)
        values = fitted.cells.impute(table.values)
        values = np.where(np.isnan(table.as_read), table.dated(values), table.as_read)
        types = fitted.density.coordinates.types
        is_fitted = model.feature_types_ != "ignored"
        is_numeric = ~model.is_categorical_ & is_fitted
        if features is None and is_numeric.sum() == is_fitted.sum() <= 2:
            columns = np.flatnonzero(is_numeric).tolist()
        elif features is not None:
            columns = _numeric_columns(features, names, is_numeric)
        else:
            # A date is fitted as its gap from the row's first, so it is projected as that.
            is_inlier = (labels >= 0) | (np.count_nonzero(labels >= 0) < 2)
            Z = as_fitted(fitted.cells.impute(table.values), types, is_inlier)
            points, names = separating_view(Z, labels, is_inlier)
            ellipses = _ellipses_of_rows(points, labels, np.arange(model.n_components_))
            return cls(points=points, labels=labels, axis_names=names, **ellipses).plot(
                ax, **kwargs
            )

        points = values[:, columns]
        names = [names[j] for j in columns]
        transforms = [_transform(types, j) for j in columns]
        owners = getattr(model, "component_labels_", np.arange(model.n_components_))
        if len(columns) == 1:
            points = np.c_[points, np.arange(len(points))]
            names.append("Row")
            transforms.append(None)
            ellipses = {"means": np.empty((0, 2)), "covariances": np.empty((0, 2, 2))}
        elif any(transforms) or is_numeric.sum() > MAX_FULL_FEATURES:
            mixture = getattr(model, "mixture_", model)
            gaussians = read_for(mixture, X)[0].memberships(table.values).argmax(axis=1)
            straight = _straightened(points, transforms)
            ellipses = _ellipses_of_rows(straight, np.where(labels < 0, -1, gaussians), owners)
        else:
            mixture = getattr(model, "mixture_", model)
            places = (~model.is_categorical_).cumsum()[columns] - 1
            covariances = mixture.covariances_[:, places][:, :, places]
            ellipses = {
                "means": mixture.means_[:, places],
                "covariances": covariances,
                "component_labels": owners,
            }
        display = cls(
            points=points, labels=labels, axis_names=names, transforms=transforms, **ellipses
        )
        return display.plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "ClusterDisplay":
        """Draw the clusters.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        **kwargs
            Passed to ``Axes.scatter`` for the inliers.

        Returns
        -------
        ClusterDisplay
            This display.
        """
        ax = axes(ax)
        points, labels, means = map(np.asarray, (self.points, self.labels, self.means))
        owners = np.asarray(
            range(len(means)) if self.component_labels is None else self.component_labels, dtype=int
        )
        n_clusters = max(owners.max(initial=-1), labels.max()) + 1
        self.scatters_ = []
        self.ellipses_ = []
        for g in range(n_clusters):
            label = f"Cluster {g}" if n_clusters <= MAX_LEGEND_ENTRIES else None
            options = with_overrides(
                {**style(g), "s": 14, "alpha": 0.7, "linewidths": 0, "label": label},
                kwargs,
                scatter=True,
            )
            for name in ("c", "s"):  # these may hold one value per row
                if np.shape(options.get(name, 0))[:1] == labels.shape:
                    options[name] = np.asarray(options[name])[labels == g]
                    if name == "c" and options["c"].dtype.kind in "iuf" and "norm" not in options:
                        options = {
                            "vmin": np.min(kwargs["c"]),
                            "vmax": np.max(kwargs["c"]),
                            **options,
                        }
            self.scatters_.append(ax.scatter(*points[labels == g].T, **options))
        outliers = points[labels < 0]
        label = f"Outliers ({len(outliers)})"
        self.scatters_.append(
            ax.scatter(*outliers.T, s=20, c="black", marker="x", linewidths=1, label=label)
        )

        turn = np.linspace(0, 2 * np.pi, 100)
        circle = np.sqrt(-2 * np.log(1 - _ELLIPSE_LEVEL)) * np.c_[np.cos(turn), np.sin(turn)]
        for g, mean, covariance in zip(owners, means, np.asarray(self.covariances), strict=True):
            # An outline from the correlation stays exact when the axes' units differ wildly.
            deviations = np.sqrt(covariance.diagonal())
            r = np.clip(covariance[0, 1] / max(deviations.prod(), TINY), -1, 1)
            outline = mean + circle @ [[1, r], [0, np.sqrt(1 - r**2)]] * deviations
            for axis, transform in enumerate(self.transforms):
                if transform:
                    outline[:, axis] = unstraighten(outline[:, axis], *transform)
            ellipse = pyplot().Polygon(outline, fill=False, color=style(g)["color"], linewidth=1.5)
            self.ellipses_.append(ax.add_patch(ellipse))
        for name, transform, cells in zip("xy", self.transforms, points.T, strict=True):
            if transform:
                _set_scale(ax, name, transform, cells)
        ax.autoscale_view()
        ax.set_xlabel(self.axis_names[0], parse_math=False)
        ax.set_ylabel(self.axis_names[1], parse_math=False)
        # A band of its own keeps the legend from hiding outliers.
        n_lines = -(-len(ax.get_legend_handles_labels()[1]) // _LEGEND_COLUMNS)
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(ax.get_ylim()))
        ax.set_ylim(
            scale.inverted().transform(np.array([low, high + 0.08 * n_lines * (high - low)]))
        )
        ax.legend(
            loc="upper center",
            ncols=_LEGEND_COLUMNS,
            fontsize="small",
            handletextpad=0,
            columnspacing=0.5,
        )
        self.ax_ = ax
        self.figure_ = ax.figure
        return self


def _transform(types: ColumnTypes, j: int) -> Transform:
    """Return the origin and the width of a skewed column, and None for any other."""
    if types.names[j] != "skewed" or j not in types.skewed:
        return None
    place = types.skewed.tolist().index(j)
    return float(types.origins[place]), float(types.widths[place])


def _straightened(points: Array, transforms: list[Transform]) -> Array:
    pairs = zip(points.T, transforms, strict=True)
    return np.column_stack([straighten(x, *each) if each else x for x, each in pairs])


def _set_scale(ax: Any, name: str, transform: tuple[float, float], cells: Array) -> None:
    """Straighten one axis, and give it round ticks in the column's own units."""
    sign = np.sign(transform[1])  # so that values still rise along the axis
    functions = (
        lambda x: sign * straighten(x, *transform),
        lambda x: unstraighten(sign * x, *transform),
    )
    getattr(ax, f"set_{name}scale")("function", functions=functions)
    ends = straighten(np.array([cells.min(), cells.max()]), *transform)
    ticks = np.sort(unstraighten(np.linspace(ends[0], ends[1], _N_TICKS), *transform))
    units = 10 ** np.floor(np.log10(np.gradient(ticks) + TINY))
    getattr(ax, f"{name}axis").set_major_locator(
        pyplot().FixedLocator((ticks / units).round() * units)
    )
    getattr(ax, f"{name}axis").set_major_formatter("{x:.10g}")


def _ellipses_of_rows(points: Array, groups: Array, owners: Array) -> dict[str, Any]:
    """Return the display's arguments for an ellipse around each group that has several rows."""
    (shown,) = np.nonzero(np.bincount(groups + 1, minlength=len(owners) + 1)[1:] > 1)
    return {
        "means": np.reshape([points[groups == g].mean(axis=0) for g in shown], (-1, 2)),
        "covariances": np.reshape([np.cov(points[groups == g].T) for g in shown], (-1, 2, 2)),
        "component_labels": owners[shown],
    }


def _numeric_columns(
    features: Sequence[int | str], names: list[str], is_numeric: Array
) -> list[int]:
    """Return the positions of two numeric ``features``."""
    known: dict[Any, int] = {key: j for j, name in enumerate(names) for key in (j, name)}
    if len(features) != 2 or not all(feature in known for feature in features):
        raise ValueError(f"features must be two of {names}, by name or position; got {features!r}.")
    columns = [known[feature] for feature in features]
    if not is_numeric[columns].all():
        raise ValueError(
            f"features must be numeric, but {features!r} names a categorical column. Choose among "
            f"{list(compress(names, is_numeric))}."
        )
    return columns
