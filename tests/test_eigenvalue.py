"""EigenvalueOutlier against brute force and the paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigvalsh

from sklearn_robust_mbc import EigenvalueOutlier
from sklearn_robust_mbc._eigenvalue._inflation import FittedStructure, choose_structures
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from .designs import eigenvalue_table1
from .helpers import all_models, blobs, training_set

# Elongated clusters, so that the common orientation of EVE and VVE has one optimum.
X, Y = blobs(
    60, n_outliers=0, separation=40, covariances=[np.diag([0.3, 1, 4]) * v for v in (1, 1.5, 1.7)]
)


def refit(rows, model):
    return ParsimoniousMixture(covariance_type=model, init=Y[rows], tol=1e-12).fit(X[rows])


def brute_force(row, models):
    others = np.arange(len(X)) != row
    without = min((refit(others, model) for model in models), key=lambda fit: fit.bic(X[others]))
    whole = refit(slice(None), without.covariance_type_)
    return eigvalsh(without.covariances_[Y[row]], whole.covariances_[Y[row]])[
        0
    ], without.covariance_type_


@all_models
def test_eigenvalues_equal_leave_one_out_refits(model):
    fit = EigenvalueOutlier(covariance_type=model, prior=None, init=Y).fit(X)
    assert_allclose(
        fit.eigenvalues_[:15], [brute_force(row, [model])[0] for row in range(15)], atol=1e-4
    )


@pytest.mark.slow
def test_the_structure_is_chosen_again_for_each_row():
    models = ["EII", "EEI", "VEI", "VVI", "EEE", "VVV"]
    expected, winners = zip(*(brute_force(row, models) for row in range(len(X))), strict=True)
    assert len(set(winners)) > 1
    fit = EigenvalueOutlier(covariance_type=models, prior=None, init=Y).fit(X)
    assert_allclose(fit.eigenvalues_, expected, atol=1e-6)


@pytest.mark.parametrize("model", ["EII", "VII", "EEI", "VVI", "EEE", "VVV"])
@pytest.mark.parametrize("prior", [None, "pooled", "mclust", "per_feature"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_closed_forms_match_the_m_step(model, prior, sign):
    training = training_set(X, prior)
    structure = FittedStructure.fit(
        training.settings(model), training.rows(model).partition_moments(Y)
    )
    assert_allclose(
        structure.eigenvalues(training.Z, Y, sign),
        structure.eigenvalues_by_m_step(training.Z, Y, sign),
    )


def test_thresholds_follow_the_papers_algorithm():
    data, y = blobs(n_outliers=9)
    model = EigenvalueOutlier(3, prior="per_feature", safeguards=False).fit(data)
    labels, trim = model.predict_proba(data).argmax(axis=1), np.ceil(np.sqrt(len(y) / 3))
    for g in range(3):
        values = np.sort(model.eigenvalues_[labels == g])
        sets = [values[round(t) - 1 :] for t in np.linspace(1, trim, 5)]
        cuts = [s.mean() - 5 * s.std(ddof=1) for s in sets]
        jumps = [j for j in range(1, 5) if cuts[j] / cuts[j - 1] > 1 + 1 / len(values)]
        assert model.thresholds_[g] == pytest.approx(cuts[max(jumps, default=0)], abs=1e-3)
    assert_array_equal(model.outlier_mask_, model.eigenvalues_ <= model.thresholds_[labels])


def test_a_small_cluster_is_outlying_whole():
    data, y = blobs([200, 200, 9], 2, 0, weights=None, separation=15)
    model = EigenvalueOutlier(init=y).fit(data)
    assert model.n_components_ == len(model.thresholds_) == 2
    assert model.outlier_mask_[y == 2].all()
    assert (model.predict(data[y == 2]) == -1).all()


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "direction"), [(0, (1, 0)), (0, (1, 1)), (-0.8, (1, 0))])
def test_table_1(correlation, direction):
    sets = (eigenvalue_table1(seed, correlation, 4, direction) for seed in range(5))
    assert np.mean([EigenvalueOutlier().fit(data).outlier_mask_[-1] for data in sets]) >= 0.95


def test_the_defaults_are_not_masked_by_many_outliers():
    data, y = blobs(n_outliers=90)
    model = EigenvalueOutlier().fit(data)
    assert model.outlier_mask_[y < 0].mean() > 0.95
    assert_array_equal(model.predict(data), model.labels_)


def test_skipping_clear_races_changes_no_winner():
    n_shifted = 0
    for seed in range(12):
        data, y = blobs(30, 2, 0, seed=seed)
        training = training_set(data)
        structures = [
            FittedStructure.fit(training.settings(model), training.rows(model).partition_moments(y))
            for model in ("EII", "VII", "EEI", "EEE", "VVV")
        ]
        plain = np.argmin([s.bic(s.changed(training.Z, y, -1)) for s in structures], axis=0)
        assert_array_equal(choose_structures(structures, training.Z, y), plain)
        n_shifted += len(set(plain)) > 1
    assert n_shifted > 3


def test_the_first_order_race_of_structures_matches_all_m_steps():
    for seed in range(8):
        rows, y = blobs(40, 2, 0, seed=seed, separation=40)
        training = training_set(rows)
        structures = [
            FittedStructure.fit(training.settings(model), training.rows(model).partition_moments(y))
            for model in ("EII", "VII", "EEI", "VVI", "EEE", "VVV")
        ]
        bics = [structure.bic(structure.changed(training.Z, y, -1)) for structure in structures]
        assert_array_equal(choose_structures(structures, training.Z, y), np.argmin(bics, axis=0))
