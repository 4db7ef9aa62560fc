"""ImproperEM against the paper's equations and studies."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

from sklearn_robust_mbc import ImproperEM

from .common import load, outlier_f1
from .designs import improper_section311, improper_section312
from .helpers import blobs, bound_may_bind

CLEAN = np.random.RandomState(0).standard_normal(35)
EXAMPLE = np.r_[CLEAN, -15, -30, 31, 40, 6][:, None]


def test_example_1():
    model = ImproperEM(1, contamination=0.125).fit(EXAMPLE)
    assert model.means_.item() == pytest.approx(CLEAN.mean(), abs=0.02)
    assert model.covariances_.item() == pytest.approx(CLEAN.var(), abs=0.02)
    assert not hasattr(model, "path_")


def test_example_2():
    model = ImproperEM(1, contamination="min_density").fit(EXAMPLE)
    assert 1 - model.contamination_ == pytest.approx(0.88)
    assert_array_equal(np.flatnonzero(model.outlier_mask_), range(35, 40))


def test_the_fit_satisfies_the_papers_equations():
    X, _ = blobs(n_outliers=40, outlier_level=None)
    model = ImproperEM(3, contamination=0.08, prior=None, tol=1e-12).fit(X)
    f, c, pi = np.exp(model.mixture_.score_samples(X)), model.improper_density_, 0.92
    assert ((f - c) / (pi * (f - c) + c)).mean() == pytest.approx(0, abs=1e-6)  # equation 11
    assert_allclose(1 - model.outlier_proba_, pi * f / (pi * f + (1 - pi) * c), atol=1e-9)
    assert_array_equal(model.outlier_mask_, model.outlier_proba_ > 0.5)
    weights = model.predict_proba(X).T * (1 - model.outlier_proba_)
    assert_allclose(model.means_, weights @ X / weights.sum(axis=1, keepdims=True), atol=1e-4)


def test_section_311():
    X, y = improper_section311(0)
    model = ImproperEM(2, contamination="update").fit(X)
    assert roc_auc_score(y < 0, model.outlier_proba_) >= 0.975
    assert abs(model.contamination_ - model.initial_contamination) > 0.005


@pytest.mark.slow
@bound_may_bind
def test_section_312():
    sets = map(improper_section312, range(50))
    model = ImproperEM(1, contamination="update")
    assert np.mean([roc_auc_score(y, -model.fit(X).score_samples(X)) for X, y in sets]) >= 0.97


@pytest.mark.parametrize(
    ("name", "k", "least"), [("hbk", 1, 1), ("tclust_p2", 3, 0.88), ("tclust_p6", 3, 0.88)]
)
def test_auto(name, k, least):
    X, y = load(name)
    model = ImproperEM(k).fit(X)
    assert outlier_f1(y, model.labels_) >= least
    assert model.contamination_ in model.path_["contamination"]


def test_a_known_share_above_the_bound_is_lowered():
    with pytest.warns(UserWarning, match="binds"):
        model = ImproperEM(1, contamination=0.4, max_outliers=4).fit(EXAMPLE)
    assert (model.contamination_, model.n_outliers_) == (0.1, 4)


def test_the_warning_counts_the_outliers_truly():
    with pytest.warns(UserWarning, match="binds") as caught:
        model = ImproperEM(3, contamination=0.3).fit(blobs(300, n_outliers=15)[0])
    assert model.n_outliers_ < 78
    counts = re.findall(r"allows (\d+) of the (\d+) .* the (\d+) found", str(caught[0].message))
    assert counts == [("78", "315", str(model.n_outliers_))]


def test_the_mixture_is_that_of_the_inliers():
    X, _ = blobs(300, n_outliers=15)
    model = ImproperEM(3, prior=None).fit(X)
    assert model.mixture_.n_parameters_ == 2 + 3 * (3 + 6)
    assert model.mixture_.lower_bound_ == pytest.approx(
        model.mixture_.score(X[~model.outlier_mask_])
    )
