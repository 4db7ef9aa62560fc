"""Seeded property-based tests."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..common import CLUSTERERS
from ..helpers import blobs, bound_may_bind, seeds

pytestmark = pytest.mark.thorough

cells = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.floats(-10, 10),
    st.integers(0, 2).map(float),
)
tables = arrays(float, st.tuples(st.integers(1, 40), st.integers(1, 5)), elements=cells)


@bound_may_bind
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@settings(max_examples=3 * settings.default.max_examples)
@given(method=st.sampled_from(CLUSTERERS), X=tables, k=st.sampled_from(["auto", 1, 3]))
def test_any_finite_table_fits_or_is_refused(method, X, k):
    before = X.copy()
    try:
        model = method(k).fit(X)
    except ValueError as error:
        assert any(cause in str(error) for cause in ("1 sample", "as many rows", "Rescale"))
        return
    assert_array_equal(X, before)
    assert model.n_outliers_ <= len(X) // 4
    assert_array_equal(np.unique(model.labels_[~model.outlier_mask_]), range(model.n_components_))
    for values in (
        model.decision_function(X),
        model.predict_proba(X),
        model.mahalanobis(X),
        model.score(X),
        model.covariances_,
    ):
        assert np.isfinite(values).all()


@given(seed=seeds, prior=st.sampled_from([None, "pooled"]))
def test_unconstrained_fits_are_affine_equivariant(seed, prior):
    X, y = blobs(200, n_outliers=0, seed=seed, separation=4)
    rng = np.random.RandomState(seed)
    A = (
        np.linalg.qr(rng.standard_normal((3, 3)))[0]
        * rng.uniform(0.2, 5, 3)
        @ np.diag([1e-3, 1, 1e4])
    )
    first, second = (
        ParsimoniousMixture(init=y, prior=prior, tol=1e-12).fit(Y) for Y in (X, X @ A + 7)
    )
    assert_allclose(
        first.predict_proba(X), second.predict_proba(X @ A + 7), atol=1e-3 if prior else 1e-4
    )
    assert_allclose(A.T @ first.covariances_ @ A, second.covariances_, rtol=1e-2)


@bound_may_bind
@given(seed=seeds, bound=st.integers(0, 30), method=st.sampled_from(CLUSTERERS))
def test_the_bound_is_never_passed(seed, bound, method):
    X, _ = blobs(150, n_outliers=20, seed=seed)
    assert method(3, max_outliers=bound).fit(X).n_outliers_ <= bound
