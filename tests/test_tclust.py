"""TCLUST against R tclust, and against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_robust_mbc import TCLUST
from sklearn_robust_mbc.plot import OutlierPathDisplay

from .common import ari_and_f1, load
from .helpers import (
    assert_same_partition,
    blobs,
    log_terms,
    stored_fits,
    with_holes,
)


@stored_fits("tclust", "fits", repeats=pytest.mark.slow)
def test_the_published_call_reaches_rs_best_search(X, entry, fit):
    settings = fit["settings"]
    model = TCLUST.published(
        entry["n_components"],
        contamination=settings["alpha"],
        max_eigenvalue_ratio=settings["restr.fact"],
        random_state=0,
    )
    for n_init in (4, 50):  # a longer search repeats a shorter one's starts, so it does no worse
        if model.set_params(n_init=n_init).fit(X).objective_ > fit["objective"] - 2e-5:
            break
    assert model.objective_ == pytest.approx(fit["objective"], abs=1e-3)
    assert_same_partition(model.labels_, np.array(fit["labels"]))


@pytest.mark.parametrize("holes", [0, 0.1])
def test_the_objective_is_that_of_the_rows_own_clusters(holes):
    X = with_holes(blobs(separation=4)[0], holes)
    model = TCLUST(3, contamination=30).fit(X)
    assert model.n_outliers_ == 30
    assert model.objective_ == pytest.approx(
        log_terms(model, X).max(axis=1)[model.labels_ >= 0].sum()
    )
    assert_allclose(model.weights_, np.bincount(model.labels_ + 1)[1:] / (len(X) - 30))
    assert OutlierPathDisplay.from_estimator(model).chosen == 30


def test_the_share_need_not_be_told():
    X, y = load("tclust_p2_overlap")
    assert ari_and_f1(y, TCLUST().fit_predict(X))[1] > 0.93  # R's, when told


def test_a_share_past_the_bound_warns():
    with pytest.warns(UserWarning, match="max_outliers=10 binds"):
        assert TCLUST(3, contamination=0.1, max_outliers=10).fit(blobs()[0]).n_outliers_ == 10
