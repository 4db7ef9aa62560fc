"""NoveltyDetector: its rate of false alarms, the tables that it takes, and the review queues."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_t
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_robust_mbc import NoveltyDetector, OutlierDetector, OutlierMBC
from sklearn_robust_mbc._novelty._calibration import Calibration
from sklearn_robust_mbc._novelty._member import Member

from .helpers import blobs, every_clusterer, first_then_slowly, fitted, mixed_table, rate

small_reference = pytest.mark.filterwarnings("ignore:false_alarm_rate=.* needs a reference")


def detector(**parameters):
    return NoveltyDetector(random_state=0, **parameters)


@small_reference
@parametrize_with_checks([NoveltyDetector()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def _untidy(r, n):
    group = r.integers(3, size=n)
    table = pd.DataFrame(
        {
            "amount": r.lognormal(group) * (r.random(n) < 0.7),
            "age": r.normal(40 + 10 * group, 5).round(),
            "city": [f"c{k}" for k in r.zipf(2, n)],
            "kind": np.array(list("abc"))[group],
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(r.integers(365, size=n), "D"),
        }
    )
    return table.mask(r.random(table.shape) < 0.05)


DRAWS = {
    "heavy tails": lambda r, n: r.standard_t(2, (n, 4)),
    "untidy": _untidy,
    "twenty columns": lambda r, n: r.normal(size=(n, 20)),
    "shared axes": lambda r, n: r.exponential(size=(n, 40)),
    "wide": lambda r, n: r.normal(size=(n, 300)) + r.normal(size=(n, 1)),
    "counts": lambda r, n: r.poisson(3, (n, 3)),
}


@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.thorough
def test_ordinary_rows_are_flagged_at_the_rate(name):
    def alarms(r):
        p_values = detector().fit(DRAWS[name](r, 300)).p_values(DRAWS[name](r, 1000))
        return np.mean(p_values <= 0.01), np.mean(p_values <= 0.05)

    at_1, at_5 = rate(alarms, 6)
    assert 0.002 < at_1 < 0.018
    assert 0.025 < at_5 < 0.07


def test_weights_set_the_population_that_the_rate_is_for():
    def alarms(r):
        X, is_wide = r.normal(size=(1200, 2)), np.arange(1200) % 2 == 0
        X[is_wide] *= 4
        model = detector(false_alarm_rate=0.1).fit(X, sample_weight=np.where(is_wide, 0.1, 0.9))
        new = r.normal(size=(2000, 2)) * np.where(r.random((2000, 1)) < 0.1, 4, 1)
        return np.mean(model.predict(new) < 0)

    assert rate(alarms) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("p", [3, 30])
def test_a_member_is_a_mixture_of_t_distributions(p):
    r = np.random.default_rng(0)
    member, new = Member.fit(r.normal(size=(p, 60)), None, np.ones(60)), r.normal(size=(p, 5))
    gaussians, axes = member.gaussians, np.eye(p) if member.axes is None else member.axes
    places = (new.T - member.center) / member.scale @ axes.T
    terms = [
        np.log(share) + multivariate_t.logpdf(places, mean, shape, dof) - np.log(member.scale).sum()
        for share, mean, shape, dof in zip(*gaussians[:3], gaussians.tails.dofs, strict=True)
    ]
    np.testing.assert_allclose(member.log_density(new, None), logsumexp(terms, axis=0))


def test_a_p_value_is_a_rank_with_a_tail():
    calibration = Calibration.fit(np.arange(9.0), np.ones(9))
    p_values = np.exp(calibration.log_p_values(np.array([-4.5, 0, 4, 8])))
    np.testing.assert_allclose(p_values, [0.1 / np.e, 0.1, 0.5, 0.9])


def test_score_p_value_and_flag_agree_whatever_the_batch():
    r = np.random.default_rng(0)
    model, new = detector(false_alarm_rate=0.2).fit(_untidy(r, 300)), _untidy(r, 40)
    p_values = model.p_values(new)
    np.testing.assert_array_equal(model.score_samples(new), p_values)
    np.testing.assert_allclose([model.p_values(new[i : i + 1])[0] for i in range(40)], p_values)
    model.set_params(false_alarm_rate=float(np.sort(p_values)[9]))
    np.testing.assert_array_equal(model.predict(new) < 0, p_values <= model.false_alarm_rate)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).p_values(new), p_values)


def test_the_reference_itself_is_scored_as_if_held_out():
    X = np.random.default_rng(0).normal(size=(400, 20))
    assert np.count_nonzero(detector(false_alarm_rate=0.05).fit_predict(X) < 0) == 20


def test_neither_the_order_of_rows_nor_threads_matter():
    X, new = blobs()[0], blobs(seed=1)[0]
    expected = detector().fit(X).p_values(new)
    np.testing.assert_allclose(detector(n_jobs=2).fit(X[::-1]).p_values(new), expected, rtol=1e-4)


def test_a_new_level_counts_as_far_as_new_levels_are_rare():
    r = np.random.default_rng(0)
    table = mixed_table(600)[0].assign(city=[f"c{k}" for k in r.zipf(1.5, 600)])
    model, new = detector().fit(table[:500]), table[500:]
    with pytest.warns(UserWarning, match="mostly for column 'colour'"):
        assert (model.predict(new.assign(colour="mauve")) < 0).all()
    assert (model.predict(new.assign(city="Atlantis")) < 0).mean() < 0.05
    line = model.report(new[:1].assign(colour="mauve")).iloc[0]
    assert (line.column, line.value, line.reason) == ("colour", "mauve", "new level")
    assert line.expected == new.colour.iloc[0]


@small_reference
@pytest.mark.parametrize("n", [2, 5, 10, 30])
def test_a_far_row_is_an_alarm_however_small_the_reference(n):
    def is_flagged(r):
        far = [[0, 0, 100], [1e300, 0, 0]]
        return (detector().fit(r.normal(size=(n, 3))).predict(far) < 0).all()

    assert rate(is_flagged) == 1


def test_a_rate_that_the_reference_cannot_show_warns():
    X = blobs(200, n_outliers=0)[0]
    with pytest.warns(UserWarning, match="needs a reference of 999 rows"):
        detector(false_alarm_rate=0.001).fit(X)
    model = detector().fit(X)
    with pytest.warns(UserWarning, match="needs a reference of 499 rows"):
        model.set_params(false_alarm_rate=0.002).predict(X)
    for wrong in (0, 1, 5):
        with pytest.raises(ValueError, match="false_alarm_rate"):
            detector(false_alarm_rate=wrong).fit(X)
        with pytest.raises(ValueError, match="false_alarm_rate"):
            model.set_params(false_alarm_rate=wrong).predict(X)


def test_the_estimator_keeps_its_outliers_out_of_the_reference():
    X, y = blobs(n_outliers=40)
    assert (detector(estimator=OutlierMBC()).fit(X).predict(X[y < 0]) < 0).mean() > 0.9
    assert (detector().fit(X).predict(X[y < 0]) < 0).mean() < 0.2


@first_then_slowly("top", [7, 0, 1000])
def test_its_report_at_the_end_of_a_pipeline(top):
    X, y = blobs()
    pipeline = make_pipeline(StandardScaler(), detector()).fit(X[y >= 0])
    scaled, scores = pipeline[:-1].transform(X), pipeline.score_samples(X)
    report = pipeline[-1].report(scaled, top=top)
    np.testing.assert_array_equal(report["p_value"], np.sort(scores)[:top])
    np.testing.assert_array_equal(report["p_value"], scores[report["row"]])
    flagged = np.flatnonzero(pipeline.predict(X) < 0)
    np.testing.assert_array_equal(np.sort(pipeline[-1].report(scaled)["row"]), flagged)


@every_clusterer
def test_a_clusterer_lists_its_lowest_scores(method):
    X, model = blobs()[0], fitted(method)
    report = model.report(X, top=30)
    np.testing.assert_array_equal(report["row"], model.score_samples(X).argsort(kind="stable")[:30])
    np.testing.assert_array_equal(report["value"], X[report["row"], report["column"]])
    with pytest.raises(ValueError, match="top"):
        model.report(X, top=-1)


@pytest.mark.parametrize("estimator", [OutlierMBC(), make_pipeline(StandardScaler(), OutlierMBC())])
def test_the_adapter_gives_a_reason_for_every_row_that_it_flags(estimator):
    X = blobs()[0]
    model = OutlierDetector(estimator, contamination=0.1).fit(X)
    flagged = np.flatnonzero(model.predict(X) < 0)
    np.testing.assert_array_equal(np.sort(model.report(X)["row"]), flagged)
    assert len(model.report(X, top=3)["row"]) == 3


def test_a_frozen_clusterer_is_not_fitted_again():
    X, y = blobs(n_outliers=40)
    clusterer = OutlierMBC(random_state=0).fit(X)
    model = detector(estimator=FrozenEstimator(clusterer)).fit(X[::2])
    assert model.estimator_.estimator is clusterer
    assert len(clusterer.labels_) == len(X)
    assert (model.predict(X[y < 0]) < 0).mean() > 0.9
