"""Without safeguards, each paper's own rule decides every row."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_robust_mbc import (
    OCLUST,
    TCLUST,
    ContaminatedMixture,
    EigenvalueOutlier,
    ImproperEM,
    OutlierMBC,
)
from sklearn_robust_mbc._robust import Status, backtrack, fit_pilot
from sklearn_robust_mbc.plot import OutlierPathDisplay

from ..common import CLUSTERERS, FIVE
from ..helpers import blobs, bound_may_bind, every_clusterer, first_then_slowly, fitted

pytestmark = bound_may_bind
X, Y = blobs()
MODULES = (
    "_robust.trimming._gross _eigenvalue._first_fit _cluster_mahalanobis._clusterers _improper_em "
    "_tclust _otrimle _student _contaminated"
)


@every_clusterer
def test_the_pilots_verdicts_play_no_part(method, monkeypatch):
    expected = method(safeguards=False).fit(X)
    assert_array_equal(
        expected.mixture_.bic_results_["bic"], fitted(method).mixture_.bic_results_["bic"]
    )
    assert method.published(3).safeguards is False

    def accusing(request):
        pilot = fit_pilot(request)
        status = pilot.status.copy()
        status[np.flatnonzero(Y >= 0)[:10]] = Status.FORCED
        return pilot._replace(status=status)

    for module in MODULES.split():
        monkeypatch.setattr(f"sklearn_robust_mbc.{module}.fit_pilot", accusing)
    assert_array_equal(method(safeguards=False).fit_predict(X), expected.labels_)


def test_the_cuts_are_those_of_the_papers():
    model = OutlierMBC(safeguards=False).fit(X)
    counts = model.path_["n_outliers"]
    assert model.n_outliers_ == counts[backtrack(counts, model.path_["criterion"])]
    assert len(counts) == len(X) // 4 - model.n_gross_ + 1
    assert OCLUST(safeguards=False).fit(X).n_gross_ == 0
    assert TCLUST(safeguards=False).fit(X).contamination_ == pytest.approx(0.05, abs=0.002)
    own, named = (ImproperEM(safeguards=False, contamination=c) for c in ("auto", "min_density"))
    assert_array_equal(own.fit_predict(X), named.fit_predict(X))


@pytest.mark.parametrize("method", [EigenvalueOutlier, ContaminatedMixture])
@pytest.mark.parametrize("prior", [None, "mclust"])
def test_the_prior_leaves_the_safeguards_on(method, prior):
    table, y = blobs(n_outliers=60)
    mask = method(prior=prior).fit(table).outlier_mask_
    assert mask[y < 0].mean() > 0.9
    assert mask[y >= 0].mean() < 0.01


@pytest.mark.parametrize("prior", [None, "mclust"])
def test_the_prior_leaves_the_factors_on(prior):
    r = np.random.default_rng(0)
    wide = r.normal(size=(80, 40)) + 3 * (np.arange(80) % 2)[:, None]
    assert OutlierMBC(prior=prior).fit(wide).n_factors_ is not None


@first_then_slowly("method", FIVE)
def test_a_search_over_the_bound(method):
    search = GridSearchCV(method(3, safeguards=False), {"max_outliers": [0, 0.05]}, cv=2)
    assert search.fit(X).best_params_ == {"max_outliers": 0.05}


@pytest.mark.parametrize("method", CLUSTERERS[:2])
def test_the_path_shows_the_range_that_the_pilot_allows(method):
    model = fitted(method)
    display = OutlierPathDisplay.from_estimator(model)
    assert model.n_gross_ <= model.n_outliers_ <= display.most_allowed < len(X) // 4
    assert any("pilot" in text.get_text() for text in display.ax_.get_legend().get_texts())
    assert OutlierPathDisplay.from_estimator(method(safeguards=False).fit(X)).most_allowed is None
