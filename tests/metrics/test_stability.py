"""metrics.stability, for our clusterers and for scikit-learn's."""

import numpy as np
import polars as pl
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_array
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.metrics import pairwise_distances
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.metrics import stability
from sklearn_robust_mbc.metrics._stability import _compare

from ..helpers import blobs, mixed_table, rate

X, Y = blobs(300, separation=12)


@pytest.mark.parametrize(
    ("estimator", "table"),
    [
        (OutlierMBC(), X),
        (OutlierMBC(), mixed_table()[0].set_index(np.arange(450)[::-1])),
        (OutlierMBC(), pl.from_pandas(mixed_table()[0])),
        (GaussianMixture(3, n_init=3), X[Y >= 0].tolist()),
        (KMeans(3, n_init=5), coo_array(X[Y >= 0])),
        (make_pipeline(StandardScaler(), AgglomerativeClustering(3)), X[Y >= 0]),
        (DBSCAN(3, metric="precomputed"), pairwise_distances(X[Y >= 0])),
    ],
)
def test_separated_groups_are_firm(estimator, table):
    found = stability(estimator, table, n_resamples=4, random_state=0)
    assert found.cluster_scores.shape == (3,)
    assert found.cluster_scores.min() >= 0.95
    assert found.row_scores.shape == found.labels.shape
    assert found.row_scores.mean() >= 0.95


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("estimator", [OutlierMBC(5), KMeans(5)])
@pytest.mark.slow
def test_clusters_forced_on_one_gaussian_are_not(estimator):
    def score(r):
        return stability(estimator, r.normal(size=(400, 3)), 6, 0).cluster_scores.mean()

    assert rate(score, 3) <= 0.7


def test_jaccard_indices_by_hand():
    labels, again = np.array([0, 0, 0, 1, 1, 2, -1, -1]), np.array([5, 5, 1, 1, 1, -1, -1, 1])
    clusters, indices, stayed = _compare(labels, again)
    assert_array_equal(clusters, [0, 1, 2])
    assert_allclose(indices, [2 / 3, 2 / 4, 0])
    assert_array_equal(stayed, [1, 1, 0, 1, 1, 0, 1, 0])


def test_rows_between_two_groups_are_the_doubtful_ones():
    x = default_rng(0).normal(size=(600, 1)) + 3 * (np.arange(600) % 2)[:, None]
    scores = stability(KMeans(2), x, random_state=0).row_scores
    assert 0 < (scores < 1).sum() < 60
    assert np.abs(x[scores < 1] - 1.5).max() < 0.4


@pytest.mark.slow
def test_a_seed_fixes_the_result_on_any_number_of_workers():
    first, second = (stability(KMeans(5), X, 4, random_state=0, n_jobs=n) for n in (1, 2))
    assert_array_equal(first.row_scores, second.row_scores)


def test_progress_and_bad_arguments(capsys):
    stability(KMeans(3), X, 2, verbose=2)
    assert "refitting: 2 of 2" in capsys.readouterr().out
    with pytest.raises(ValueError, match="n_resamples"):
        stability(KMeans(3), X, 0)
    with pytest.raises(ValueError, match="fit_predict"):
        stability(StandardScaler(), X)
