"""NoveltyDetector on rows that come in runs, and on rows that do what none did before."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.metrics import roc_auc_score

from sklearn_robust_mbc import NoveltyDetector

from .helpers import rate

START = pd.Timestamp("2024")
moved_column = pytest.mark.filterwarnings("ignore:Most rows are flagged")


def alarms(reference, new, at=0.01, **arguments):
    model = NoveltyDetector(random_state=0).fit(reference, **arguments)
    return np.mean(model.p_values(new) <= at)


def readings(r, n):
    return lfilter([1], [1, -0.95], r.normal(size=(n + 100, 5)), axis=0)[100:]


def visits(r, n_subjects):
    return r.normal(size=(n_subjects, 6)).repeat(5, axis=0) + r.normal(0, 0.1, (5 * n_subjects, 6))


def test_readings_keep_the_rate():
    assert rate(lambda r: alarms(*np.split(readings(r, 4000), 2)), 4) < 0.04


def test_shuffled_readings_keep_it_by_their_dates():
    def of_seed(r):
        table = pd.DataFrame(readings(r, 4000), columns=list("abcde"))
        table["time"] = START + pd.to_timedelta(np.arange(4000), "h")
        return alarms(table[:2000].sample(frac=1, random_state=0), table[2000:])

    assert rate(of_seed, 4) < 0.04


def test_subjects_keep_it_in_order_or_with_groups():
    def of_seed(r):
        X, new, order = visits(r, 120), visits(r, 120), r.permutation(600)
        subjects = np.array([f"s{row // 5}" for row in order])
        return alarms(X, new), alarms(X[order], new, groups=subjects)

    assert np.all(np.array(rate(of_seed, 4)) < 0.025)


def test_groups_must_suit_the_table():
    X = np.random.default_rng(0).normal(size=(120, 2))
    with pytest.raises(ValueError, match="one group"):
        NoveltyDetector().fit(X, groups=np.zeros(120))
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        NoveltyDetector().fit(X, groups=np.arange(50))


def test_the_column_that_sorts_a_table_changes_nothing():
    X, new = np.random.default_rng(0).normal(size=(2, 300, 3))
    p_values = [
        NoveltyDetector(random_state=0).fit(rows).p_values(new)
        for rows in (X, X[X[:, 0].argsort()])
    ]
    np.testing.assert_allclose(*p_values, rtol=1e-3)


@moved_column
def test_an_odd_combination_of_answers_is_seen():
    def answers(r, n, agree):
        kinds = r.integers(3, size=(n, 1 if agree else 8)) + np.zeros(8, dtype=int)
        kinds = np.where(r.random((n, 8)) < 0.05, r.integers(3, size=(n, 8)), kinds)
        return pd.DataFrame(np.array(list("xyz"))[kinds], columns=list("abcdefgh"))

    def auc(r):
        model = NoveltyDetector(random_state=0).fit(answers(r, 600, True))
        new = pd.concat([answers(r, 200, True), answers(r, 200, False)])
        return roc_auc_score(np.arange(400) >= 200, -model.p_values(new))

    assert rate(auc, 3) > 0.97


def orders(r, n):
    start = START + pd.to_timedelta(r.integers(365, size=n), "D")
    return pd.DataFrame(
        {
            "amount": r.gamma(2, 50, n),
            "size": r.normal(size=n),
            "rating": r.integers(1, 6, n),
            "note": np.where(r.random(n) < 0.3, np.nan, r.normal(size=n)),
            "start": start,
            "end": start + pd.to_timedelta(r.integers(1, 60, n), "D"),
        }
    )


@pytest.fixture(scope="module")
def model():
    return NoveltyDetector(random_state=0).fit(orders(np.random.default_rng(0), 800))


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("size", np.nan, "empty"),
        ("amount", -5.0, "new sign"),
        ("rating", 7, "new value"),
        ("end", lambda rows: rows.start - pd.Timedelta(days=5), "new order"),
    ],
)
def test_what_no_reference_row_did_is_an_alarm(model, column, value, reason):
    new = orders(np.random.default_rng(1), 100).assign(**{column: value})
    with pytest.warns(
        UserWarning, match=f"Most rows are flagged, and mostly for column '{column}'"
    ):
        assert (model.predict(new) < 0).all()
    report = model.report(new)
    assert report.column.mode().item() == column
    assert reason in set(report.reason)


def test_an_empty_row_is_an_alarm_and_a_usual_gap_is_none(model):
    new = orders(np.random.default_rng(1), 500)
    assert model.predict(new[:1].mask(np.ones((1, 6), dtype=bool))) == -1
    assert np.mean(model.predict(new.assign(note=np.nan)) < 0) < 0.03


def test_a_key_with_gaps_is_named_when_it_runs_on():
    r = np.random.default_rng(0)
    table = pd.DataFrame(r.normal(size=(1000, 3)), columns=list("abc"))
    table["key"] = r.integers(20, 200, 1000).cumsum()
    model = NoveltyDetector(random_state=0).fit(table[:500])
    with pytest.warns(UserWarning, match="column 'key'.*ignored_features"):
        model.predict(table[500:])


def test_fit_predict_keeps_the_rate_among_ties():
    def share(r):
        model = NoveltyDetector(false_alarm_rate=0.05, random_state=0)
        return np.mean(model.fit_predict(r.poisson(2, (1000, 3))) < 0)

    assert rate(share, 3) == pytest.approx(0.05, abs=0.01)
