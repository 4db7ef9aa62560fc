"""Ratings, small counts, far levels and copies."""

import numpy as np
import pytest
from numpy.random import default_rng

from sklearn_robust_mbc import CellCleaner, OutlierMBC

from ..helpers import rate, two_clusters

pytestmark = pytest.mark.thorough


def survey(r, points):
    opinions = 0.9 * r.normal(size=(500, 1)) + 0.6 * r.normal(size=(500, 10))
    X = np.clip(np.round((points + 1) / 2 + points / 5 * opinions), 1, points)
    X[:25] = r.integers(1, points + 1, (25, 10))
    return X


@pytest.mark.parametrize("points", [4, 5, 6, 7])
def test_careless_answers_are_found_on_any_scale(points):
    def figures(r):
        model = OutlierMBC().fit(survey(r, points))
        assert set(model.feature_types_) == {"number"}
        return model.n_components_, model.outlier_mask_[:25].mean(), model.outlier_mask_[25:].mean()

    n_clusters, found, others = rate(figures)
    assert (n_clusters, found > 0.65, others < 0.005) == (1, True, True)


@pytest.mark.parametrize("n_coded", [1, 12])
def test_a_code_among_ratings_is_an_outlier(n_coded):
    X = survey(default_rng(0), 5)[25:]
    X[:n_coded, 3] = 99
    model = OutlierMBC().fit(X)
    assert model.outlier_mask_[:n_coded].all()
    assert set(model.report(X)["reason"][:n_coded]) == {"invalid"}


@pytest.mark.parametrize("mean", [0.05, 0.2, 0.5, 1])
def test_small_counts_are_one_clean_cluster(mean):
    def figures(r):
        model = OutlierMBC().fit(np.c_[r.normal(size=(600, 2)), r.poisson(mean, (600, 2))])
        return model.n_components_, model.outlier_mask_.mean()

    assert (rate(figures) <= [1, 0.002]).all()


def test_the_next_count_up_is_ordinary_and_a_code_is_not():
    def verdicts(r):
        model = OutlierMBC().fit(np.c_[r.normal(size=(200, 2)), r.poisson(0.1, 200)])
        return model.predict([[0, 0, 2], [0, 0, 99]])

    assert rate(verdicts, 10).tolist() == [0, -1]


def test_a_lone_column_of_rare_counts():
    def figures(r):
        model = OutlierMBC().fit(r.poisson(0.05, (168, 1)))
        return model.n_components_, model.n_outliers_

    assert rate(figures, 12).tolist() == [1, 0]


def test_a_share_that_many_rows_have_is_no_outlier():
    def n_flagged(r):
        trials = r.integers(5, 60, 600)
        shares = r.binomial(trials, 0.8) / trials
        return OutlierMBC().fit(shares[:, None]).outlier_mask_[shares == 1].sum()

    assert rate(n_flagged, 12) == 0


def test_a_far_value_that_rows_share_is_a_level():
    def share_flagged(r):
        table = two_clusters(r, state=r.choice([0, 80, 100], 300, p=[0.04, 0.48, 0.48]))
        return OutlierMBC().fit(table).outlier_mask_[table.state == 0].mean()

    assert rate(share_flagged) < 0.02


def cities(r):
    table = two_clusters(r, city=r.choice(["Rome", "Oslo", "Bern"], 300))
    return table.assign(code=table.city.str[0])


@pytest.mark.parametrize("n_wrong", [1, 5, 15])
def test_a_near_copy_makes_no_clusters_and_is_checked_if_it_seldom_differs(n_wrong):
    table = cities(default_rng(1))
    table.loc[: n_wrong - 1, "code"] = table.code.map({"R": "O", "O": "B", "B": "R"})
    table.loc[20, "code"] = None
    model = OutlierMBC().fit(table)
    assert model.n_components_ == 2
    assert (
        model.n_outliers_ == model.outlier_mask_[:n_wrong].sum() == (n_wrong if n_wrong < 9 else 0)
    )


@pytest.mark.parametrize("lacking", ["city", "code"])
@pytest.mark.parametrize("n_copies", [1, 2])
def test_a_level_that_its_copy_leaves_empty_is_not_wrong(lacking, n_copies):
    table = cities(default_rng(1))  # as when read_csv takes the code "NA" for an empty cell
    if n_copies == 2:
        table["lower"] = table.city.str.lower()
    table.loc[table.city == "Oslo", lacking] = None
    cleaner = CellCleaner().fit(table)
    assert cleaner.cell_mask_.sum() <= 1
    assert cleaner.estimator_.n_components_ == 2
    assert cleaner.transform(table).where(table.notna()).iloc[:, 2:].equals(table.iloc[:, 2:])


def test_a_column_and_its_copy_fill_each_other():
    right = cities(default_rng(1))
    table = right.copy()
    table.loc[:99, "code"], table.loc[100:149, "city"] = None, None
    assert OutlierMBC().fit(table).impute(table).equals(right)
    table.loc[200, "code"] = "X"
    assert CellCleaner().fit_transform(table).equals(right)


@pytest.mark.parametrize("n_columns", [6, 40])
def test_a_transform_or_a_factor_does_not_hide_a_wild_cell(n_columns):
    def is_found(r):
        X = r.gamma(4, size=(300, n_columns))
        X[0, 0] += 15 * X[:, 0].std()
        return OutlierMBC().fit(X).outlier_mask_[0]

    assert rate(is_found, 10) == 1


@pytest.mark.parametrize("n_columns", [3, 30])
def test_a_wild_cell_in_a_skewed_column_that_has_a_ceiling(n_columns):
    def found(r):
        X = r.normal(size=(300, 1)) + r.normal(size=(300, n_columns))
        X[:, 0] = r.lognormal(-2.5, 2, 300).clip(max=r.uniform(0.9, 1, 300))
        X[7, 0] += 15 * X[:, 0].std()
        model = OutlierMBC(feature_types={0: "skewed"}).fit(X)
        return model.outlier_mask_[7] and model.n_outliers_ <= 3

    assert rate(found) >= 0.8
