"""The tree of the Gaussians, and a fit that is cut again."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage, ward
from sklearn.datasets import make_moons

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc._robust.clusters._tree import Likeness, as_linkage
from sklearn_robust_mbc.datasets import load_penguins
from sklearn_robust_mbc.plot import ClusterTreeDisplay

from ...helpers import assert_same_partition, blobs, every_clusterer, fitted

pytestmark = pytest.mark.thorough

TABLES = {
    "moons": make_moons(600, noise=0.06, random_state=0)[0],
    "penguins": load_penguins(as_frame=True, categories=True).data,
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("n_components", ["auto", 6])
def test_every_way_to_a_level_agrees(name, n_components):
    X = TABLES[name]
    model = OutlierMBC(n_components).fit(X)
    assert is_valid_linkage(model.linkage_) and is_monotonic(model.linkage_)
    for k in range(1, len(model.component_labels_) + 1):
        cut = model.with_n_clusters(X, k)
        assert cut.n_components_ == cut.n_clusters == k
        assert_same_partition(fcluster(model.linkage_, k, "maxclust"), cut.component_labels_)
        np.testing.assert_array_equal(cut.linkage_, model.linkage_)
        back = cut.with_n_clusters(X, model.n_components_)
        assert_same_partition(back.labels_, model.labels_)
        if n_components == 6:  # the same Gaussians, whatever n_clusters is
            assert_same_partition(OutlierMBC(6, n_clusters=k).fit_predict(X), cut.labels_)


def test_without_links_it_is_wards_tree():
    places = np.random.default_rng(0).normal(size=(12, 3))
    linkage = as_linkage([], np.arange(12), Likeness(np.full(12, 1 / 12), places))
    np.testing.assert_array_equal(linkage[:, [0, 1, 3]], ward(places)[:, [0, 1, 3]])


@every_clusterer
def test_a_model_that_was_cut_again_is_whole(method):
    X, model = blobs()[0], fitted(method)
    cut = model.with_n_clusters(X, 2)
    assert model.n_components_ == 3
    np.testing.assert_array_equal(cut.outlier_mask_, model.outlier_mask_)
    assert np.mean(cut.predict(X) == cut.labels_) > 0.99
    assert cut.score(X) == pytest.approx(model.score(X))
    for cluster in range(2):
        np.testing.assert_allclose(cut.means_[cluster], X[cut.labels_ == cluster].mean(0), atol=0.3)
    assert cut.predict_proba(X).shape == cut.mahalanobis(X).shape == (len(X), 2)
    assert len(cut.covariances_) == len(cut.distance_limits_) == 2
    assert set(cut.describe(X)["cluster"]) == {0, 1} >= set(cut.report(X)["cluster"])
    labels = cut.labels_
    assert np.mean(cut.set_params(warm_start=True).fit_predict(X) == labels) > 0.98


def test_a_small_cluster_stays_out_of_the_tree():
    X = blobs(n_outliers=0, weights=(10, 10, 10, 1), n_components=4)[0]
    model = OutlierMBC(4, min_cluster_size=0.1).fit(X)
    cut = model.with_n_clusters(X, 2)
    assert model.linkage_.shape == (2, 4)
    np.testing.assert_array_equal(cut.predict(X) < 0, model.outlier_mask_)


def test_a_cut_of_the_path_keeps_the_level():
    X = blobs()[0]
    assert fitted(OutlierMBC).with_n_clusters(X, 2).with_n_outliers(X, 5).n_components_ == 2


def test_refusals_name_the_cure():
    X, model = blobs()[0], fitted(OutlierMBC)
    with pytest.raises(ValueError, match="Refit with n_clusters=4"):
        model.with_n_clusters(X, 4)
    with pytest.raises(ValueError, match="k == 0"):
        model.with_n_clusters(X, 0)
    for other in (X[::-1], X[1:]):
        with pytest.raises(ValueError, match="training rows in their order"):
            model.with_n_clusters(other, 2)


@pytest.mark.parametrize("k", [1, 3])
def test_the_display_cuts_as_many_branches_as_there_are_clusters(k):
    from matplotlib.figure import Figure

    model = OutlierMBC(2 * k - 1, n_clusters=k).fit(blobs(n_components=k, weights=None)[0])
    display = ClusterTreeDisplay.from_estimator(model, ax=Figure().subplots())
    cut = display.cut_.get_xdata()[0]
    assert sum(line.get_xdata()[0] < cut < line.get_xdata()[1] for line in display.lines_) == k
