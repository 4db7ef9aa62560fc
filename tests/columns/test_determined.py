"""A column that adds nothing changes nothing, and is still checked."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_robust_mbc import CellCleaner, OutlierMBC
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import bound_may_bind, rate, seeds, three_blobs

pytestmark = [pytest.mark.thorough, bound_may_bind]


def untidy(r):
    """Return overlapping groups with ties, skew, a spike, a flag, text, holes and repeated rows."""
    n = r.integers(120, 400)
    group = r.integers(3, size=n)
    table = pd.DataFrame(
        {
            "length": r.normal(2 * group).round(1),
            "amount": r.lognormal(3 + group / 2, 1).round(2),
            "tiny": r.normal(group, 1) * 1e-3,
            "refund": (r.random(n) < 0.3) * r.gamma(2, 20, n).round(),
            "count": r.poisson(1 + group).astype(float),
            "flag": (r.random(n) < 0.2 + 0.2 * group).astype(float),
            "town": np.array(list("abcdefgh"))[(2 * group + r.integers(4, size=n)) % 8],
        }
    )
    table["length"] = table.length.mask(r.random(n) < 0.05)
    return pd.concat([table, table[:5]], ignore_index=True)


@settings(max_examples=12)
@given(seeds)
def test_order_copies_totals_and_groupings_change_no_label(seed):
    r = default_rng(seed)
    table = untidy(r)
    labels = OutlierMBC().fit_predict(table)
    parts = table[r.choice(table.columns[:6], r.integers(2, 5), replace=False)]
    region = table.town.isin(r.choice(list("abcdefgh"), 3, replace=False)).map(str)
    for other in (
        table[r.permutation(table.columns)],
        table.assign(copy=table[r.choice(table.columns)]),
        table.assign(total=parts.sum(axis=1, skipna=bool(seed % 2))),
        table.assign(region=region),
    ):
        assert_array_equal(OutlierMBC().fit_predict(other), labels)


def amounts(r, n=1000):
    table = pd.DataFrame(r.lognormal(4, 1, (n, 3)).round(2), columns=list("abc"))
    return table.assign(total=table.sum(axis=1))


def cars(r, n=900):
    model = r.integers(12, size=n)
    return three_blobs(r, n, model=[f"m{i}" for i in model], maker=[f"k{i // 3}" for i in model])


def test_the_parts_of_a_total_are_transformed():
    model = OutlierMBC().fit(amounts(default_rng(0)))
    assert model.feature_types_.tolist() == ["skewed"] * 3 + ["number"]
    assert rate(lambda r: OutlierMBC().fit(amounts(r)).n_outliers_) <= 2


def test_a_total_has_the_moments_of_its_parts():
    model = OutlierMBC().fit(amounts(default_rng(0)))
    assert_allclose(model.means_[:, 3], model.means_[:, :3].sum(axis=1))
    assert_allclose(model.covariances_[:, 3], model.covariances_[:, :3].sum(axis=1))
    mixture = ParsimoniousMixture(1, feature_transform="auto").fit(amounts(default_rng(0)))
    rows, _ = mixture.sample(20)
    assert_allclose(rows[:, 3], rows[:, :3].sum(axis=1))


@pytest.mark.parametrize("column", ["b", "total"])
def test_a_broken_total_blames_the_cell_that_is_off(column):
    table = amounts(default_rng(0))
    true = table.loc[5, column]
    table.loc[5, column] += 1e5
    line = OutlierMBC().fit(table).report(table).set_index("row").loc[5]
    assert (line.column, line.reason) == (column, "breaks relation")
    assert line.expected == pytest.approx(true)
    assert CellCleaner().fit_transform(table).loc[5, column] == pytest.approx(true)


def test_empty_parts_are_filled_so_that_their_total_holds():
    table = amounts(default_rng(0))
    holes = table.mask(default_rng(1).random(table.shape) < 0.4)[:200]
    filled = OutlierMBC().fit(table).impute(holes)
    assert_allclose(filled[list("abc")].sum(axis=1), filled.total)
    assert filled.min().min() >= 0


@pytest.mark.parametrize("n_errors", [0, 5])
def test_a_rare_part_of_a_total_is_no_outlier(n_errors):
    def flagged(r):
        table = pd.DataFrame(r.normal(100, 15, (1000, 2)).round(2), columns=["a", "b"])
        table["surcharge"] = (r.random(1000) < 0.05) * r.gamma(4, 3, 1000).round(2)
        table["total"] = table.sum(axis=1) + 7.0 * (table.index < n_errors)
        mask = OutlierMBC().fit(table).outlier_mask_
        return mask[:n_errors].sum(), mask[n_errors:].sum()

    found, others = rate(flagged)
    assert found == n_errors
    assert others <= 1.5


def test_a_maker_beside_its_model_makes_no_clusters():
    assert rate(lambda r: OutlierMBC().fit(cars(r)).n_components_ == 3) == 1


def test_a_maker_is_checked_and_filled():
    table = cars(default_rng(0))
    true = table.maker.copy()
    table.loc[0, "maker"] = next(maker for maker in true if maker != true[0])
    table.loc[1, "maker"] = None
    table.loc[2, "model"] = None
    model = OutlierMBC().fit(table)
    assert model.report(table).set_index("row").loc[0, "expected"] == true[0]
    filled = model.impute(table)
    assert filled.maker[1] == true[1]
    assert f"k{int(filled.model[2][1:]) // 3}" == true[2]
    assert model.category_probabilities_[1].shape == (3, 4)


@pytest.mark.parametrize("hours", [np.arange(24), np.arange(9, 18), np.linspace(0, 24, 999)])
def test_the_sine_and_cosine_of_an_unrelated_hour_make_no_clusters(hours):
    def has_three(r):
        angles = 2 * np.pi * r.choice(hours, 900) / 24
        model = OutlierMBC().fit(three_blobs(r, 900, sin=np.sin(angles), cos=np.cos(angles)))
        return model.mixture_.n_components_ == 3 and model.n_outliers_ <= 1

    assert rate(has_three) >= 0.8


def test_a_related_hour_counts_and_is_checked():
    r = default_rng(0)
    hours = r.integers(24, size=900)
    angles = 2 * np.pi * hours / 24
    load = r.normal(10 * (hours >= 12))
    table = pd.DataFrame({"load": load, "sin": np.sin(angles), "cos": np.cos(angles)})
    model = OutlierMBC().fit(table)
    new = pd.DataFrame([(0, 1, 0), (10, 1, 0), (0, 0.3, 0.3)], columns=table.columns)
    assert (model.predict(new) < 0).tolist() == [False, True, True]
    assert model.means_[model.means_[:, 0].argmin(), 1] == pytest.approx(2 / np.pi, abs=0.1)
