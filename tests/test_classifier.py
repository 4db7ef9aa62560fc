"""OutlierMBCClassifier."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_digits, load_iris, load_wine, make_moons
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_robust_mbc import OutlierMBC, OutlierMBCClassifier

from .engine.test_wide import topics
from .helpers import blobs, bound_may_bind, mixed_table, rate, with_holes

IRIS = load_iris(return_X_y=True)


def five_a_class(y, r):
    few = np.full(len(y), -1)
    for label in np.unique(y):
        few[r.choice(np.flatnonzero(y == label), 5, replace=False)] = label
    return few


@bound_may_bind
@parametrize_with_checks([OutlierMBCClassifier()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_one_tied_gaussian_a_class_is_linear_discriminant_analysis():
    X, y = IRIS[0][:100, :2], IRIS[1][:100]
    plain = {"prior": None, "reg_covar": 0, "feature_transform": None, "max_outliers": 0}
    model = OutlierMBCClassifier(n_components=1, covariance_type="tied", **plain).fit(X, y)
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(X, y).predict_proba(X)
    assert_allclose(model.estimator_.predict_proba(X), expected, atol=1e-5)
    order = expected[:, 1].argsort()
    assert (np.diff(model.predict_proba(X)[order, 1]) > -1e-6).all()


@pytest.mark.parametrize("load", [load_iris, load_wine])
@pytest.mark.slow
def test_five_labels_a_class(load):
    X, y = load(return_X_y=True)

    def accuracy(r):
        few = five_a_class(y, r)
        filled = OutlierMBCClassifier().fit(X, few).transduction_
        assert_array_equal(filled[few >= 0], few[few >= 0])
        return (filled == y).mean()

    assert rate(accuracy, 10) >= 0.92


def test_wrong_labels_are_found_and_reported():
    X, y = load_wine(return_X_y=True)

    def counts(r):
        rows, given = r.choice(len(y), 12, replace=False), y.copy()
        given[rows] = (y[rows] + r.integers(1, 3, 12)) % 3
        model = OutlierMBCClassifier().fit(X, given)
        lines = model.report(X)
        assert sorted(lines["row"]) == np.flatnonzero(model.mislabeled_mask_).tolist()
        assert_array_equal(lines["value"], given[lines["row"]])
        assert len(model.report(X, y)["row"]) <= 2
        return (
            model.mislabeled_mask_[rows].sum(),
            len(lines["row"]),
            (lines["expected"] == y[lines["row"]]).sum(),
        )

    found, marked, mended = rate(counts, 10)
    assert min(found, mended) >= 9
    assert marked <= 17


@pytest.mark.slow
def test_unknown_digits_are_turned_away():
    X, y = load_digits(return_X_y=True)
    is_new = np.arange(len(y)) % 3 == 0
    model = OutlierMBCClassifier(outlier_label=-1).fit(X[~is_new & (y < 7)], y[~is_new & (y < 7)])
    assert model.score(X[is_new & (y < 7)], y[is_new & (y < 7)]) >= 0.9
    assert roc_auc_score(y[is_new] < 7, model.score_samples(X[is_new])) >= 0.93


def test_a_class_of_several_gaussians_and_one_of_two_rows():
    X, y = make_moons(600, noise=0.08, random_state=0)
    model = OutlierMBCClassifier().fit(np.r_[X, [[5, 5], [5.1, 5.2]]], np.r_[y, 2, 2])
    assert model.score(*make_moons(500, noise=0.08, random_state=1)) > 0.99
    assert model.predict([[5, 5.1]]) == 2
    assert not model.outlier_mask_[-2:].any()


@pytest.mark.parametrize("missing", [None, np.nan, -1, pd.NA])
def test_text_labels_and_a_messy_frame(missing):
    table, groups = mixed_table()
    table[["a", "b"]] = with_holes(table[["a", "b"]].to_numpy())
    names = np.array(["x", "y", "z"], dtype=object)[groups]
    given = pd.Series(np.where(np.arange(450) < 30, names, missing), dtype=object)
    model = pickle.loads(pickle.dumps(OutlierMBCClassifier("none").fit(table, given)))
    assert list(model.classes_) == ["x", "y", "z"]
    assert (model.transduction_ == names).mean() > 0.99
    assert model.predict(table[:1].assign(c=500.0)).tolist() == ["none"]
    assert list(model.report(table)) == ["row", "value", "expected", "p_value", "reason"]


def test_minus_one_is_a_class_beside_one_other():
    X, y = IRIS[0][:100], 2 * IRIS[1][:100] - 1
    assert_array_equal(OutlierMBCClassifier().fit(X, y).predict(X), y)
    with pytest.raises(ValueError, match="1 class"):
        OutlierMBCClassifier().fit(X, np.ones(100))


def test_equal_rows_with_different_labels_and_weights():
    X = pd.DataFrame({"kind": ["a", "a", "b", "b"]})
    model = OutlierMBCClassifier().fit(X, [0, 1, 0, 1], sample_weight=[800, 200, 300, 700])
    assert_allclose(model.predict_proba(X)[:, 0], [0.8, 0.8, 0.3, 0.3], atol=0.02)


def test_a_wide_table_with_outliers():
    X, y, new = topics(r := default_rng(0))
    X[:3] += 2 * r.normal(size=(3, X.shape[1]))
    model = OutlierMBCClassifier(outlier_label=-1).fit(X, y)
    assert model.outlier_mask_[:3].all()
    assert model.score(new, np.arange(len(new)) % 4) > 0.97


def test_model_selection():
    pipeline = make_pipeline(StandardScaler(), OutlierMBCClassifier())
    assert cross_val_score(pipeline, *IRIS, cv=3).mean() > 0.95
    search = GridSearchCV(OutlierMBCClassifier(), {"max_outliers": [0, 0.1]}, cv=2).fit(*IRIS)
    assert search.best_score_ > 0.93
    assert CalibratedClassifierCV(OutlierMBCClassifier(), cv=2).fit(*IRIS).score(*IRIS) > 0.95


def _two_classes(r, sizes=(100, 100), gap=8.0):
    y = np.repeat([0, 1], sizes)
    return r.normal(size=(len(y), 3)) + gap * y[:, None], y


def test_nulls_in_an_arrow_dictionary_are_no_label():
    X, y = _two_classes(np.random.default_rng(0))
    names = [None if i % 5 == 0 else "ab"[label] for i, label in enumerate(y)]
    coded = pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (names[:150], names[150:])]
    )
    model = OutlierMBCClassifier().fit(X, coded)
    assert model.transduction_.tolist() == ["ab"[label] for label in y]


@pytest.mark.parametrize("mark", [-1, None, np.nan])
@pytest.mark.parametrize("classes", [[0, 1], ["a", "b"]])
def test_score_leaves_out_unlabelled_rows(mark, classes):
    X, y = _two_classes(np.random.default_rng(0))
    y = [classes[label] for label in y]
    model = OutlierMBCClassifier(outlier_label=-1).fit(X, y)
    rows = np.array([[0.0] * 3, [8.0] * 3, [8.0] * 3, [99.0] * 3])
    assert model.score(rows, [classes[0], mark, classes[1], classes[1]]) == pytest.approx(2 / 3)
    assert model.score(rows, [classes[0], mark, *classes[1:] * 2], [1, 9, 2, 1]) == 0.75


def test_a_report_refuses_labels_that_cannot_be_those_of_its_rows():
    X, y = _two_classes(np.random.default_rng(0))
    model = OutlierMBCClassifier().fit(X, y)
    with pytest.raises(ValueError, match="Pass y"):
        model.report(X[::-1])
    with pytest.raises(ValueError, match="the type that it had"):
        model.report(X, y.astype(str))
    assert len(model.report(X[::-1], y[::-1])["row"]) == 0


@pytest.mark.parametrize("decimals", [1, 9])
def test_balancing_weights_add_no_gaussians(decimals):
    def n_gaussians(r):
        X, y = _two_classes(r, (950, 50), gap=3.0)
        weights = compute_sample_weight("balanced", y)
        return len(OutlierMBCClassifier().fit(X.round(decimals), y, weights).component_classes_)

    assert rate(n_gaussians) == 2


def test_class_weight_scales_the_prior_odds():
    X, y = _two_classes(np.random.default_rng(0), (950, 50), gap=1.0)

    def odds(class_weight):
        chances = OutlierMBCClassifier(class_weight=class_weight).fit(X, y).predict_proba(X[:20])
        return chances[:, 1] / chances[:, 0]

    np.testing.assert_allclose(odds({1: 5}) / odds(None), 5)
    np.testing.assert_allclose(odds("balanced") / odds(None), 19, rtol=0.3)
    with pytest.raises(ValueError, match="not negative"):
        odds({0: -1})


def test_its_clusterer_is_whole_and_says_why_it_has_no_other_cut():
    X, y = blobs(300)
    inner = OutlierMBCClassifier().fit(X, y.clip(0)).estimator_
    assert vars(inner).keys() == vars(OutlierMBC().fit(X)).keys()
    assert sorted(inner.removal_order_) == np.flatnonzero(inner.outlier_mask_).tolist()
    with pytest.raises(ValueError, match="no path to cut"):
        inner.with_n_outliers(X, 1)


def test_probabilities_are_as_good_as_logistic_regressions():
    def excess_loss(r):
        X = np.exp(r.normal(size=(1200, 1)) + r.standard_t(3, (1200, 8)).clip(-6, 6) / 2)
        y = r.random(1200) < expit(np.log(X[:, :2]).sum(axis=1))
        losses = [
            log_loss(y[400:], model.fit(rows[:400], y[:400]).predict_proba(rows[400:]))
            for model, rows in ((OutlierMBCClassifier(), X), (LogisticRegression(), np.log(X)))
        ]
        return losses[0] - losses[1]

    assert rate(excess_loss, 3) < 0.06


def test_a_rare_class_is_not_called_mislabelled():
    def marked(r):
        y = r.random(2000) < 0.03
        X = r.normal(size=(2000, 3)) + np.outer(y, [2, 0, 0])
        return OutlierMBCClassifier().fit(X, y).mislabeled_mask_[y].mean()

    assert rate(marked) < 0.02


def test_columns_that_wander_do_not_outvote_the_one_that_tells():
    def accuracy(r):
        y = r.integers(2, size=2000)
        X = np.c_[8 * y + r.normal(size=2000), r.normal(size=(2000, 3)).cumsum(axis=0)]
        return OutlierMBCClassifier().fit(X[:1000], y[:1000]).score(X[1000:], y[1000:])

    assert rate(accuracy, 3) > 0.99


def test_all_its_answers_rest_on_one_set_of_probabilities():
    X, y = IRIS[0], IRIS[1].copy()
    y[::15], y[1::10] = (y[::15] + 1) % 3, -1
    model = OutlierMBCClassifier().fit(X, y)
    chances, report = model.predict_proba(X), model.report(X)
    assert_allclose(model.predict(X), chances.argmax(axis=1))
    assert_allclose(model.transduction_[y < 0], model.predict(X)[y < 0])
    assert sorted(report["row"]) == np.flatnonzero(model.mislabeled_mask_).tolist()
    assert len(report["row"]) >= 7
    assert_allclose(report["p_value"], chances[report["row"], y[report["row"]]])


def test_too_many_classes_are_refused():
    with pytest.raises(ValueError, match="600 classes"):
        OutlierMBCClassifier().fit(
            np.random.default_rng(0).random((1800, 2)), np.arange(1800) % 600
        )
