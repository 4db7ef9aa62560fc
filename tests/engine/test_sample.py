"""A large table's fit, which converges on a sample, against the one on all rows."""

import numpy as np
import pandas as pd
import pytest

from sklearn_robust_mbc import ImproperEM, OutlierMBC
from sklearn_robust_mbc._engine.em import _loop, _sample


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


@pytest.mark.parametrize("is_untidy", [False, True])
@pytest.mark.parametrize("model", [OutlierMBC(max_outliers=0), ImproperEM(contamination=0.001)])
def test_the_answer_is_that_of_all_rows(model, is_untidy, monkeypatch):
    table, groups = overlapping(0, is_untidy)
    new, _ = overlapping(1, is_untidy)
    plain = model.set_params(init=groups).fit(table).score(new)

    sizes = []
    draw = _sample.draw_sample
    monkeypatch.setattr(_sample, "_LEAST_ROWS", 2000)
    monkeypatch.setattr(_loop, "_STEPS_BEFORE_SAMPLE", 0)
    monkeypatch.setattr(_loop, "draw_sample", lambda *both: sizes.append(1) or draw(*both))
    model.fit(table)
    assert sizes
    assert model.converged_
    assert model.score(new) == pytest.approx(plain, abs=0.005)
    assert set(model.labels_[:40]) - {-1} == {3}
    assert 3 not in model.labels_[40:]
