"""OCLUST against R, brute force and the paper's studies."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_robust_mbc import OCLUST
from sklearn_robust_mbc._oclust._reference import ReferenceDistribution, kuiper_p_value
from sklearn_robust_mbc._oclust._subset_likelihood import (
    downdated_differences,
    m_step_gains,
    refitted_differences,
)

from .common import load, misplaced, reference, standardized
from .helpers import all_models, blobs, start_em

both_sets = pytest.mark.parametrize("name", ["banknote", "tclust_small"])


@both_sets
def test_first_differences_match_r(name):
    X, expected = standardized(load(name)[0]), reference(f"oclust_{name}")
    em = start_em(X, np.array(expected["init_labels"])).converge()
    differences = np.array(expected["first_subset_differences"]) - np.log(X.std(axis=0)).sum()
    assert_allclose(downdated_differences(em), differences, atol=0.05)
    assert_allclose(refitted_differences(em, np.arange(len(X))), differences, atol=0.001)


@both_sets
def test_path_matches_r(name):
    X, expected = standardized(load(name)[0]), reference(f"oclust_{name}")
    bound = expected["max_outliers"]
    model = OCLUST.published(expected["n_components"], max_outliers=bound).fit(X)
    assert_array_equal(model.removal_order_, expected["removal_order"][:bound])
    assert np.median(np.abs(model.path_["criterion"] - expected["kl"])) < 0.001
    assert model.n_outliers_ == expected["n_outliers"]


@all_models
def test_downdates_match_refits(model):
    X, y = blobs(120, n_outliers=0, separation=12)
    em, rows = start_em(X, y, model).converge(), np.arange(10)
    brute = [start_em(X, np.where(np.arange(120) == row, -1, y), model) for row in rows]
    for row, run in zip(rows, brute, strict=True):
        run.inclusion = (np.arange(120) != row).astype(float)
    expected = [run.converge().log_likelihood - em.log_likelihood for run in brute]
    assert_allclose(downdated_differences(em)[rows], expected, atol=1e-4)
    assert_allclose(refitted_differences(em, rows), expected, atol=1e-4)


@pytest.mark.parametrize("prior", [None, "pooled"])
def test_closed_form_matches_the_m_step(prior):
    X, y = blobs(200, separation=3)
    em = start_em(X, y, prior=prior).converge()
    assert_allclose(downdated_differences(em), m_step_gains(em) - em.log_density, atol=1e-3)


@pytest.mark.slow
def test_refits_are_the_same_in_parallel():
    X, _ = blobs(150, n_outliers=2)
    fits = [
        OCLUST(3, max_outliers=4, subset_likelihood="refit", gross=None, n_jobs=n).fit(X)
        for n in (1, 2)
    ]
    assert_allclose(fits[0].path_["criterion"], fits[1].path_["criterion"])
    assert_array_equal(fits[0].removal_order_, fits[1].removal_order_)


def test_kuiper_p_values_are_uniform_under_the_law():
    rng = np.random.RandomState(0)
    law = ReferenceDistribution(np.ones(1), np.array([2.0]), np.array([50.0]), np.array([48.0]), 3)
    p_values = [
        kuiper_p_value(2 + 50 * rng.beta(1.5, 48, 100), np.ones(100), law, 50, rng)
        for _ in range(300)
    ]
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.05)
    assert kuiper_p_value(2 + 50 * rng.beta(3, 48, 100), np.ones(100), law, 50, rng) == 1 / 51


def test_kuiper_stops_at_the_first_acceptance():
    X, _ = blobs(n_outliers=60)
    model = OCLUST(3, selection="kuiper", gross=None, random_state=0).fit(X)
    *rejected, accepted = model.path_["p_value"]
    assert max(rejected) <= 0.05 < accepted
    assert model.n_outliers_ == model.path_["n_outliers"][-1]
    assert 30 <= model.n_outliers_ <= 60


@pytest.mark.parametrize("length", range(-15, 21, 5))
@pytest.mark.parametrize(
    "model", [OCLUST(2), OCLUST.published(2, max_outliers=10)], ids=["defaults", "published"]
)
def test_crabs(length, model):
    X, y = load("crabs_blue")
    X[24, 1] = length
    labels = model.set_params(covariance_type="EEV").fit_predict(X)
    assert labels[24] == -1
    assert misplaced(y, labels) <= 13


def test_wine():
    X, y = load("wine_noise")
    model = OCLUST(3).fit(X)
    assert model.outlier_mask_[y < 0].all()
    assert model.n_outliers_ <= 35


def test_kuiper_draws_its_samples_in_chunks():
    rng = np.random.RandomState(0)
    law = ReferenceDistribution(np.ones(1), np.array([2.0]), np.array([50.0]), np.array([48.0]), 3)
    differences = 2 + 50 * rng.beta(1.5, 48, 100)
    tracemalloc.start()
    many = kuiper_p_value(differences, np.ones(len(differences)), law, 30_100, rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6  # all at once they take 24 MB
    assert many == pytest.approx(
        kuiper_p_value(differences, np.ones(len(differences)), law, 500, rng), abs=0.07
    )
