"""ContaminatedMixture against the published updates, and R's fits of one component."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

from sklearn_robust_mbc import ContaminatedMixture

from .helpers import (
    blobs,
    bound_may_bind,
    log_terms,
    stored_fits,
    with_holes,
)


@bound_may_bind
@stored_fits("contaminated", "published_updates")
def test_the_published_call(X, entry, fit):
    model = ContaminatedMixture.published(
        entry["n_components"], covariance_type=fit["model"], init=entry["init_labels"]
    ).fit(X)
    assert model.objective_ > fit["log_likelihood"] - 0.05
    assert model.objective_ == pytest.approx(logsumexp(log_terms(model, X), axis=1).sum())


@stored_fits("contaminated", "single_component")
def test_one_component_matches_r(X, entry, fit):
    model = ContaminatedMixture.published(1).fit(X[fit["rows"]])
    assert model.objective_ == pytest.approx(fit["log_likelihood"], abs=0.01)
    assert_allclose([*model.good_shares_, *model.inflations_], fit["alpha"] + fit["eta"], rtol=0.02)
    assert_array_equal(model.labels_, fit["labels"])
    assert_array_equal(model.outlier_proba_ > 0.5, model.outlier_mask_)


@bound_may_bind
def test_the_least_good_share_holds():
    X = np.random.RandomState(0).standard_normal((600, 2)) * np.repeat([1, 5], [400, 200])[:, None]
    free, held = (
        ContaminatedMixture(1, prior=None, safeguards=False, min_good_share=least).fit(X)
        for least in (0.5, 0.8)
    )
    assert free.good_shares_[0] == pytest.approx(2 / 3, abs=0.05)
    assert free.inflations_[0] == pytest.approx(25, rel=0.25)
    assert held.good_shares_[0] == pytest.approx(0.8)


def test_a_clean_cluster_stays_plain():
    model = ContaminatedMixture().fit(blobs(n_outliers=0)[0])
    assert model.n_outliers_ == 0
    assert_allclose(model.inflations_, 1, atol=0.05)


def test_the_objective_with_missing_cells():
    X = with_holes(blobs()[0])
    model = ContaminatedMixture(3, prior=None).fit(X)
    assert model.objective_ == pytest.approx(logsumexp(log_terms(model, X), axis=1).sum())
