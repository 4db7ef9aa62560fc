"""A large table's fit, which converges on samples, against the one on all rows."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_robust_mbc import ImproperEM, OutlierMBC
from sklearn_robust_mbc._engine import _training_set
from sklearn_robust_mbc._engine.em import _sample
from sklearn_robust_mbc._engine.em._acceleration import Anderson, Momentum
from sklearn_robust_mbc.datasets import make_contaminated_mixture
from sklearn_robust_mbc.mixture import ParsimoniousMixture


def overlapping(seed, is_untidy):
    """Return three Gaussians that EM is slow to part, and 40 far rows at the start."""
    r = np.random.default_rng(seed)
    groups = r.integers(3, size=12_000)
    X = r.normal(size=(12_000, 2)) + 1.7 * groups[:, None]
    X[:40] += 40
    table = pd.DataFrame(X, columns=["a", "b"])
    if is_untidy:
        table["kind"] = np.where(r.random(12_000) < (1 + groups) / 4, "x", "y")
        table.loc[100::20, "a"] = np.nan
    return table, np.r_[[3] * 40, groups[40:]]


@pytest.fixture
def samples(monkeypatch):
    """Make 12,000 rows a large table; return the list of the sizes of the samples drawn."""
    sizes = []
    draw = _sample.draw_samples
    monkeypatch.setattr(_sample, "_LEAST_ROWS", 900)
    monkeypatch.setattr(_sample, "_STEPS_BEFORE_SAMPLES", 0)
    monkeypatch.setattr(_sample, "draw_samples", lambda fit, n: sizes.append(n) or draw(fit, n))
    return sizes


@pytest.mark.parametrize("is_untidy", [False, True])
@pytest.mark.parametrize("model", [OutlierMBC(max_outliers=0), ImproperEM(contamination=0.001)])
def test_the_answer_is_that_of_all_rows(model, is_untidy, samples, monkeypatch):
    table, groups = overlapping(0, is_untidy)
    new, _ = overlapping(1, is_untidy)
    with monkeypatch.context() as patch:
        patch.setattr(_sample, "_LEAST_RATIO", np.inf)
        plain = model.set_params(init=groups).fit(table).score(new)
    assert not samples

    model.fit(table)
    assert samples
    assert model.converged_
    assert model.score(new) == pytest.approx(plain, abs=0.005)
    assert set(model.labels_[:40]) - {-1} == {3}
    assert 3 not in model.labels_[40:]


def test_max_iter_counts_the_steps_on_samples(samples):
    table, groups = overlapping(0, is_untidy=False)
    model = ImproperEM(contamination=0.001, init=groups, max_iter=30, tol=0)
    with pytest.warns(ConvergenceWarning):
        model.fit(table)
    assert samples
    assert model.n_iter_ == 30
    assert not model.converged_


def test_samples_leave_steps_for_all_rows(samples):
    table, groups = overlapping(0, is_untidy=False)
    model = ImproperEM(contamination=0.001, init=groups, max_iter=60).fit(table)
    assert samples
    assert model.converged_
    assert model.n_iter_ < 60


def test_an_exact_path_and_the_backend_use_no_samples(samples):
    table, groups = overlapping(0, is_untidy=False)
    ParsimoniousMixture(4, init=groups).fit(table)
    OutlierMBC.published(4, init=groups, max_outliers=3).fit(table)
    assert not samples


@pytest.mark.parametrize("seed", range(3))
def test_a_large_tables_path_cuts_where_the_plain_one_does(seed, monkeypatch):
    X, _ = make_contaminated_mixture(20_000, 3, n_outliers=100, random_state=seed)
    fast = OutlierMBC(3, max_outliers=150).fit(X)
    # The plain path removes single rows, and measures the overlap anew at each refit.
    monkeypatch.setattr(_training_set, "_LARGE_TABLE", np.inf)
    plain = OutlierMBC(3, max_outliers=150, step=1).fit(X)
    assert plain.n_outliers_ > 50
    n_differing = np.count_nonzero(fast.outlier_mask_ != plain.outlier_mask_)
    assert n_differing <= np.sqrt(plain.n_outliers_)


def test_momentum_passes_a_saddle_that_andersons_method_aims_at():
    def distance_after_20_steps(accelerator):
        point = np.array([1.0, 0.01])
        for _ in range(20):
            image = point * [0.5, 1.02]  # the saddle is at 0
            guess = accelerator.extrapolate(image, image - point)
            point = image if guess is None else guess
        return abs(point[1])

    assert distance_after_20_steps(Anderson()) < 1e-4
    assert distance_after_20_steps(Momentum()) > 2 * 0.01 * 1.02**20
