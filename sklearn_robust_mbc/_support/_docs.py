"""Docstring fragments for the parameters and attributes that estimators share."""

import re
import textwrap
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_FRAGMENTS = {
    "n_components": """
n_components : int, sequence of int or "auto", default="auto"
    The number of Gaussians, or the numbers to choose from by BIC. ``"auto"`` searches
    for the best BIC with no fixed ceiling.""",
    "clusters": """
n_clusters : int, sequence of int, "auto" or None, default="auto"
    How Gaussians are joined into clusters. ``"auto"`` joins those with no valley between
    them, if the search chose their number. None joins none. An int cuts
    ``linkage_`` at that many clusters, and the search uses at least that many. Of a
    sequence, such as ``range(3, 9)``, it takes the count that is nearest the automatic one.
min_cluster_size : int or float, default=None
    A count or a share, of the rows or their weight. Smaller clusters are outliers, the smallest
    first and as far as ``max_outliers`` allows; so are new rows that fall in them. The largest
    cluster always stays.""",
    "max_outliers": """
max_outliers : int or float, default=0.25
    The most rows, or the most weight, that may be outliers, as a count or a share. It is a
    bound, never a quota; a warning says when it binds. 0 gives a plain mixture fit, and 1.0 is
    no bound.""",
    "safeguards": """
safeguards : bool, default=True
    Whether the tests of the pilot fit bound the verdict: its clear outliers are flagged, and its
    inliers are not. False keeps the columns, the search and the Gaussians to start from, and lets
    the rule of the method's paper decide every row.""",
    "covariance_type": """
covariance_type : str or sequence of str, default={covariance_type}
    One of mclust's 14 models (``"EII"`` to ``"VVV"``), one of ``"full"``, ``"tied"``,
    ``"diag"`` and ``"spherical"``, a sequence to choose from by BIC, or ``"auto"`` for
    all 14.
n_factors : int, "auto" or None, default="auto"
    The number of directions in which the clusters differ; what is left of a row is noise.
    ``"auto"`` chooses it if there are fewer rows than a full covariance matrix has parameters,
    or over 1,000 columns; for the first, ``ParsimoniousMixture`` needs ``prior="pooled"``.
    Otherwise, and under None, all columns count.""",
    "max_eigenvalue_ratio": """
max_eigenvalue_ratio : float, default=None
    The most that the largest eigenvalue of all covariances may be, as a multiple of the
    smallest. It depends on the columns' units; the default ``prior`` does its job without.""",
    "mixture": """
prior : {{"pooled", "mclust", "per_feature"}} or None, default={prior}
    ``"pooled"`` shrinks each covariance toward the pooled one, as far as they agree.
    ``"mclust"`` is mclust's default conjugate prior, and ``"per_feature"`` is that
    prior with a scale for each feature. None is maximum likelihood.
reg_covar : float, default=1e-6
    The least variance, relative to each feature's own. In a rounded column the least
    standard deviation is also 0.4 of the rounding step; 0 turns both floors off. The floors
    apply to each cluster's own scatter, before a model shares its volume, shape or axes.
init : {{"auto", "ward", "k-means++"}} or array-like of shape (n_samples,), default="auto"
    The start. ``"auto"`` resists outliers and does not depend on units. ``"ward"`` is
    Ward's hierarchy on the data as given. An array gives each row's group, with -1 for
    rows to leave out of the start.
categorical_features : "from_dtype", array-like or None, default="from_dtype"
    The categorical columns. By default they are those of text, and of a categorical or enum
    type. For codes that are stored as numbers, give all such columns by name, by position or as
    a boolean mask. None allows none.
ignored_features : array-like or None, default=None
    Columns such as keys, by name, by position or as a boolean mask. They are carried along, but
    neither fitted nor judged.
feature_types : dict, default=None
    The types of some columns, by name or by position, in place of the guess: ``"number"``,
    ``"skewed"``, ``"spiked"``, ``"levels"``, ``"date"``, ``"constant"`` or ``"ignored"``. They
    hold whatever ``feature_transform`` is. A number of the type ``"date"`` is a time that advances.
feature_transform : "auto" or None, default={feature_transform}
    ``"auto"`` models each numeric column as its type in ``feature_types_`` asks: it straightens
    a skewed one, sets a spike apart, takes a flag for levels, and ignores a running
    key. None fits the values as they are. All results are in the columns' own units.
n_init : int, default=1
    The number of starts. Those after the first are seeded by k-means++.
max_iter : int, default=500
    The most EM iterations in one run.
tol : float, default=1e-7
    EM stops when a step would gain less than this in log-likelihood per row, or 1,000 times
    that if a column is spiked. Past 60,000 rows, a slow fit takes most steps on samples, and then
    stops at 10,000 times ``tol``, or at 1e-3 if that is less.
random_state : int, RandomState instance or None, default=None
    Seeds the random starts and simulations. The defaults use neither.
n_jobs : int, default=None
    The number of joblib workers. It does not change the result.
verbose : int, default=0
    1 prints progress about once a second, and 2 prints every step.""",
    "memory": """
memory : str, path or joblib.Memory, default=None
    Where to cache the search for the Gaussians, which is most of a fit's time. A grid search
    over ``max_outliers`` then runs it once per fold.
warm_start : bool, default=False
    Whether the next fit starts from this one. It then keeps the columns' transforms, and
    each cluster that it finds again keeps its number.""",
    "trimming": """
gross : {{"auto", "knn"}}, None or array-like of bool, default="auto"
    The rows removed before the path starts. ``"auto"`` takes the clear outliers of a
    mixture with a uniform component, and lets backtracking end at no more than its
    possible ones; without ``safeguards`` it takes those of the method's paper. ``"knn"`` is the
    published neighbour-distance rule, which depends on ``max_outliers``. A mask names the rows.
init_scheme : {{"update", "reinit", "reuse"}}, default="update"
    Each refit starts from the previous fit, from a new start, or from the first start.
step : int or "auto", default="auto"
    The rows removed per refit. ``"auto"`` is 1 on a short path. On a long one it
    removes growing batches, then refines around the chosen cut. Past the furthest possible
    cut, it only sketches the curve.""",
    "attributes": """
labels_ : ndarray of shape (n_samples,)
    Each training row's cluster, or -1 for an outlier.
outlier_mask_ : ndarray of shape (n_samples,)
    True for the outliers.
n_outliers_ : int
    The number of outliers.
mixture_ : ParsimoniousMixture
    The clusters' Gaussians: first the largest of each, in label order, then the rest.
component_labels_ : ndarray of shape (n_gaussians,)
    The cluster of each Gaussian in ``mixture_``.
linkage_ : ndarray of shape (n_gaussians - 1, 4)
    The tree that joins those Gaussians, in SciPy's format. The clusters are one of its levels,
    and :meth:`with_n_clusters` takes another. For one Gaussian it has no rows.
previous_labels_ : ndarray of shape (n_components,)
    Each cluster's number in the fit that this one started from, or -1.""",
    "mixture_attributes": """
n_components_ : int
    The number of clusters. One that ends up empty is dropped.
covariance_type_ : str
    The covariance model, by its three-letter name.
weights_ : ndarray of shape (n_components,)
    The clusters' weights.
means_ : ndarray of shape (n_components, n_numeric)
    The clusters' means, in the columns that are not categorical. A date counts days since 1970.
feature_types_ : ndarray of shape (n_features,)
    Each column's type: ``"number"``, ``"skewed"``, ``"spiked"``, ``"levels"``, ``"date"``,
    ``"constant"`` or ``"ignored"``.
is_categorical_ : ndarray of shape (n_features,)
    True for the categorical columns.
categories_ : list of ndarray
    The levels of each categorical column. One of identifiers is ignored, and has none.
n_iter_ : int
    The number of iterations in the final EM run.
converged_ : bool
    Whether EM stopped by ``tol``, and not by ``max_iter``.
n_features_in_ : int
    The number of features seen in :meth:`fit`.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if ``X`` had string column names.""",
    "path_attributes": """
n_gross_ : int
    The number of rows removed before the path.
removal_order_ : ndarray of int
    Row numbers in order of removal, gross rows first. Equal rows go together.
path_ : dict of ndarray
    One entry per refit, under the keys ``"n_outliers"``, ``"criterion"`` and
    ``"log_likelihood"``.""",
}


def shared_docs(cls: Class) -> Class:
    """Replace each ``$name`` line of the class docstring with that fragment."""
    defaults = cls.__init__.__kwdefaults__  # type: ignore[misc]
    shown = {name: repr(value).replace("'", '"') for name, value in defaults.items()}

    def fragment(match: re.Match[str]) -> str:
        return textwrap.indent(_FRAGMENTS[match[2]].format(**shown).lstrip(), match[1])

    cls.__doc__ = re.sub(r"^( *)\$(\w+)$", fragment, cls.__doc__ or "", flags=re.MULTILINE)
    return cls
