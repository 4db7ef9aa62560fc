"""The promises that all clusterers make."""

import pickle
import pickletools
import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_robust_mbc import OutlierDetector, OutlierMBC
from sklearn_robust_mbc._support import Progress
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..common import FIVE, RIVALS, ari_and_f1
from ..designs import random_mixture
from ..helpers import (
    assert_same_partition,
    blobs,
    bound_may_bind,
    every_clusterer,
    every_clusterer_slowly,
    fitted,
    log_likelihoods,
    log_terms,
)


@bound_may_bind
@parametrize_with_checks([method() for method in FIVE])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@bound_may_bind
@parametrize_with_checks(
    [*(method() for method in RIVALS), ParsimoniousMixture(), OutlierDetector(OutlierMBC(), 0.1)]
)
def test_scikit_learn_checks_on_the_others(estimator, check):
    check(estimator)


@every_clusterer
def test_attributes_and_methods_agree(method):
    (X, y), model = blobs(), fitted(method)
    assert model.n_components_ == 3
    ari, f1 = ari_and_f1(y, model.labels_)
    assert ari > 0.98
    assert f1 > 0.95
    assert_array_equal(model.outlier_mask_, model.labels_ == -1)
    assert model.n_outliers_ == model.outlier_mask_.sum()
    assert model.weights_.sum() == pytest.approx(1)
    assert model.converged_
    assert_array_equal(model.predict(X), model.labels_)
    assert_array_equal(model.decision_function(X) < 0, model.outlier_mask_)
    assert_array_equal(model.score_samples(X) < model.offset_, model.outlier_mask_)
    assert_allclose(model.predict_proba(X), softmax(log_terms(model, X), axis=1), atol=1e-9)
    for g in range(3):
        assert_allclose(model.means_[g], X[model.labels_ == g].mean(axis=0), atol=0.03)
        expected = cdist(
            X, model.means_[[g]], "mahalanobis", VI=np.linalg.inv(model.covariances_[g])
        )
        assert_allclose(model.mahalanobis(X)[:, g], expected[:, 0] ** 2)


@every_clusterer
def test_a_rows_score_ignores_the_other_rows(method):
    X, model = blobs()[0][:20], fitted(method)
    together = model.score_samples(np.r_[X, np.full((1, 3), 1e200)])
    assert np.isfinite(together).all()
    assert_allclose([model.score_samples([row])[0] for row in X], together[:20])


@every_clusterer_slowly
def test_score_is_a_proper_density(method):
    model = method().fit(blobs(300, 1, 8, separation=20, box_scale=2)[0])
    angles = np.linspace(-np.pi / 2, np.pi / 2, 200_001)[1:-1]
    density = np.exp(log_likelihoods(model, 20 * np.tan(angles)[:, None]))
    assert (density * 20 / np.cos(angles) ** 2).sum() * np.pi / 200_000 == pytest.approx(
        1, abs=1e-3
    )


@every_clusterer_slowly
@pytest.mark.parametrize("distant", [False, True])
@pytest.mark.parametrize("spread", [1, 100])
def test_new_rows(method, distant, spread):
    rng, p = np.random.RandomState(0), 6
    centers, deviations = np.array([0, 20.0 * spread]), np.array([1, spread])

    def draw(n):
        group = np.arange(n) % 2
        return centers[group, None] + deviations[group, None] * rng.standard_normal((n, p))

    X = np.r_[draw(1000), 1e4 * spread * rng.standard_normal((5 * distant, p))]
    model = method(max_outliers=0.05).fit(X)
    assert (model.predict(draw(20_000)) < 0).mean() < 0.01
    directions = np.r_[np.eye(p), -np.eye(p)]
    assert (model.predict(np.r_[8 * directions, centers[1] + 8 * spread * directions]) == -1).all()


@every_clusterer_slowly
@pytest.mark.parametrize("share", [0, 0.02])
def test_defaults_on_random_designs(method, share):
    sets = [random_mixture(seed, share) for seed in range(2)]
    fits = [(y, method().fit(X)) for X, y in sets]
    assert [model.n_components_ for _, model in fits] == [y.max() + 1 for y, _ in fits]
    if share:
        assert np.mean([ari_and_f1(y, model.labels_)[1] for y, model in fits]) > 0.85
    else:
        assert np.mean([model.outlier_mask_.mean() for _, model in fits]) < 0.005


