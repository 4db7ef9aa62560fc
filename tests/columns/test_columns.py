"""Each column is read as what it is: skewed amounts, spikes, flags, keys and constants."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import CellCleaner, OutlierMBC, OutlierMBCRegressor
from sklearn_robust_mbc.datasets import load_penguins
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import (
    assert_same_partition,
    every_clusterer_slowly,
    log_likelihoods,
    rate,
    two_blobs,
    with_holes,
)

pytestmark = pytest.mark.thorough

GROUPS = np.arange(600) % 3


def spending(r):
    return np.exp(5 + 2.5 * np.eye(3)[GROUPS] + r.normal(0, 0.6, (600, 3)))


def rain(r):
    return (r.random((600, 4)) < 0.5) * r.gamma(0.8, 6, (600, 4)).round(1)


def of_every_type(r, n=500):
    """Return two groups, in a frame with a column of each type, and the groups."""
    table, y = two_blobs(r, n)
    return table.assign(
        skewed=np.exp(y + r.normal(0, 0.8, n)),
        spiked=(r.random(n) < 0.3) * r.gamma(3, 5, n),
        flag=(r.random(n) < 0.2 + 0.3 * y).astype(int),
        day=pd.Timestamp("2024-01-01") + pd.to_timedelta(r.integers(300, size=n), "D"),
        constant=2.5,
        row=np.arange(n),
        name=[f"id{i}" for i in range(n)],
    ), y


@every_clusterer_slowly
def test_every_type_in_one_table(method):
    table, y = of_every_type(default_rng(0))
    model = method().fit(table)
    types = ["number"] * 3 + [
        "skewed",
        "spiked",
        "levels",
        "date",
        "constant",
        "ignored",
        "ignored",
    ]
    assert model.feature_types_.tolist() == model.mixture_.feature_types_.tolist() == types
    assert model.is_categorical_.tolist() == [False] * 9 + [True]
    assert adjusted_rand_score(y, model.labels_) > 0.95
    assert (model.predict(table) == model.labels_).mean() > 0.99
    assert np.isfinite([model.score(table), model.bic(table)]).all()
    assert model.covariances_.shape == (2, 9, 9)


def test_moments_are_those_of_the_users_columns():
    def worst_errors(r):
        table, _ = of_every_type(r, 20_000)
        # Without noise of its own, this column would lie on a curve that no Gaussian follows.
        factor = np.exp(0.3 * (table.b - table.c) + r.normal(0, 0.3, len(table)))
        table = table.assign(other=table.skewed**0.5 * factor)
        model = OutlierMBC(2).fit(table)
        days = (table.day - pd.Timestamp(0)) / pd.Timedelta(days=1)
        rows = table.assign(day=days).drop(columns="name").to_numpy(float)[model.labels_ == 0]
        scale = rows.std(axis=0) + 1e-6
        of_means = (model.means_[0] - rows.mean(axis=0)) / scale
        of_covariances = (model.covariances_[0] - np.cov(rows.T)) / np.outer(scale, scale)
        return np.abs(of_means).max(), np.abs(of_covariances).max()

    of_means, of_covariances = rate(worst_errors)
    assert of_means < 0.05
    assert of_covariances < 0.35


def test_samples_have_the_columns_laws():
    table = of_every_type(default_rng(0), 3000)[0].drop(columns=["day", "row", "name"])
    mixture = ParsimoniousMixture(2, feature_transform="auto", random_state=0).fit(table)
    rows, _ = mixture.sample(50_000)
    assert_allclose(rows.mean(axis=0), mixture.weights_ @ mixture.means_, rtol=0.03)
    assert (rows[:, 4] == 0).mean() == pytest.approx((table.spiked == 0).mean(), abs=0.02)
    assert set(rows[:, 5]) == {0, 1}


def test_spending_has_three_clusters():
    def found(r):
        model = OutlierMBC().fit(spending(r))
        return model.n_components_ == 3 and adjusted_rand_score(GROUPS, model.labels_) > 0.9

    assert rate(found) == 1


def test_score_is_a_density_in_the_users_units():
    x = default_rng(0).lognormal(3, 1, (800, 1))
    model, grid = OutlierMBC().fit(x), np.sinh(np.linspace(-12, 14, 40_000))
    assert model.feature_types_[0] == "skewed"
    density = np.exp(log_likelihoods(model, grid[:, None]))
    assert density @ np.gradient(grid) == pytest.approx(1, abs=2e-3)
    assert model.score(x) == pytest.approx(-3 - np.log(2 * np.pi * np.e) / 2, abs=0.1)
    assert model.score(x) > OutlierMBC(feature_transform=None).fit(x).score(x) - 0.01


@pytest.mark.parametrize("table", [spending, rain])
def test_units_change_no_label(table):
    X = table(default_rng(0))
    first = OutlierMBC().fit(X)
    second = OutlierMBC().fit(X * [1e-6, -1.8, 1e5, 1][: X.shape[1]] + [0, 32, 0, 0][: X.shape[1]])
    assert_array_equal(first.feature_types_, second.feature_types_)
    assert_same_partition(first.labels_, second.labels_)


@pytest.mark.parametrize("gap", [2.5, 6, 20])
def test_gaussian_groups_are_left_as_they_are(gap):
    def as_they_are(r):
        y = r.choice(3, 600, p=[0.75, 0.18, 0.07])
        X = 10 + np.c_[gap * y**2, 8 * y, 0 * y] + r.normal(size=(600, 3)) * (1 + y[:, None] / 2)
        return set(OutlierMBC().fit(X).feature_types_) == {"number"}

    assert rate(as_they_are) >= 0.8


def test_outliers_do_not_steer_the_transform():
    def unmoved(r):
        X = np.c_[r.normal(50, 5, 600), r.lognormal(3, 0.8, 600)]
        X[:30, 0], X[30:45, 1] = r.uniform(80, 500, 30), -r.uniform(50, 900, 15)
        model = OutlierMBC().fit(X)
        types = model.feature_types_.tolist()
        return types == ["number", "skewed"], model.outlier_mask_[30:45].mean() > 0.8

    has_its_types, finds_the_negatives = rate(unmoved, 20)
    assert has_its_types >= 0.95
    assert finds_the_negatives >= 0.5  # about 0.7; otherwise the 15 win a Gaussian


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_moved_decimal_point_among_amounts_that_rise_together(factor):
    def found(r):
        X = np.exp(5 + r.normal(size=(600, 1)) + r.normal(0, 0.2, (600, 4)))
        X[np.arange(10), np.arange(10) % 4] *= factor
        mask = CellCleaner().fit(X).cell_mask_
        return mask[np.arange(10), np.arange(10) % 4].sum() >= 9 and mask.sum() <= 13

    assert rate(found) >= 0.8


def test_rain_is_clean():
    def clean(r):
        cleaner = CellCleaner().fit(rain(r))
        return cleaner.cell_mask_.sum() <= 5 and cleaner.estimator_.n_components_ == 1

    assert rate(clean) >= 0.8


@pytest.mark.parametrize("n_set", [20, 30])
@pytest.mark.parametrize("kind", ["flag", "refund"])
def test_a_rare_flag_or_refund_is_no_outlier(kind, n_set):
    def ordinary(r):
        table, y = two_blobs(r)
        amounts = 1.0 if kind == "flag" else r.gamma(3, 20, 500).round(2)
        model = OutlierMBC().fit(table.assign(extra=(np.arange(500) < n_set) * amounts))
        return model.n_outliers_ <= 1 and adjusted_rand_score(y, model.labels_) > 0.99

    assert rate(ordinary) >= 0.8


def test_a_stray_among_flags_is_an_outlier():
    table, _ = two_blobs(default_rng(0))
    table["flag"] = np.r_[99, 99, np.arange(498) % 5 == 0]
    model = OutlierMBC().fit(table)
    assert model.outlier_mask_[:2].all()
    assert model.report(table).column[:2].tolist() == ["flag"] * 2


def test_expected_values_and_ranges_are_values_that_a_column_can_hold():
    r = default_rng(0)
    X = with_holes(np.c_[spending(r), rain(r)[:, 0], r.integers(3, size=600)])
    X[:20, 0] = 1e8
    model = OutlierMBC().fit(X)
    filled, report = model.impute(X), model.report(X)
    assert filled.min() >= 0
    assert set(filled[:, 4]) == {0, 1, 2}
    assert report["low"].min() >= 0
    lopsided = report["high"] - report["expected"] > report["expected"] - report["low"]
    assert lopsided[report["column"] == 0].mean() > 0.7


def test_ranges_of_skewed_cells_cover_them():
    r = default_rng(0)
    model, new = OutlierMBC().fit(spending(r))._model_.cells, spending(r)
    low, high = (end[:, 0] for end in model.ranges(new, new > 0, 0.95, np.ones(3)))
    assert ((low < new[:, 0]) & (new[:, 0] < high)).mean() == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("ignored", [["parcel"], "parcel", [3], [False, False, False, True]])
def test_an_ignored_column_changes_nothing(ignored):
    table, _ = two_blobs(default_rng(0))
    keyed = table.assign(parcel=default_rng(1).choice([5, 9], 500) * 10**8 + np.arange(500))
    model, plain = OutlierMBC(ignored_features=ignored).fit(keyed), OutlierMBC().fit(table)
    assert model.feature_types_[3] == "ignored"
    assert_allclose(model.score_samples(keyed.assign(parcel="none")), plain.score_samples(table))
    assert_allclose(model.means_[:, 3], keyed.parcel.mean())
    assert_array_equal(
        model.with_n_outliers(keyed, 4).labels_, plain.with_n_outliers(table, 4).labels_
    )
    keyed.loc[0, "a"] = 99
    cleaned = CellCleaner(model).fit_transform(keyed)
    assert cleaned.parcel.equals(keyed.parcel)
    assert abs(cleaned.a[0]) < 3


def test_a_row_number_goes_by_itself_but_not_as_published(capsys):
    table = two_blobs(default_rng(0))[0].assign(row=np.arange(1, 501)).sample(400, random_state=0)
    assert OutlierMBC(verbose=1).fit(table).feature_types_[3] == "ignored"
    assert "ignoring column 'row'" in capsys.readouterr().out
    assert OutlierMBC.published(2).fit(table).feature_types_[3] == "number"


def test_tiny_units_beside_an_exact_zero():
    r, y = default_rng(0), np.arange(400) % 2
    X = np.c_[r.normal(size=400), 1e-19 * (r.normal(size=400) + 8 * y)]
    X[0, 1] = 0
    assert adjusted_rand_score(y, OutlierMBC().fit_predict(X)) > 0.98


@pytest.mark.parametrize("offset", [0, 1.7e9])
def test_the_exceptions_of_a_constant_do_not_depend_on_its_value(offset):
    table = two_blobs(default_rng(0))[0].assign(extra=offset + np.r_[3, 7, 12, np.zeros(497)])
    model = OutlierMBC().fit(table)
    assert model.feature_types_[3] == "constant"
    assert np.flatnonzero(model.outlier_mask_).tolist() == [0, 1, 2]


def test_a_copy_of_a_category_adds_nothing():
    table = load_penguins(as_frame=True, categories=True).data
    copied = table.assign(again=table.sex.map({"female": "W", "male": "M"}))
    model = OutlierMBC().fit(copied)
    assert_array_equal(model.labels_, OutlierMBC().fit_predict(table))
    assert model.impute(copied.assign(again=None)).again[:2].tolist() == ["M", "W"]
    assert (model.predict(copied[:3].assign(sex="male", again="W")) == -1).all()


def test_a_total_of_skewed_parts_is_still_checked():
    parts = spending(default_rng(0))
    X = np.c_[parts, parts.sum(axis=1)]
    assert (OutlierMBC().fit(X).predict(X[:20] + np.array([0, 0, 0, 1])) == -1).all()


@pytest.mark.parametrize("text", ["$ {:.2f}", "{:.1f} kg", "({:,.0f})", "{:.0f}%", "N/A"])
def test_numbers_written_as_text_get_a_warning(text):
    table, _ = two_blobs(r := default_rng(0))
    written = [
        text.format(x) if i % 5 < 3 or text != "N/A" else x
        for i, x in enumerate(r.uniform(0, 2000, 500))
    ]
    with pytest.warns(UserWarning, match=r"Column 'price' is mostly numbers.* such as '.*Convert"):
        OutlierMBC().fit(table.assign(price=written))


def test_levels_in_capitals_get_a_warning():
    table = load_penguins(as_frame=True, categories=True).data
    with pytest.warns(UserWarning, match="'island' holds 'BISCOE', where the fit had 'Biscoe'"):
        OutlierMBC().fit(table).predict(table.assign(island=table.island.str.upper()))


@pytest.mark.parametrize("n_components", [1, "auto"])
def test_the_regressors_lines_are_in_the_users_units(n_components):
    r = default_rng(0)
    table = pd.DataFrame(
        {"x": r.lognormal(size=500), "w": r.lognormal(size=500), "t": np.arange(500)}
    )
    y = 3 * table.x + 0.02 * table.t + r.normal(size=500)
    table = table.assign(
        key=r.normal(size=500),
        day=pd.Timestamp("2024") + pd.to_timedelta(r.integers(99, size=500), "D"),
    )
    model = OutlierMBCRegressor(n_components, ignored_features=["key"]).fit(table, y)
    assert model.feature_types_.tolist() == ["number", "skewed", "number", "ignored", "date"]
    assert_allclose(model.coef_, [[3, 0, 0.02, 0, 0]], atol=0.08)
    assert model.score(table, y) > 0.95
