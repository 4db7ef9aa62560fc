"""OutlierDetector and OutlierRemover."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from imblearn.base import is_sampler
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.model_selection import (
    GridSearchCV,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import OutlierDetector, OutlierMBC, OutlierRemover
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from .helpers import blobs, bound_may_bind, fitted

X, Y = blobs()
NAMES = ["a", "b", "c"]
both_frames = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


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


def test_detector_invents_no_outlier():
    assert (OutlierDetector(OutlierMBC()).fit_predict(blobs(n_outliers=0)[0]) == 1).all()


@pytest.mark.parametrize("estimator", [OutlierMBC(), ParsimoniousMixture(3, noise=True)])
def test_detector_with_a_share(estimator):
    flagged = OutlierDetector(estimator, contamination=0.1).fit_predict(X) < 0
    assert flagged.sum() == 62
    assert flagged[Y < 0].all()


def test_detector_on_a_nested_pipeline():
    nested = make_pipeline(StandardScaler(), make_pipeline(PCA(), OutlierMBC()))
    assert_array_equal(OutlierDetector(nested).fit_predict(X) < 0, Y < 0)


def test_detector_refuses_an_estimator_without_a_threshold(monkeypatch):
    monkeypatch.setattr(ParsimoniousMixture, "fit", None)
    with pytest.raises(ValueError, match=r"no threshold.*contamination"):
        OutlierDetector(ParsimoniousMixture(noise=True)).fit(X)


def test_remover_is_a_sampler():
    assert is_sampler(OutlierRemover(OutlierMBC()))
