"""Pipelines, model selection, adapters, progress and Dask."""

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from dask.distributed import Client, LocalCluster
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    RandomizedSearchCV,
    cross_val_predict,
    cross_validate,
    validation_curve,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.common import FIVE, load
from sklearn_robust_mbc import OutlierDetector, OutlierMBC, OutlierRemover
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from .helpers import all_five, blobs, bound_may_bind, fitted

X, Y = blobs()
NAMES = ["a", "b", "c"]
both_frames = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


@all_five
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


@all_five
@bound_may_bind
@pytest.mark.parametrize("farthest", [None, 1e4])
def test_grid_search_over_the_bound(method, farthest):
    data, _ = blobs(n_outliers=25)
    data[0, 0] = farthest or data[0, 0]
    search = GridSearchCV(method(3), {"max_outliers": [0, 0.01, 0.06, 0.25]}, cv=3).fit(data)
    assert search.best_params_["max_outliers"] >= 0.06


@all_five
@bound_may_bind
def test_grid_search_in_a_field_of_noise(method):
    search = GridSearchCV(
        method(3), {"max_outliers": [0.02, 0.05, 0.25]}, cv=KFold(3, shuffle=True, random_state=0)
    )
    assert search.fit(load("tclust_p2")[0]).best_params_ == {"max_outliers": 0.25}


@all_five
def test_grid_search_on_clean_data(method):
    search = GridSearchCV(method(), {"max_outliers": [0, 0.05, 0.25]}, cv=3).fit(
        blobs(n_outliers=0)[0]
    )
    assert search.best_estimator_.n_outliers_ <= 3


@bound_may_bind
def test_other_model_selection_tools():
    grid = {"n_components": [1, 2, 3], "covariance_type": ["spherical", "full"]}
    search = RandomizedSearchCV(OutlierMBC(), grid, n_iter=6, cv=3, random_state=0).fit(X)
    assert search.best_params_ == {"n_components": 3, "covariance_type": "full"}
    assert (
        cross_validate(OutlierMBC(), X, Y, scoring="adjusted_rand_score")["test_score"].min() > 0.95
    )
    _, scores = validation_curve(
        OutlierMBC(3), X, None, param_name="max_outliers", param_range=np.array([0, 50])
    )
    assert scores[1].mean() > scores[0].mean()


def test_one_grid_ranks_all_five():
    pipeline = Pipeline([("scale", StandardScaler()), ("model", OutlierMBC())])
    search = GridSearchCV(
        pipeline, {"model": [*(m() for m in FIVE), OutlierMBC(max_outliers=0)]}, cv=3
    )
    *robust, plain = search.fit(X).cv_results_["mean_test_score"]
    assert np.ptp(robust) < 0.05 < min(robust) - plain


@bound_may_bind
def test_detector():
    estimator = OutlierMBC()
    detector = OutlierDetector(estimator).fit(pd.DataFrame(X, columns=NAMES))
    assert_array_equal(
        detector.predict(pd.DataFrame(X, columns=NAMES)),
        np.where(fitted(OutlierMBC).outlier_mask_, -1, 1),
    )
    assert list(detector.feature_names_in_) == NAMES
    assert not hasattr(estimator, "labels_")
    search = GridSearchCV(detector, {"estimator__max_outliers": [0, 0.1]}, cv=3).fit(X)
    assert search.best_params_ == {"estimator__max_outliers": 0.1}


def test_detector_on_clean_data_flags_only_the_least_normal_row():
    clean, _ = blobs(n_outliers=0)
    detector = OutlierDetector(OutlierMBC()).fit(clean)
    assert detector.estimator_.n_outliers_ == 0
    assert_array_equal(
        np.flatnonzero(detector.predict(clean) < 0), [detector.score_samples(clean).argmin()]
    )
    assert (OutlierDetector(OutlierMBC(max_outliers=0)).fit_predict(clean) == 1).all()


@both_frames
def test_remover_keeps_containers(frame):
    table = frame(dict(zip(NAMES, X.T, strict=True)))
    rows, targets = OutlierRemover(OutlierMBC()).fit_resample(table, table["a"])
    assert (type(rows), type(targets), list(rows.columns)) == (frame, type(table["a"]), NAMES)
    assert_array_equal(rows.to_numpy(), X[~fitted(OutlierMBC).outlier_mask_])
    with pytest.raises(ValueError, match="inconsistent"):
        OutlierRemover(OutlierMBC()).fit_resample(X, Y[:5])


@bound_may_bind
def test_remover_cleans_only_the_training_folds():
    truth = X @ [1, -2, 3]
    pipeline = make_resampling_pipeline(OutlierRemover(OutlierMBC()), LinearRegression())
    assert_allclose(
        cross_val_predict(pipeline, X, np.where(Y < 0, 1e3, truth), cv=3), truth, atol=1e-6
    )
    classifier = make_resampling_pipeline(OutlierRemover(OutlierMBC()), RidgeClassifier())
    search = GridSearchCV(classifier, {"outlierremover__estimator__max_outliers": [0.1]}, cv=3)
    assert_array_equal(search.fit(X, Y).classes_, [0, 1, 2])


@all_five
def test_verbose(method, capsys):
    method().fit(X[:100])
    assert capsys.readouterr().out == ""
    method(verbose=2).fit(X[:100])
    output = capsys.readouterr().out
    assert "3 components, VVV: BIC" in output
    assert output.splitlines()[-1].endswith("done")


@all_five
def test_progress_bar(method, capsys):
    callback = pytest.importorskip("sklearn.callback")
    model = method().set_callbacks(callback.ProgressBar()).fit(X)
    assert_array_equal(model.labels_, fitted(method).labels_)
    assert method.__name__ in (output := capsys.readouterr().out)
    assert "100%" in output


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_dask_cluster():
    def searches(n_jobs):
        mixture = ParsimoniousMixture([2, 3], covariance_type=["EEE", "VVV"], n_jobs=n_jobs).fit(X)
        grid = GridSearchCV(OutlierMBC(), {"max_outliers": [0, 0.1]}, cv=2, n_jobs=n_jobs).fit(X)
        return np.r_[mixture.bic_results_["bic"], grid.cv_results_["mean_test_score"]]

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        remote = searches(-1)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert_allclose(remote, searches(1))
