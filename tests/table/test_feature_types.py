"""The user's word on a column's type."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_array_equal

from sklearn_robust_mbc import CellCleaner, OutlierMBC, OutlierMBCClassifier, OutlierMBCRegressor
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..common import CLUSTERERS
from ..helpers import first_then_slowly, hours, refunds, two_clusters

R = default_rng(0)
TABLE = two_clusters(
    R,
    amount=R.lognormal(size=300),
    refund=refunds(R),
    seldom_zero=np.where(np.arange(300) < 12, 0, R.normal(20, 2, 300)),
    rating=R.integers(1, 6, 300),
    week=np.arange(300) // 10,
    size=np.r_[[7.0] * 298, 7.5, 7.5],
    key=np.arange(300),
    city=R.choice(["Rome", "Oslo"], 300),
    t=hours("2024-01"),
)
STATED = {
    "a": "skewed",
    "b": "ignored",
    "amount": "number",
    "refund": "number",
    "seldom_zero": "spiked",
    "rating": "levels",
    "week": "date",
    "size": "constant",
    "key": "number",
    "city": "ignored",
    "t": "number",
}
OTHERS = [OutlierMBCClassifier, OutlierMBCRegressor, ParsimoniousMixture]


@pytest.mark.filterwarnings("ignore:max_outliers=.* binds")
@first_then_slowly("estimator", CLUSTERERS + OTHERS)
def test_every_estimator_takes_every_type(estimator):
    model = estimator(n_components=2, feature_types=STATED).fit(TABLE, np.arange(300) % 2)
    assert model.feature_types_.tolist() == list(STATED.values())
    assert np.isfinite(model.predict(TABLE)).all()


def test_stated_types_are_the_ones_modelled():
    model = OutlierMBC(2, feature_types=STATED | {"refund": "ignored"}, feature_transform=None).fit(
        TABLE
    )
    types = model._model_.density.coordinates.types
    assert (types.skewed.tolist(), types.spiked.tolist()) == ([0], [4])
    assert model.outlier_mask_[-2:].all()
    assert (model.predict(TABLE.assign(week=99)) < 0).mean() < 0.1
    assert (model.predict(TABLE.assign(t=hours("2025-01"))) < 0).all()
    assert CellCleaner(model).fit(TABLE).feature_types_.tolist() == model.feature_types_.tolist()


def test_the_other_two_parameters_are_shorthands():
    X = TABLE[["a", "b", "rating", "amount"]].to_numpy()
    short = OutlierMBC(categorical_features=[2], ignored_features=[3]).fit(X)
    stated = OutlierMBC(feature_types={2: "levels", 3: "ignored"}).fit(X)
    assert_array_equal(stated.score_samples(X), short.score_samples(X))
    assert_array_equal(stated.is_categorical_, short.is_categorical_)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"feature_types": {"z": "number"}}, "no column of that name"),
        ({"feature_types": {99: "number"}}, "position 99"),
        ({"feature_types": {"a": "float"}}, "Choose among"),
        ({"feature_types": {"a": "number", 0: "skewed"}}, "'a' is named twice"),
        ({"feature_types": {"a": "number"}, "ignored_features": ["a"]}, "'a' is named twice"),
        ({"feature_types": {"city": "date"}}, "'city'.*holds text"),
        ({"feature_types": {"a": "constant"}}, "'a'.*no one value"),
        ({"feature_types": {"a": "spiked"}}, "'a'.*repeated"),
        ({"feature_types": {"size": "skewed"}}, "'size'.*'skewed', but"),
    ],
)
def test_bad_types(params, message):
    with pytest.raises(ValueError, match=message):
        OutlierMBC(**params).fit(TABLE)


@pytest.mark.parametrize("estimator", [OutlierMBC, OutlierMBCRegressor])
def test_verbose_prints_the_types(estimator, capsys):
    estimator(1, verbose=1).fit(pd.DataFrame(TABLE[["a", "city", "t"]]), TABLE.b)
    assert "number: column 'a'; levels: column 'city'; date: column 't'" in capsys.readouterr().out
