"""Gaussian mixtures with planted outliers."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import chi2

from .._support import Array, Interval, make_rng, validate_params

_MAX_ROUNDS = 200


@validate_params(
    {
        "n_samples": [Interval(Integral, 1, None, closed="left"), "array-like"],
        "n_features": [Interval(Integral, 1, None, closed="left")],
        "n_components": [Interval(Integral, 1, None, closed="left")],
        "n_outliers": [Interval(Integral, 0, None, closed="left")],
        "weights": ["array-like", None],
        "means": ["array-like", None],
        "covariances": ["array-like", None],
        "separation": [Interval(Real, 0, None, closed="left")],
        "outlier_level": [Interval(Real, 0, 1, closed="neither"), None],
        "box_scale": [Interval(Real, 0, None, closed="neither")],
        "shuffle": ["boolean"],
        "random_state": ["random_state"],
    },
    prefer_skip_nested_validation=True,
)
def make_contaminated_mixture(
    n_samples: int | ArrayLike = 500,
    n_features: int = 2,
    *,
    n_components: int = 3,
    n_outliers: int = 25,
    weights: ArrayLike | None = None,
    means: ArrayLike | None = None,
    covariances: ArrayLike | None = None,
    separation: float = 8.0,
    outlier_level: float | None = 0.99,
    box_scale: float = 1.0,
    shuffle: bool = True,
    random_state: Any = None,
) -> tuple[Array, Array]:
    """Generate Gaussian clusters and uniform outliers.

    Parameters
    ----------
    n_samples : int or array-like of shape (n_components,), default=500
        The number of inliers, in total or per cluster. The outliers come on top.
    n_features : int, default=2
        The number of features, unless ``means`` or ``covariances`` fix it.
    n_components : int, default=3
        The number of clusters, unless another argument fixes it.
    n_outliers : int, default=25
        The number of outliers.
    weights : array-like of shape (n_components,), default=None
        The relative sizes of the clusters; equal by default.
    means : array-like of shape (n_components, n_features), default=None
        The cluster centres; random by default.
    covariances : array-like of shape (n_components, n_features, n_features), default=None
        By default randomly rotated, with standard deviations between 0.5 and 1.5.
    separation : float, default=8.0
        The least distance between random centres.
    outlier_level : float or None, default=0.99
        Outliers stay outside the ellipsoid that holds this share of each cluster.
        None lets them fall anywhere.
    box_scale : float, default=1.0
        Outliers are uniform on the inliers' bounding box, widened by this factor.
    shuffle : bool, default=True
        Whether to shuffle the rows. If not, the outliers come last.
    random_state : int, RandomState instance or None, default=None
        Pass an int for the same data on every call.

    Returns
    -------
    X : ndarray of shape (n_inliers + n_outliers, n_features)
        The rows.
    y : ndarray of shape (n_inliers + n_outliers,)
        Each row's cluster, or -1 for an outlier.

    Examples
    --------
    >>> from sklearn_robust_mbc.datasets import make_contaminated_mixture
    >>> X, y = make_contaminated_mixture(300, n_outliers=20, random_state=0)
    >>> X.shape, int((y == -1).sum())
    ((320, 2), 20)
    """
    rng = make_rng(random_state)
    arguments: list[Any] = [means, covariances, weights, n_samples]
    given: list[Any] = [np.shape(argument) for argument in arguments if np.ndim(argument)]
    k = given[0][0] if given else n_components
    p = next((shape[-1] for shape in given if len(shape) > 1), n_features)

    sizes = _sizes(n_samples, weights, k)
    centers = _random_means(k, p, separation, rng) if means is None else means
    centers = _with_shape(centers, (k, p), "means")
    spreads = _random_covariances(k, p, rng) if covariances is None else covariances
    spreads = _with_shape(spreads, (k, p, p), "covariances")
    if not np.allclose(spreads, spreads.swapaxes(1, 2)) or np.linalg.eigvalsh(spreads).min() <= 0:
        raise ValueError("Each of covariances must be symmetric and positive definite.")
    roots = np.linalg.cholesky(spreads)

    inliers = np.concatenate(
        [centers[g] + rng.standard_normal((sizes[g], p)) @ roots[g].T for g in range(k)]
    )
    limit = 0.0 if outlier_level is None else chi2.ppf(outlier_level, p)
    outliers = _uniform_outliers(n_outliers, inliers, box_scale, centers, roots, limit, rng)
    X = np.concatenate([inliers, outliers])
    y = np.repeat([*range(k), -1], [*sizes, n_outliers])
    order = rng.permutation(len(X)) if shuffle else slice(None)
    return X[order], y[order]


def _with_shape(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite with shape {shape}; got shape {array.shape}.")
    return array


def _sizes(n_samples: int | ArrayLike, weights: ArrayLike | None, k: int) -> Array:
    if np.ndim(n_samples):
        if weights is not None:
            raise ValueError("Give cluster sizes in n_samples or in weights, not in both.")
        weights = _with_shape(n_samples, (k,), "n_samples")
        n_samples = np.sum(n_samples)
    shares = np.ones(k) if weights is None else _with_shape(weights, (k,), "weights")
    if shares.min() < 0 or not shares.any():
        raise ValueError("Cluster sizes and weights must be non-negative, and not all zero.")
    return np.diff(np.round(shares.cumsum() / shares.sum() * n_samples).astype(int), prepend=0)


def _random_means(k: int, p: int, separation: float, rng: np.random.RandomState) -> Array:
    half_width = separation * k ** (1 / p) / 2
    means = [rng.uniform(-half_width, half_width, p)]
    while len(means) < k:
        mean = rng.uniform(-half_width, half_width, p)
        if np.linalg.norm(np.array(means) - mean, axis=1).min() >= separation:
            means.append(mean)
        else:
            half_width *= 1.01
    return np.array(means)


def _random_covariances(k: int, p: int, rng: np.random.RandomState) -> Array:
    factors = np.linalg.qr(rng.standard_normal((k, p, p)))[0] * rng.uniform(0.5, 1.5, (k, 1, p))
    return factors @ factors.swapaxes(1, 2)


def _uniform_outliers(
    n: int,
    inliers: Array,
    box_scale: float,
    means: Array,
    roots: Array,
    limit: float,
    rng: np.random.RandomState,
) -> Array:
    low = inliers.min(axis=0)
    high = inliers.max(axis=0)
    margin = (box_scale - 1) * (high - low) / 2
    outliers = inliers[:0]
    for _ in range(_MAX_ROUNDS):
        rows = rng.uniform(low - margin, high + margin, (max(n, 1000), len(low)))
        for mean, whitener in zip(means, np.linalg.inv(roots), strict=True):
            rows = rows[(((rows - mean) @ whitener.T) ** 2).sum(axis=1) >= limit]
        outliers = np.concatenate([outliers, rows])
        if len(outliers) >= n:
            return outliers[:n]
    raise ValueError(
        "The clusters' ellipsoids fill the box, which leaves no room for outliers. "
        "Raise box_scale or lower outlier_level."
    )
