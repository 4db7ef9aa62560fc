"""The loader and the generator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from sklearn_robust_mbc.datasets import load_banknote, make_contaminated_mixture


def test_banknote():
    bunch = load_banknote(as_frame=True)
    assert bunch.frame.shape == (200, 7)
    assert bunch.data.iloc[0].to_dict() == dict(
        zip(bunch.feature_names, [214.8, 131, 131.1, 9, 9.7, 141], strict=True)
    )
    assert_array_equal(np.bincount(bunch.target), [100, 100])


def test_given_design():
    means, covariances = np.array([(0, 0), (9, 3)]), np.array([[[2, 1], [1, 1]], np.eye(2)])
    X, y = make_contaminated_mixture(
        8000, n_outliers=500, weights=(1, 3), means=means, covariances=covariances, random_state=0
    )
    assert_array_equal(np.bincount(y + 1), [500, 2000, 6000])
    assert (X[y < 0].min(axis=0) >= X[y >= 0].min(axis=0)).all()
    for g in range(2):
        assert_allclose(np.cov(X[y == g].T), covariances[g], atol=0.12)
        distances = cdist(X[y < 0], means[[g]], "mahalanobis", VI=np.linalg.inv(covariances[g]))
        assert distances.min() ** 2 >= chi2.ppf(0.99, 2)


def test_random_design_is_seeded_and_separated():
    first, second = (
        make_contaminated_mixture(5000, 4, n_components=6, random_state=3) for _ in range(2)
    )
    assert_array_equal(first[0], second[0])
    means = [first[0][first[1] == g].mean(axis=0) for g in range(6)]
    assert np.sort(cdist(means, means))[:, 1].min() > 7.8


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"means": np.zeros((2, 2)), "weights": (1, 1, 1)}, "weights must"),
        ({"covariances": np.zeros((2, 2, 2))}, "positive definite"),
        ({"n_samples": [5, 5], "weights": (1, 1)}, "not in both"),
        ({"n_components": 1, "box_scale": 0.1}, "no room"),
    ],
)
def test_bad_designs(parameters, message):
    with pytest.raises(ValueError, match=message):
        make_contaminated_mixture(**parameters)
