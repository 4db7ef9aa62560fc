"""How much of a clustering comes back when some of the rows are left out."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils import Bunch, get_tags
from sklearn.utils.parallel import Parallel, delayed

from .._support import Array, HasMethods, Interval, Progress, make_rng, validate_params
from .._table import dense_in_memory, empty_cells, take_rows
from ._resampling import draw_seed, seeded, with_every_column


@validate_params(
    {
        "estimator": [HasMethods(["fit_predict"])],
        "n_resamples": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state"],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    },
    prefer_skip_nested_validation=False,
)
def stability(
    estimator: Any,
    X: ArrayLike,
    n_resamples: int = 20,
    random_state: Any = None,
    n_jobs: int | None = None,
    *,
    verbose: int = 0,
) -> Bunch:
    """Measure how firm each cluster is, by refitting on random halves of the rows.

    Each cluster of a fit to all rows is matched with the most similar cluster of each refit [1]_.
    A cluster that scores over 0.85 is firm, and one under 0.7 is not to be trusted.

    Parameters
    ----------
    estimator : estimator
        A clusterer of this package or of scikit-learn, or a pipeline that ends in one. It is
        cloned. A label of -1 is an outlier.
    X : array-like of shape (n_samples, n_features)
        The rows, in any container that the estimator takes.
    n_resamples : int, default=20
        The number of refits; at least two are made, so that every row is in one.
    random_state : int, RandomState instance or None, default=None
        Seeds the halves, and each fit of an estimator that has no seed of its own.
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.
    verbose : int, default=0
        1 prints progress about once a second, and 2 after every refit. A verbose estimator does so
        too.

    Returns
    -------
    Bunch
        labels : ndarray of shape (n_samples,)
            The labels of the fit to all rows.
        cluster_scores : ndarray of shape (n_clusters,)
            Each cluster's mean Jaccard index with its best match, from 0 to 1.
        row_scores : ndarray of shape (n_samples,)
            The share of a row's refits in which it is in its cluster's match, or is an outlier
            again.

    References
    ----------
    .. [1] C. Hennig (2007). Cluster-wise assessment of cluster stability. Computational
       Statistics and Data Analysis.

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn_robust_mbc.metrics import stability
    >>> X, _ = make_blobs(300, centers=[(0, 0), (9, 0), (0, 9)], random_state=0)
    >>> stability(KMeans(3, n_init=5), X, random_state=0).cluster_scores
    array([1., 1., 1.])
    """
    rng = make_rng(random_state)
    verbose = max(verbose, getattr(estimator, "verbose", 0))
    X = X.tocsr() if issparse(X) else dense_in_memory(X, "stability")  # type: ignore[union-attr]
    labels = np.asarray(seeded(estimator, draw_seed(rng)).fit_predict(X))

    # Each draw is used with its complement, so that every row is refitted equally often.
    orders = (rng.permutation(len(labels)) for _ in range(n_resamples // 2 + 1))
    halves = [np.sort(half) for order in orders for half in np.array_split(order, 2)]
    is_empty = empty_cells(X)
    halves = [with_every_column(rows, is_empty) for rows in halves[: max(n_resamples, 2)]]
    refits = Parallel(n_jobs, return_as="generator")(
        [delayed(_refit)(seeded(estimator, draw_seed(rng)), X, rows) for rows in halves]
    )

    clusters = np.unique(labels[labels >= 0])
    jaccards, n_matched = np.zeros((2, len(clusters)))
    n_stayed, n_drawn = np.zeros((2, len(labels)))
    with Progress(name="stability", verbose=verbose).stage("refitting") as on_step:
        for done, (rows, again) in enumerate(zip(halves, refits, strict=True), 1):
            present, indices, stayed = _compare(labels[rows], again)
            jaccards[clusters.searchsorted(present)] += indices
            n_matched[clusters.searchsorted(present)] += 1
            n_stayed[rows] += stayed
            n_drawn[rows] += 1
            on_step(f"{done} of {len(halves)}")
    return Bunch(labels=labels, cluster_scores=jaccards / n_matched, row_scores=n_stayed / n_drawn)


def _refit(estimator: Any, X: Any, rows: Array) -> Array:
    """Return the labels of a fit to some rows; a matrix of distances loses their columns too."""
    some = take_rows(X, rows)
    return np.asarray(
        estimator.fit_predict(some[:, rows] if get_tags(estimator).input_tags.pairwise else some)
    )


def _compare(labels: Array, again: Array) -> tuple[Array, Array, Array]:
    """Return the clusters in ``labels``, their best Jaccard indices, and which rows stayed."""
    before, places = np.unique(labels, return_inverse=True)
    after = np.unique(again)
    both = contingency_matrix(labels, again)
    either = both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both
    indices = both / either * (after >= 0)  # the outliers are no cluster's match
    matches = after[indices.argmax(axis=1)][places]
    stayed = np.where(labels < 0, again < 0, (again == matches) & (again >= 0))
    return before[before >= 0], indices.max(axis=1)[before >= 0], stayed
