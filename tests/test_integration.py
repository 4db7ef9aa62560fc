"""Pipelines and model selection."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    RandomizedSearchCV,
    cross_validate,
    validation_curve,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import OutlierDetector, OutlierMBC, StudentMixture
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from .common import CLUSTERERS, load
from .designs import student_clusters
from .helpers import blobs, bound_may_bind, every_clusterer_slowly

pytestmark = pytest.mark.thorough

X, Y = blobs()
NAMES = ["a", "b", "c"]
both_frames = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


@every_clusterer_slowly
@both_frames
def test_last_step_of_a_pipeline(method, frame):
    table = frame({**dict(zip(NAMES, X.T, strict=True)), "note": ["text"] * len(X)})
    if not hasattr(StandardScaler().fit(table[NAMES]), "feature_names_in_"):
        pytest.skip("this scikit-learn cannot read the column names of this polars")
    columns = make_column_transformer((SimpleImputer(), NAMES))
    pipeline = make_pipeline(columns, StandardScaler(), PCA(), method())
    pipeline.set_output(transform=frame.__module__.split(".")[0])
    labels = pipeline.fit_predict(table)
    assert adjusted_rand_score(Y, labels) > 0.98
    assert_array_equal(pipeline.predict(table), labels)
    assert_allclose(
        pipeline.decision_function(table), pipeline.score_samples(table) - pipeline[-1].offset_
    )
    assert np.isfinite(pipeline.score(table))
    assert list(pipeline[-1].feature_names_in_) == ["pca0", "pca1", "pca2"]


@every_clusterer_slowly
@bound_may_bind
def test_grid_search_over_the_bound(method):
    data, _ = blobs(n_outliers=25)
    data[0, 0] = 1e4
    search = GridSearchCV(method(3), {"max_outliers": [0, 0.01, 0.1]}, cv=2, refit=False)
    assert search.fit(data).best_params_ == {"max_outliers": 0.1}


@every_clusterer_slowly
@bound_may_bind
def test_grid_search_in_a_field_of_noise(method):
    search = GridSearchCV(
        method(3), {"max_outliers": [0.05, 0.25]}, cv=KFold(2, shuffle=True, random_state=0)
    )
    assert search.fit(load("tclust_p2")[0]).best_params_ == {"max_outliers": 0.25}


@every_clusterer_slowly
def test_on_clean_data_a_generous_bound_costs_no_score(method):
    clean, _ = blobs(n_outliers=0)
    plain, robust = (method(3, max_outliers=bound).fit(clean[:400]) for bound in (0, 0.25))
    assert robust.n_outliers_ <= 2
    assert robust.score(clean[400:]) == pytest.approx(plain.score(clean[400:]), abs=0.02)


@bound_may_bind
def test_other_model_selection_tools():
    grid = {"n_components": [1, 2, 3], "covariance_type": ["spherical", "full"]}
    search = RandomizedSearchCV(OutlierMBC(), grid, n_iter=6, cv=2, random_state=0).fit(X)
    assert search.best_params_ == {"n_components": 3, "covariance_type": "full"}
    assert (
        cross_validate(OutlierMBC(), X, Y, cv=2, scoring="adjusted_rand_score")["test_score"].min()
        > 0.95
    )
    _, scores = validation_curve(
        OutlierMBC(3), X, None, cv=2, param_name="max_outliers", param_range=np.array([0, 50])
    )
    assert scores[1].mean() > scores[0].mean()


def test_one_grid_ranks_every_clusterer():
    pipeline = Pipeline([("scale", StandardScaler()), ("model", OutlierMBC())])
    search = GridSearchCV(
        pipeline, {"model": [*(m() for m in CLUSTERERS), OutlierMBC(max_outliers=0)]}, cv=2
    )
    *robust, plain = search.fit(X).cv_results_["mean_test_score"]
    assert np.ptp(robust) < 0.05 < min(robust) - plain


@pytest.mark.slow
@bound_may_bind
def test_one_grid_prefers_the_t_mixture_on_heavy_tails():
    pipeline = Pipeline([("model", OutlierMBC())])
    search = GridSearchCV(pipeline, {"model": [m() for m in CLUSTERERS]}, cv=2, refit=False)
    assert isinstance(search.fit(student_clusters(1)[0]).best_params_["model"], StudentMixture)


@pytest.mark.parametrize(
    "model", [OutlierMBC(3), ParsimoniousMixture(3), OutlierDetector(OutlierMBC(3))]
)
def test_score_takes_weights_and_metadata_routing(model):
    weights = np.arange(len(X)) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), model).fit(X)
        repeated = pipeline.score(np.repeat(X, weights, axis=0))
    assert pipeline.score(X, sample_weight=weights) == pytest.approx(repeated)
    with pytest.raises(ValueError, match="Negative"):
        pipeline.score(X, sample_weight=-weights)
