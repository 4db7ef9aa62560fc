"""The exact limit on eigenvalue ratios, against a numerical optimiser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from sklearn_robust_mbc import OTRIMLE, TCLUST
from sklearn_robust_mbc._engine.em._ratio_limit import limit_spectra

from ...helpers import blobs, seeds


@given(seed=seeds, ratio=st.sampled_from([1, 1.5, 12, 1e3]), ties=st.booleans())
def test_no_floor_does_better(seed, ratio, ties):
    rng = np.random.RandomState(seed)
    spectra = np.exp(rng.normal(0, 3, rng.randint(1, 5, 2)).round(0 if ties else 9))
    counts = rng.uniform(1, 100, len(spectra))

    def loss(values):
        return counts @ (np.log(values) + spectra / values).sum(axis=1)

    best = minimize_scalar(
        lambda t: loss(spectra.clip(np.exp(t), ratio * np.exp(t))),
        bounds=(-20, 20),
        options={"xatol": 1e-10},
    )
    limited = limit_spectra(spectra, counts, ratio)
    assert limited.max() <= ratio * limited.min() * (1 + 1e-12)
    assert loss(limited) == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.parametrize("method", [TCLUST, OTRIMLE])
@pytest.mark.parametrize("model", ["VVV", "VVI", "EEE"])
def test_the_limit_holds_in_the_users_units(method, model):
    X = blobs()[0] * [1, 3, 0.5]
    fit = method(3, max_eigenvalue_ratio=4, covariance_type=model).fit(X)
    spectra = np.linalg.eigvalsh(fit.covariances_)
    assert spectra.max() / spectra.min() == pytest.approx(4)