@every_clusterer
def test_a_binding_bound_warns_and_keeps_the_most_extreme(method):
    X, y = blobs()
    worst = np.flatnonzero(y < 0)[:3]
    X[worst] = [[60, 0, 0], [0, 70, 0], [0, 0, -80]]
    with pytest.warns(UserWarning, match="max_outliers=3 binds"):
        model = method(3, max_outliers=3).fit(X)
    assert_array_equal(np.flatnonzero(model.outlier_mask_), worst)


@every_clusterer
def test_a_bound_of_zero_is_a_plain_mixture(method):
    X, _ = blobs()
    model = method(3, max_outliers=0, prior=None).fit(X)
    plain = ParsimoniousMixture(init=model.labels_).fit(X)
    assert model.n_outliers_ == 0
    if hasattr(model, "dofs_"):  # a plain t mixture, which suits these outliers better
        assert model.score(X) > plain.score(X)
    else:
        assert model.mixture_.score(X) == pytest.approx(plain.score(X), abs=1e-4)


@every_clusterer_slowly
def test_an_impossible_bound_is_lowered(method):
    with pytest.warns(UserWarning, match="lowered to 607"):
        model = method(max_outliers=10_000).fit(blobs()[0])
    assert_same_partition(model.labels_, fitted(method).labels_)


@every_clusterer_slowly
@pytest.mark.parametrize(
    "parameters",
    [
        {"n_components": [2, 3, 4]},
        {"n_components": 3, "covariance_type": "auto"},
        {"n_components": 3, "covariance_type": "diag"},
        {"n_components": 3, "init": "k-means++", "n_init": 3, "random_state": 0},
        {"init": blobs(300)[1]},
        *({"prior": prior} for prior in (None, "mclust", "per_feature")),
    ],
)
def test_shared_parameters(method, parameters):
    X, y = blobs(300)
    assert adjusted_rand_score(y, method(**parameters).fit_predict(X)) > 0.95


@every_clusterer_slowly
def test_one_convergence_warning_per_fit(method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = method(3, max_iter=1).fit(blobs(separation=3)[0])
    assert [(w.category, w.filename) for w in caught] == [(ConvergenceWarning, __file__)]
    assert not model.converged_


@every_clusterer_slowly
def test_an_interrupted_fit_leaves_nothing_behind(method, monkeypatch):
    X, _ = blobs(150)
    model = method(3).fit(X)

    def interrupt(self, text):
        if text == "done":
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "note", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X)
    with pytest.raises(NotFittedError):
        model.predict(X)


@every_clusterer
def test_reproducible_without_global_state(method):
    X, _ = blobs(150)
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    model = method(3, init="k-means++", random_state=1)
    assert_array_equal(model.fit(X).score_samples(X), clone(model).fit(X).score_samples(X))
    method(3, init="k-means++").fit(X)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@every_clusterer
def test_stored_models_hold_only_public_classes(method, tmp_path):
    X, model = blobs()[0], fitted(method)
    joblib.dump(model, tmp_path / "model")
    assert_array_equal(joblib.load(tmp_path / "model").score_samples(X), model.score_samples(X))
    stored = pickle.dumps(model, protocol=2)
    named = {name for op, name, _ in pickletools.genops(stored) if op.name == "GLOBAL"}
    ours = {name.split()[1] for name in named if name.startswith("sklearn_robust_mbc")}
    assert ours == {method.__name__, "ParsimoniousMixture"}


@every_clusterer_slowly
def test_no_copy_of_the_training_data(method):
    X, _ = blobs(3000, 8)
    assert len(pickle.dumps(method(3).fit(X))) < X.nbytes / 2


@every_clusterer_slowly
def test_tables_larger_than_the_search_sample(method):
    X, y = blobs(60_000, 4, 120)
    model = method().fit(X)
    assert model.n_components_ == 3
    assert model.outlier_mask_[y < 0].mean() > 0.95
    assert adjusted_rand_score(y, model.labels_) > 0.99


@bound_may_bind
@every_clusterer_slowly
def test_the_published_call_is_an_ordinary_estimator(method):
    model = method.published(2, n_init=1, max_outliers=0.3)
    assert type(model) is method
    assert (model.n_components, model.n_init, model.max_outliers) == (2, 1, 0.3)
    assert model.prior != "pooled"  # so it never falls back on a diagonal model
    assert clone(model).fit(blobs(120, n_outliers=3)[0]).n_components_ <= 2
    with pytest.raises(TypeError, match="max_outlier"):
        method.published(2, max_outlier=1)
