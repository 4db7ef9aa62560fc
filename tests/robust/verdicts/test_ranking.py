"""The order of the inliers in score_samples."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata, spearmanr
from sklearn.covariance import MinCovDet
from sklearn.metrics import roc_auc_score

from sklearn_robust_mbc import OutlierMBC


def with_a_tight_group():
    r = np.random.default_rng(0)
    bulk = r.normal(size=(950, 3)) + np.outer(np.arange(950) % 2, [6, 0, 0])
    return np.r_[bulk, r.normal([3, 9, 0], 0.1, (50, 3))], np.arange(1000) >= 950


def test_a_group_with_its_own_gaussian_ranks_last_and_keeps_its_label():
    X, group = with_a_tight_group()
    model = OutlierMBC().fit(X)
    assert roc_auc_score(group, -model.mixture_.score_samples(X)) < 0.1
    assert roc_auc_score(group, -model.score_samples(X)) > 0.95
    assert (model.labels_[group] == 2).all()
    assert_array_equal(model.decision_function(X) < 0, model.outlier_mask_)


def test_the_order_is_that_of_the_worse_rank():
    X, _ = with_a_tight_group()
    model = OutlierMBC().fit(X)
    distances = MinCovDet(support_fraction=0.75, random_state=0).fit(X).mahalanobis(X)
    worse = np.minimum(rankdata(model.mixture_.score_samples(X)), rankdata(-distances))
    assert spearmanr(worse, model.score_samples(X)).statistic > 0.97


def test_a_given_count_scores_by_the_density_alone():
    X, _ = with_a_tight_group()
    model = OutlierMBC(3).fit(X)
    inliers = X[~model.outlier_mask_]
    assert_allclose(model.score_samples(inliers), model.mixture_.score_samples(inliers))
