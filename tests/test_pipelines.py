"""The estimators among scikit-learn's own: as transformers, under routing, frozen and stored."""

import numpy as np
import pandas as pd
import pytest
import sklearn
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import sklearn_robust_mbc
from sklearn_robust_mbc import (
    CellCleaner,
    NoveltyDetector,
    OutlierDetector,
    OutlierMBC,
    OutlierMBCClassifier,
    OutlierMBCRegressor,
    OutlierRemover,
)

from .helpers import blobs, every_clusterer, fitted, mixed_table

X, Y = blobs()
TABLE, GROUPS = mixed_table()
WEIGHTS = np.where(Y == 0, 5.0, 1.0)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@every_clusterer
def test_transform_is_predict_as_features(method):
    model = fitted(method)
    features, labels = model.transform(X), model.predict(X)
    assert_array_equal(features[:, -1], labels < 0)
    assert_allclose(features[labels >= 0, :-1], model.predict_proba(X)[labels >= 0])
    assert_allclose(features.sum(axis=1), 1)
    assert len(model.get_feature_names_out()) == features.shape[1]


def test_a_search_ahead_of_a_classifier():
    pipeline = make_pipeline(OutlierMBC(3), LogisticRegression())
    search = GridSearchCV(pipeline, {"outliermbc__max_outliers": [0, 0.25]}, cv=2)
    search.fit(X, Y)
    assert search.best_params_ == {"outliermbc__max_outliers": 0.25}


def test_unions_and_column_transformers_give_named_frames():
    union = make_union(OutlierMBC(), make_column_transformer((StandardScaler(), ["a"])))
    by_column = make_column_transformer((OutlierMBC(), ["a", "b", "colour"]))
    for step, n_columns in ((union, 5), (by_column, 4)):
        frame = step.set_output(transform="pandas").fit_transform(TABLE)
        assert frame.shape == (len(TABLE), n_columns)
        assert_array_equal(frame.columns, step.get_feature_names_out())


@pytest.mark.parametrize(("counts", "expected"), [((2, 6), 3), ((5, 9), 5), ((1, 3), 2)])
def test_a_range_of_clusters_gives_the_count_nearest_the_automatic_one(counts, expected):
    assert OutlierMBC(n_clusters=range(*counts)).fit(X).labels_.max() + 1 == expected


def test_a_plan_that_many_customers_share_is_no_outlier():
    r = np.random.default_rng(0)
    plans = r.choice(3, 1000, p=[0.47, 0.48, 0.05])
    table = pd.DataFrame(
        {
            "internet": np.where(plans == 0, "yes", "no"),
            "lines": np.where((plans == 2) | ((plans == 0) & (r.random(1000) < 0.5)), "two", "one"),
            "fee": r.normal(np.array([80, 20, 25])[plans], np.array([15, 0.5, 0.5])[plans]),
            "tenure": r.normal(30, 10, 1000),
        }
    )
    assert OutlierMBC(2, random_state=0).fit(table).outlier_mask_[plans == 2].mean() < 0.1


@pytest.mark.parametrize("outer", [OutlierDetector, OutlierRemover, CellCleaner, NoveltyDetector])
@pytest.mark.usefixtures("routing")
def test_the_inner_estimators_requests_hold(outer):
    def proportions(request, **metadata):
        model = outer(OutlierMBC(3).set_fit_request(sample_weight=request))
        return np.sort(model.fit(X, **metadata).estimator_.weights_)

    weighted = proportions(True, sample_weight=WEIGHTS)
    assert weighted[-1] > 0.6
    assert_allclose(proportions("mass", mass=WEIGHTS), weighted)
    with pytest.raises(TypeError, match="sample_weight"):
        proportions(False, sample_weight=WEIGHTS)


@pytest.mark.usefixtures("routing")
def test_weights_and_groups_pass_through_cross_validate():
    inner = OutlierMBC(3).set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
    scores = cross_validate(OutlierDetector(inner), X, params={"sample_weight": WEIGHTS}, cv=2)
    assert np.isfinite(scores["test_score"]).all()
    groups = np.arange(len(X)) % 30
    detector = NoveltyDetector(OutlierMBC(3), random_state=0).set_fit_request(groups=True)
    routed = make_pipeline(detector).fit(X, groups=groups).score_samples(X)
    assert_array_equal(routed, detector.fit(X, groups=groups).score_samples(X))


def test_a_frozen_model_is_used_as_it_is_or_refused():
    model = OutlierMBC().fit(X)
    detector = OutlierDetector(FrozenEstimator(model), contamination=0.05).fit(X[:100])
    assert_array_equal(detector.score_samples(X), model.score_samples(X))
    kept, _ = OutlierRemover(FrozenEstimator(model)).fit_resample(X[::2])
    assert_array_equal(kept, X[::2][model.labels_[::2] >= 0])
    with pytest.raises(TypeError, match="freeze the fitted cleaner"):
        CellCleaner(FrozenEstimator(model)).fit(X)


@pytest.mark.parametrize("row", [TABLE.iloc[0], TABLE.iloc[0].to_dict(), [TABLE.iloc[0].to_dict()]])
def test_a_record_is_refused_with_its_cure(row):
    with pytest.raises(ValueError, match="Make a frame"):
        OutlierMBC(3).fit(TABLE).predict(row)


def test_a_sparse_column_is_filled():
    table = TABLE.assign(a=TABLE.a.mask(TABLE.index < 5).astype(pd.SparseDtype(float)))
    for filled in (OutlierMBC(3).fit(table).impute(table), CellCleaner().fit_transform(table)):
        assert filled.a.dtype == table.a.dtype
        assert filled.a.notna().all()


def test_the_range_of_a_count_is_one_of_counts():
    r = np.random.default_rng(0)
    table = pd.DataFrame({"children": r.poisson(0.3, 500), "age": r.normal(40, 9, 500)})
    table.loc[0, "children"] = 25
    line = OutlierMBC().fit(table).report(table).iloc[0]
    assert (line.column, line.low) == ("children", 0)
    assert line.high in (1, 2, 3)


@pytest.mark.parametrize(
    "model",
    [OutlierMBC(), CellCleaner(), NoveltyDetector(), OutlierMBCClassifier(), OutlierMBCRegressor()],
    ids=repr,
)
def test_skops_stores_a_model_and_need_trust_only_its_classes(model):
    stored = skops.io.dumps(model.fit(TABLE, GROUPS))
    types = skops.io.get_untrusted_types(data=stored)
    estimators = {*sklearn_robust_mbc.__all__, "ParsimoniousMixture"}
    assert {name.rpartition(".")[2] for name in types} <= estimators
    method = "transform" if hasattr(model, "transform") else "predict"
    opened = skops.io.loads(stored, trusted=types)
    assert_array_equal(getattr(opened, method)(TABLE), getattr(model, method)(TABLE))
