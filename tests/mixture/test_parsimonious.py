"""ParsimoniousMixture against mclust, scikit-learn and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..common import load, quiet_fit, reference
from ..helpers import all_models, blobs

MCLUST = reference("mclust_models")
both_sets = pytest.mark.parametrize("name", ["iris", "banknote"])


@both_sets
@all_models
def test_reaches_mclusts_maximum(name, model):
    (X, y), expected = load(name), MCLUST[name]["models"][model]
    fit = ParsimoniousMixture(covariance_type=model, init=y).fit(X)
    excess = fit.score(X) * len(X) - expected["log_likelihood"]
    assert fit.n_parameters_ == expected["n_parameters"]
    assert excess > -0.01
    if model != "VVE":  # where mclust stops short
        assert excess < 0.01
        assert_allclose(fit.weights_, expected["weights"], atol=1e-3)
        assert_allclose(fit.means_, expected["means"], atol=1e-3)
        assert_allclose(fit.covariances_, expected["covariances"], atol=1e-3)


@both_sets
@pytest.mark.parametrize(
    "model", [m for m, fit in MCLUST["iris"]["models"].items() if fit.get("with_default_prior")]
)
def test_matches_mclusts_map_fit(name, model):
    (X, y), expected = load(name), MCLUST[name]["models"][model]["with_default_prior"]
    fit = ParsimoniousMixture(covariance_type=model, init=y, prior="mclust").fit(X)
    assert fit.score(X) * len(X) == pytest.approx(expected["log_likelihood"], abs=0.01)
    # mclust leaves EEI's means unshrunk.
    assert_allclose(fit.means_, expected["means"], atol=2e-3 if model == "EEI" else 1e-4)
    assert_allclose(fit.covariances_, expected["covariances"], atol=1e-3)


@both_sets
def test_search_is_as_good_as_mclusts(name):
    X, expected = load(name)[0], MCLUST[name]["bic_choice"]
    fit = ParsimoniousMixture(range(1, 6), covariance_type="auto").fit(X)
    assert fit.bic(X) < expected["bic"] + 0.01
    assert len(fit.bic_results_["bic"]) == 5 * 14
    assert fit.bic_results_["bic"][~fit.bic_results_["degenerate"]].min() == pytest.approx(
        fit.bic(X), abs=0.1
    )


@pytest.mark.parametrize("alias", ["full", "tied", "diag", "spherical"])
def test_agrees_with_gaussian_mixture(alias):
    X, y = blobs(n_outliers=0, separation=4)
    ours = ParsimoniousMixture(3, covariance_type=alias, init=y, tol=1e-12).fit(X)
    means = [X[y == g].mean(axis=0) for g in range(3)]
    theirs = GaussianMixture(
        3,
        covariance_type=alias,
        means_init=means,
        reg_covar=0,
        tol=1e-13,
        max_iter=1000,
        random_state=0,
    ).fit(X)
    for method in ("score_samples", "predict_proba", "predict", "bic", "aic"):
        assert_allclose(getattr(ours, method)(X), getattr(theirs, method)(X), atol=1e-3)


def test_noise_density_has_the_closed_form():
    X, y = blobs(n_outliers=60)
    fit = ParsimoniousMixture(noise=True).fit(X)
    parts = zip(fit.weights_, fit.means_, fit.covariances_, strict=True)
    density = sum(w * multivariate_normal(m, c).pdf(X) for w, m, c in parts)
    density += fit.noise_weight_ / np.ptp(X, axis=0).prod()
    assert_allclose(fit.score_samples(X), np.log(density))
    assert fit.weights_.sum() + fit.noise_weight_ == pytest.approx(1)
    assert adjusted_rand_score(y, fit.predict(X)) > 0.97


@pytest.mark.parametrize("alias", ["full", "diag"])
def test_samples_have_the_fitted_moments(alias):
    fit = ParsimoniousMixture(3, covariance_type=alias, noise=True, random_state=0).fit(blobs()[0])
    X, y = fit.sample(40_000)
    assert_allclose(np.bincount(y + 1) / len(y), [fit.noise_weight_, *fit.weights_], atol=0.01)
    assert_allclose(X[y == 1].mean(axis=0), fit.means_[1], atol=0.05)
    assert_allclose(np.cov(X[y == 1].T), fit.covariances_[1], atol=0.1)


@pytest.mark.parametrize("init", ["auto", "ward", "k-means++"])
@pytest.mark.parametrize("p", [1, 3])
def test_every_start_finds_separated_clusters(init, p):
    X, y = blobs(p=p, n_outliers=0, separation=12)
    fit = ParsimoniousMixture(init=init, n_init=3, random_state=0)
    assert adjusted_rand_score(y, fit.fit_predict(X)) == 1


def test_auto_has_no_ceiling():
    X, y = blobs(1800, 2, 0, weights=np.ones(30), separation=10)
    fit = ParsimoniousMixture(prior="pooled", noise=True).fit(X)
    assert fit.n_components_ == 30
    assert adjusted_rand_score(y, fit.predict(X)) > 0.99


@all_models
@pytest.mark.parametrize("prior", [None, "pooled", "mclust", "per_feature"])
def test_collapsing_components_are_handled(model, prior):
    X, y = blobs(90, n_outliers=0)
    X[:10], y[:10], y[10] = X[0], 3, 4  # ten copies of a row, and a group of one
    fit = quiet_fit(ParsimoniousMixture(covariance_type=model, prior=prior, init=y, max_iter=30), X)
    assert np.isfinite(fit.score_samples(X)).all()
    assert np.linalg.eigvalsh(fit.covariances_).min() > 0


def test_per_feature_prior_is_equation_1():
    X = blobs(50, n_outliers=0, separation=2)[0] * [1, 10, 100]
    fit = ParsimoniousMixture(1, covariance_type="VVI", prior="per_feature").fit(X)
    dof = 3 + 2
    expected = (50 * X.var(axis=0) + X.var(axis=0, ddof=1)) / (50 + dof + 3)
    assert_allclose(fit.covariances_[0].diagonal(), expected)


def test_pooled_prior_borrows_only_between_like_clusters():
    rng, y = np.random.RandomState(0), np.repeat(range(4), 40)
    noise, centers = rng.standard_normal((160, 5)), 30.0 * y[:, None]

    def errors(deviations):
        X = centers + noise * deviations[y, None]
        fits = (ParsimoniousMixture(init=y, prior=p).fit(X) for p in (None, "pooled"))
        return [
            np.abs(f.covariances_ / deviations[:, None, None] ** 2 - np.eye(5)).mean() for f in fits
        ]

    plain, pooled = errors(np.ones(4))
    assert pooled < 0.7 * plain
    plain, pooled = errors(np.array([0.01, 0.1, 1, 3]))
    assert pooled < 1.2 * plain


@pytest.mark.slow
def test_n_jobs_does_not_change_the_search():
    X, _ = blobs(300)
    fits = [
        ParsimoniousMixture(covariance_type=["VII", "EEV", "VVV"], n_jobs=n).fit(X) for n in (1, 2)
    ]
    assert_allclose(fits[0].bic_results_["bic"], fits[1].bic_results_["bic"], rtol=1e-10)
    assert_array_equal(fits[0].predict(X), fits[1].predict(X))


@pytest.mark.parametrize("apart", [10, 600])
def test_noise_is_one_proper_density_for_scores_and_samples(apart):
    rng = np.random.RandomState(0)
    x = np.r_[rng.standard_normal(200), rng.uniform(-9, 9, 60)] + apart * (np.arange(260) % 2)
    fit = ParsimoniousMixture(2, noise=True, random_state=0).fit(x[:, None])
    grid = np.arange(-1000, 1000, 0.005)
    cdf = np.exp(fit.score_samples(grid[:, None])).cumsum() * 0.005
    assert fit.noise_weight_ > 0.1
    assert cdf[-1] == pytest.approx(1, abs=1e-3)
    assert (
        np.abs(np.sort(fit.sample(20_000)[0][:, 0]).searchsorted(grid) / 20_000 - cdf).max() < 0.012
    )
    assert fit.score(x[:, None]) == pytest.approx(fit.lower_bound_)
