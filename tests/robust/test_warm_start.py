"""A refit that keeps the clusters' numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import OutlierMBC

from ..designs import curves
from ..helpers import (
    every_clusterer,
    every_clusterer_slowly,
    hours,
    mixed_table,
    rate,
    refunds,
    two_clusters,
)

pytestmark = pytest.mark.thorough

CENTERS = 8 * np.r_[np.eye(4), -np.eye(4)[:1]]


def month(seed, sizes, drift=0.0):
    r, y = default_rng(seed), np.repeat(range(len(sizes)), sizes)
    shifts = drift * r.choice([-0.5, 0.5], CENTERS.shape)
    return (CENTERS + shifts)[y] + r.normal(size=(len(y), 4)), y


@every_clusterer
def test_rows_keep_their_labels(method):
    first, _ = month(0, [300, 200, 120, 100])
    model = method(warm_start=True).fit(first)
    assert_array_equal(model.previous_labels_, [-1] * 4)
    before, (second, y) = model.labels_, month(1, [100, 120, 300, 200], drift=0.5)
    model = pickle.loads(pickle.dumps(model)).fit(second)
    assert (model.predict(first) == before).mean() >= 0.97
    assert adjusted_rand_score(y, model.labels_) > 0.97
    assert_array_equal(model.previous_labels_, range(4))
    assert_allclose(model.means_, CENTERS[:4], atol=0.6)
    assert_array_equal(model.predict(model.mixture_.means_), range(4))


@every_clusterer_slowly
@pytest.mark.parametrize(
    ("sizes", "previous"),
    [
        ([100, 100, 100, 100, 300], [0, 1, 2, 3, -1]),
        ([100, 0, 100, 300], [0, 3, 2]),
        ([100, 0, 100, 100, 80], [0, -1, 2, 3]),
    ],
    ids=["new", "gone", "both"],
)
def test_new_and_lost_groups(method, sizes, previous):
    model = method(warm_start=True).fit(month(0, [300, 200, 120, 100])[0])
    X, y = month(1, sizes)
    assert_array_equal(model.fit(X).previous_labels_, previous)
    assert adjusted_rand_score(y, model.labels_) > 0.97


def test_joined_clusters_keep_their_numbers():
    first, second = (curves("moons", 0, seed)[0] for seed in (0, 1))
    model = OutlierMBC(warm_start=True).fit(first)
    before = model.labels_
    assert (model.fit(second).predict(first) == before).mean() >= 0.97


def test_types_carry_over_and_levels_may_be_new():
    (first, _), (second, _), r = mixed_table(), mixed_table(seed=1), default_rng(0)
    first = first.assign(amount=r.lognormal(size=450), key=np.arange(450))
    second = second.assign(amount=r.uniform(0.5, 3, 450), key=5000 + np.arange(450))
    second["colour"] = second.colour.replace("blue", "azure")
    model = OutlierMBC(warm_start=True).fit(first)
    types, before = model.feature_types_.copy(), model.predict(second)
    assert list(types[-2:]) == ["skewed", "ignored"]
    assert (model.fit(second).labels_ == before).mean() >= 0.97
    assert_array_equal(model.feature_types_, types)
    assert "azure" in model.categories_[0]


def test_another_cut_keeps_the_numbers():
    model = OutlierMBC(warm_start=True).fit(month(0, [300, 200, 100])[0])
    other = model.fit(X := month(1, [100, 200, 300])[0]).with_n_outliers(X, 5)
    assert (other.labels_ == model.labels_).mean() > 0.98
    assert_array_equal(other.previous_labels_, range(3))


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.drop(columns="a"),
        lambda t: t.rename(columns=str.upper),
        lambda t: t.assign(a="x"),
    ],
)
def test_other_columns_leave_the_model_as_it_was(change):
    table = mixed_table()[0]
    model = OutlierMBC(warm_start=True).fit(table)
    with pytest.raises(ValueError, match="warm_start=True needs the columns of the last fit"):
        model.fit(change(table))
    assert_array_equal(model.predict(pd.DataFrame(table)), model.labels_)


CHANGES = {
    "month": lambda r: (1, 2),
    "dates": lambda r: (hours("2024-01"), hours("2024-03")),
    "no more spike": lambda r: (refunds(r), r.gamma(3, 10, 300)),
    "a new spike": lambda r: (r.gamma(3, 10, 300), refunds(r)),
    "a cap that moves": lambda r: [np.minimum(r.normal(10, 3, 300), cap) for cap in (11, 12)],
    "skewed from now on": lambda r: (r.normal(size=300), r.lognormal(size=300)),
    "a flag that turns into a count": lambda r: (r.integers(2, size=300), r.integers(5, size=300)),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_the_numbers_outlast_a_change_of_one_column(change):
    def is_kept(r):
        first, second = (two_clusters(r, k=cells) for cells in change(r))
        model = OutlierMBC(warm_start=True).fit(first)
        before = model.labels_
        assert model.fit(second).feature_types_[-1] == OutlierMBC().fit(second).feature_types_[-1]
        return model.previous_labels_.tolist() == [0, 1] and (model.labels_ == before).mean() > 0.95

    assert rate(is_kept) >= 0.8


def test_a_refused_fit_leaves_the_former_model():
    table = mixed_table()[0]
    model = OutlierMBC(warm_start=True).fit(table)
    before = pickle.dumps(model.score_samples(table))
    with pytest.raises(ValueError, match="Negative values"):
        model.fit(table, sample_weight=-np.ones(len(table)))
    assert pickle.dumps(model.score_samples(table)) == before


def test_only_the_new_ignored_features_are_ignored():
    table = mixed_table()[0]
    model = OutlierMBC(warm_start=True, ignored_features=["a"]).fit(table)
    model.set_params(ignored_features=["b"]).fit(table)
    assert model.feature_types_.tolist() == ["number", "ignored", "number", "levels"]
