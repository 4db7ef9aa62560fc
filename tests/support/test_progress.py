"""Printed progress, and scikit-learn's callbacks."""

import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score, r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import OutlierDetector, OutlierMBC, OutlierMBCRegressor

from ..helpers import blobs, every_clusterer_slowly, fitted

X, Y = blobs()


@every_clusterer_slowly
def test_verbose(method, capsys):
    method().fit(X[:100])
    assert capsys.readouterr().out == ""
    method(verbose=2).fit(X[:100])
    output = capsys.readouterr().out
    assert "3 components, VVV: BIC" in output
    assert output.splitlines()[-1].endswith("done")


@every_clusterer_slowly
def test_progress_bar(method, capsys):
    callback = pytest.importorskip("sklearn.callback")
    model = method().set_callbacks(callback.ProgressBar()).fit(X)
    assert_array_equal(model.labels_, fitted(method).labels_)
    assert method.__name__ in (output := capsys.readouterr().out)
    assert "100%" in output


def test_progress_bar_reaches_through_an_adapter(capsys):
    callback = pytest.importorskip("sklearn.callback")
    pipeline = make_pipeline(StandardScaler(), OutlierDetector(OutlierMBC()))
    pipeline.set_callbacks(callback.ProgressBar(max_propagation_depth=None)).fit(X)
    assert "OutlierMBC" in capsys.readouterr().out


def test_scoring_monitor_scores_the_finished_fit():
    monitor = pytest.importorskip("sklearn.callback").ScoringMonitor(scoring="adjusted_rand_score")
    model = OutlierMBC().set_callbacks(monitor).fit(X, Y)
    (entry,) = monitor.get_logs().data
    assert entry["adjusted_rand_score"] == adjusted_rand_score(Y, model.labels_)


def test_a_request_to_stop_is_answered():
    class Impatient:
        setup = teardown = on_fit_task_begin = lambda self, estimator, context: None

        def on_fit_task_end(self, estimator, context):
            return True

    pytest.importorskip("sklearn.callback")
    with pytest.warns(UserWarning, match="asked OutlierMBC to stop") as caught:
        OutlierMBC().set_callbacks(Impatient()).fit(X)
    assert len(caught) == 1


@pytest.mark.parametrize("model", [OutlierMBCRegressor(), OutlierDetector(OutlierMBC())])
def test_scoring_monitor_on_the_wrapping_estimators(model):
    monitor = pytest.importorskip("sklearn.callback").ScoringMonitor(scoring="r2")
    model = clone(model).set_callbacks(monitor).fit(X, Y)
    (entry,) = monitor.get_logs().data
    assert entry["r2"] == r2_score(Y, model.predict(X))
