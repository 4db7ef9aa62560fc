"""OTRIMLE against R otrimle, and against its definition."""

import numpy as np
import pytest
from scipy.special import logsumexp

from sklearn_robust_mbc import OTRIMLE
from sklearn_robust_mbc.plot import OutlierPathDisplay

from .common import ari_and_f1, load
from .helpers import (
    assert_same_partition,
    blobs,
    bound_may_bind,
    fitted,
    log_terms,
    stored_fits,
)


def published(X, labels, **params):
    return OTRIMLE.published(max(labels) + 1, init=labels, **params).fit(X)


@bound_may_bind
@stored_fits("otrimle", "rimle")
def test_a_fixed_height(X, entry, fit):
    start = entry if fit["start"] == "init_labels" else entry["otrimle_default"]
    model = published(
        X,
        start["init_labels"],
        log_density=fit["settings"]["logicd"],
        max_outliers=fit["settings"]["npr.max"],
    )
    assert model.objective_ > fit["improper_log_likelihood"] - 0.05
    if fit["noise_cap_used"]:
        assert model.outlier_proba_.mean() == pytest.approx(0.04, abs=1e-6)
    elif fit["n_flagged"]:
        assert model.objective_ == pytest.approx(fit["improper_log_likelihood"], abs=0.01)
        assert_same_partition(model.labels_, np.array(fit["labels"]))


@bound_may_bind
@stored_fits("otrimle", "otrimle_default")
@pytest.mark.thorough
def test_rs_grid_gives_rs_height(X, entry, fit):
    grid = [-np.inf if value is None else value for value in fit["grid"]["logicd"]]
    model = published(X, fit["init_labels"])
    assert sorted(model.log_density) == sorted(grid)
    assert model.log_density_ == fit["logicd"]
    assert model.path_["criterion"].min() == pytest.approx(fit["criterion"], abs=1e-3)


@pytest.mark.parametrize("name", ["tclust_small", "tclust_p2_overlap", "wine_noise"])
def test_the_default_does_not_call_a_third_of_the_rows_noise(name):
    X, y = load(name)
    assert ari_and_f1(y, OTRIMLE().fit_predict(X))[1] > 0.85


def test_the_tuned_height_gives_the_same_fit_when_it_is_given():
    X, tuned = blobs()[0], fitted(OTRIMLE)
    given = OTRIMLE(3, log_density=tuned.log_density_).fit(X)
    assert_same_partition(given.labels_, tuned.labels_)
    assert given.objective_ == pytest.approx(tuned.objective_, abs=0.05)
    noise = tuned.outlier_proba_.mean()
    clean = np.log1p(-noise) + logsumexp(log_terms(tuned, X), axis=1)
    assert tuned.objective_ == pytest.approx(
        np.logaddexp(clean, np.log(noise) + tuned.log_density_).sum()
    )
    assert OutlierPathDisplay.from_estimator(tuned).chosen == round(noise * len(X))


def test_beta_charges_for_noise():
    X, grid = load("tclust_p2_overlap")[0], np.arange(-10.0, -6.9, 0.5)
    free, charged = (
        OTRIMLE(3, log_density=grid, beta=beta, max_outliers=0.5).fit(X) for beta in (0, 2)
    )
    assert charged.n_outliers_ < free.n_outliers_


@pytest.mark.parametrize("grid", [[], [np.nan], [np.inf], ["a"], [[1.0]]])
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(ValueError, match="'log_density' parameter must be"):
        OTRIMLE(log_density=grid).fit(blobs()[0])
