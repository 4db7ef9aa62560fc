"""Clusters, their ellipses and the outliers, in two dimensions."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from .._engine import union_moments
from .._support import MAX_FULL_FEATURES, TINY, Array
from ._common import MAX_LEGEND_ENTRIES, axes, pyplot, read_for, style, unwrap, with_overrides

_ELLIPSE_LEVEL = 0.95
_LEGEND_COLUMNS = 4
_MAX_LEVELS = 20  # of a column, in a table of categories alone
_COMPONENT_NAMES = ["Principal component 1", "Principal component 2"]


class ClusterDisplay:
    """The rows by cluster, with each Gaussian's 95% ellipse and the outliers as crosses.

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

    Attributes
    ----------
    scatters_ : list of matplotlib PathCollection
        One per cluster, then the outliers.
    ellipses_ : list of matplotlib Polygon
        One per Gaussian.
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
    ) -> None:
        self.points = points
        self.labels = labels
        self.means = means
        self.covariances = covariances
        self.axis_names = axis_names
        self.component_labels = component_labels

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
            The numeric features to show. By default, more than two are projected on the first
            principal components of the standardised clean mixture, and a single one is
            shown against the row number. Categories are projected only if there are no numbers.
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
        is_numeric = ~model.is_categorical_ & (model.feature_types_ != "ignored")
        owners = None
        features = _numeric_features(features, names, is_numeric)
        if is_numeric.any():
            values = values[:, is_numeric]
            names = list(compress(names, is_numeric))
        else:
            encoder = OneHotEncoder(sparse_output=False, max_categories=_MAX_LEVELS)
            values = encoder.fit_transform(values)
        # Without Gaussians, or where theirs would take gigabytes, the ellipses come from the rows.
        if not is_numeric.any() or len(names) > MAX_FULL_FEATURES:
            points, names = _wide_view(values, labels, features, names)
            groups = [points[labels == g] for g in range(model.n_components_)]
            means = np.array([rows.sum(axis=0) / max(len(rows), 1) for rows in groups])
            covariances = np.array(
                [np.cov(rows.T) if len(rows) > 1 else np.zeros((2, 2)) for rows in groups]
            )
        elif len(names) == 1:
            points = np.c_[values, np.arange(len(values))]
            names = [names[0], "Row"]
            means = np.empty((0, 2))
            covariances = np.empty((0, 2, 2))
        else:
            mixture = getattr(model, "mixture_", model)
            owners = getattr(model, "component_labels_", None)
            shown = is_numeric[~model.is_categorical_]
            means = mixture.means_[:, shown]
            covariances = mixture.covariances_[:, shown][:, :, shown]
            center, view, names = _view(mixture.weights_, means, covariances, features, names)
            points = (values - center) @ view
            means = (means - center) @ view
            covariances = view.T @ covariances @ view
        display = cls(
            points=points,
            labels=labels,
            means=means,
            covariances=covariances,
            axis_names=names,
            component_labels=owners,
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
            ellipse = pyplot().Polygon(outline, fill=False, color=style(g)["color"], linewidth=1.5)
            self.ellipses_.append(ax.add_patch(ellipse))
        ax.autoscale_view()
        ax.set_xlabel(self.axis_names[0], parse_math=False)
        ax.set_ylabel(self.axis_names[1], parse_math=False)
        # A band of its own keeps the legend from hiding outliers.
        n_lines = -(-len(ax.get_legend_handles_labels()[1]) // _LEGEND_COLUMNS)
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.08 * n_lines * (high - low))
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


def _view(
    weights: Array,
    means: Array,
    covariances: Array,
    features: Sequence[int | str] | None,
    names: list[str],
) -> tuple[Array, Array, list[str]]:
    """Return the centre, the (p, 2) projection and the names of the two axes."""
    p = len(names)
    if features is None and p > 2:
        center, total = union_moments(weights, means, covariances)
        varies = np.diagonal(covariances, 0, 1, 2).any(axis=0)
        scale = np.where(varies, np.sqrt(total.diagonal()), np.inf)
        vectors = np.linalg.eigh(total / np.outer(scale, scale))[1][:, :-3:-1]
        return center, vectors / scale[:, None], _COMPONENT_NAMES
    columns = _columns((0, 1) if features is None else features, names)
    return np.zeros(p), np.eye(p)[:, columns], [names[j] for j in columns]


def _wide_view(
    values: Array, labels: Array, features: Sequence[int | str] | None, names: list[str]
) -> tuple[Array, list[str]]:
    """Return the rows in the plane and the axes' names, from the rows alone."""
    if features is not None:
        columns = _columns(features, names)
        return values[:, columns], [names[j] for j in columns]
    if min(values.shape) < 2:
        return np.c_[values[:, 0], np.arange(len(values))], [names[0], "Row"]
    projection = make_pipeline(StandardScaler(), PCA(2, random_state=0))
    projection.fit(values[labels >= 0] if (labels >= 0).sum() > 2 else values)
    return projection.transform(values), _COMPONENT_NAMES


def _numeric_features(
    features: Sequence[int | str] | None, names: list[str], is_numeric: Array
) -> list[int] | None:
    """Return the places of the ``features`` among the numeric columns."""
    if features is None:
        return None
    columns = _columns(features, names)
    if not is_numeric[columns].all():
        raise ValueError(
            f"features must be numeric, but {features!r} names a categorical column. Choose among "
            f"{list(compress(names, is_numeric))}."
        )
    return (is_numeric.cumsum() - 1)[columns].tolist()


def _columns(features: Sequence[int | str], names: list[str]) -> list[int]:
    known: dict[Any, int] = {key: j for j, name in enumerate(names) for key in (j, name)}
    if len(features) != 2 or not all(feature in known for feature in features):
        raise ValueError(f"features must be two of {names}, by name or position; got {features!r}.")
    return [known[feature] for feature in features]
