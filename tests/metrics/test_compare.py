"""metrics.compare: its table, how well its verdict is calibrated, and its display."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import load_wine
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sklearn_robust_mbc import (
    OCLUST,
    ClusterMahalanobisOutlier,
    EigenvalueOutlier,
    ImproperEM,
    OutlierMBC,
)
from sklearn_robust_mbc.datasets import load_banknote, load_penguins
from sklearn_robust_mbc.metrics import compare
from sklearn_robust_mbc.plot import ComparisonDisplay

from ..helpers import blobs, count_searches, mixed_table, rate, three_blobs

FIVE = OutlierMBC, OCLUST, EigenvalueOutlier, ImproperEM, ClusterMahalanobisOutlier
X = blobs(300)[0]
pytestmark = pytest.mark.filterwarnings("ignore:.*max_outliers=.* binds")


def by_name(result):
    return pd.DataFrame(result.table).set_index("name")


def test_it_agrees_with_separate_fits_and_the_corrected_t_test():
    models = {"one": OutlierMBC(1), "kmeans": KMeans(3, random_state=0), "auto": OutlierMBC()}
    folds = KFold(5, shuffle=True, random_state=0)
    result = compare(models, X, cv=folds)
    table = by_name(result)
    assert table.index.tolist() == ["auto", "one", "kmeans"]
    assert table.tied.tolist() == [True, False, False]
    assert table.loc["kmeans", ["score", "difference"]].isna().all()
    for place, model in enumerate(models.values()):
        np.testing.assert_array_equal(result.labels[:, place], model.fit_predict(X))
    np.testing.assert_array_equal(result.votes, (result.labels < 0).sum(axis=1))
    expected = cross_val_score(models["auto"], X, cv=folds).mean()
    assert table.score["auto"] == pytest.approx(expected, abs=0.01)  # the folds differ by a row

    gaps = []
    for training, held_out in folds.split(X):
        one, auto = (models[name].fit(X[training]) for name in ("one", "auto"))
        gaps += [one.score(X[[i]]) - auto.score(X[[i]]) for i in held_out]
    assert table.difference["one"] == pytest.approx(np.mean(gaps))
    assert table.standard_error["one"] == pytest.approx(1.5 * pd.Series(gaps).sem())


def test_the_five_share_one_search(monkeypatch):
    calls = count_searches(monkeypatch)
    result = compare([method() for method in FIVE], X, cv=2, random_state=0)
    assert len(calls) == 3
    for method, fitted in zip(FIVE, result.estimators, strict=True):
        np.testing.assert_array_equal(fitted.score_samples(X), method().fit(X).score_samples(X))


@pytest.mark.parametrize("library", [pd.DataFrame, lambda table: pl.DataFrame(dict(table))])
def test_an_untidy_frame_with_a_published_form(library):
    table = mixed_table(150)[0].assign(rare=np.r_[1.5, [np.nan] * 149])
    table = library(table.astype({"colour": object}).to_dict("list"))
    result = compare([OutlierMBC(), OutlierMBC(), ImproperEM(3)], table, cv=3, random_state=0)
    assert type(result.table) is type(table)
    assert result.names == ["OutlierMBC() #0", "OutlierMBC() #1", "ImproperEM(n_components=3)"]
    assert all(result.table["tied"])


def test_pipelines_get_a_verdict_only_if_their_steps_agree():
    same = [
        make_pipeline(StandardScaler(), model) for model in (OutlierMBC(1), OCLUST.published(3))
    ]
    assert compare(same, X, cv=2, random_state=0).table["tied"].tolist() == [True, False]
    others = [same[0], make_pipeline(MinMaxScaler(), OutlierMBC(1))]
    with pytest.warns(UserWarning, match="no verdict.*earlier steps"):
        table = compare(others, X, cv=2, random_state=0).table
    assert np.isnan(table["difference"]).all() and not table["tied"].any()


def test_one_failure_leaves_the_others():
    with pytest.warns(UserWarning, match="bad failed, so it has no score.*n_components"):
        result = compare({"bad": OutlierMBC(5000), "good": OutlierMBC()}, X, cv=2)
    assert by_name(result).score.isna().to_dict() == {"good": False, "bad": True}
    assert result.estimators[0] is None and result.votes.max() == 1
    with pytest.raises(ValueError, match="No estimator could be fitted"):
        compare([OutlierMBC(5000)], X)
    with pytest.raises(ValueError, match="fit_predict"):
        compare([StandardScaler()], X)


@pytest.mark.slow
@pytest.mark.parametrize("load", [load_banknote, load_wine, load_penguins])
def test_the_verdict_does_not_hang_on_the_shuffle(load):
    results = (compare([m() for m in FIVE], load().data, random_state=s) for s in range(10))
    tied = [frozenset(result.table["name"][result.table["tied"]]) for result in results]
    assert max(map(tied.count, tied)) >= 8


@pytest.mark.slow
@pytest.mark.parametrize("n_copies", [1, 5])
def test_equal_fits_tie_and_poor_ones_do_not(n_copies):
    def verdicts(r):
        table = blobs(570, n_outliers=30, seed=int(r.integers(10_000)))[0]
        models = {"a": OutlierMBC(3), "b": ImproperEM(3), "c": OCLUST()}
        models |= {"one": OutlierMBC(1), "bent": OutlierMBC(3, max_outliers=0)}
        tied = by_name(compare(models, table.repeat(n_copies, axis=0), random_state=0)).tied
        return tied[["a", "b", "c"]].all(), not tied["one"], not tied["bent"]

    assert (rate(verdicts, 20) >= [0.9, 0.95, 0.95]).all()


@pytest.mark.parametrize("cv", [3, KFold(3, shuffle=True, random_state=0)])
def test_copies_of_the_rows_do_not_favour_the_larger_model(cv):
    table = pd.concat([three_blobs(np.random.default_rng(0), 200)] * 5)
    lines = by_name(
        compare({"3": OutlierMBC(3), "15": OutlierMBC(15)}, table, cv=cv, random_state=0)
    )
    assert lines.index[0] == "3"


def test_copies_and_weights_give_the_verdict_of_the_rows_themselves():
    models = {"one": OutlierMBC(1), "three": OutlierMBC(3)}
    counts = 1 + np.arange(len(X)) % 3
    plain, copied, uneven, weighted = (
        by_name(compare(models, rows, cv=2, sample_weight=weights, random_state=0))
        for rows, weights in [
            (X, None),
            (np.tile(X, (5, 1)), None),
            (X.repeat(counts, axis=0), None),
            (X, counts),
        ]
    )
    figures = ["score", "difference", "standard_error"]
    np.testing.assert_allclose(copied[figures], plain[figures], rtol=0.02)
    np.testing.assert_allclose(weighted[figures], uneven[figures], rtol=1e-6)


def test_every_kind_of_cv():
    groups = np.arange(len(X)) // 20
    splits = list(GroupKFold(3).split(X, groups=groups))
    expected = cross_val_score(OutlierMBC(1), X, cv=splits) @ [len(b) / len(X) for _, b in splits]
    for cv, given in [(GroupKFold(3), groups), (splits, None), (iter(splits), None)]:
        table = compare([OutlierMBC(1)], X, cv=cv, groups=given).table
        assert table["score"][0] == pytest.approx(expected)
    for cv in (None, ShuffleSplit(2, random_state=0)):
        assert compare([OutlierMBC(1)], X, cv=cv).table["tied"][0]


@pytest.mark.thorough
def test_the_visits_of_one_subject_share_a_fold():
    def keeps_three(r):
        visits = three_blobs(r, 120).to_numpy().repeat(5, axis=0) + r.normal(0, 0.05, (600, 3))
        models = {"3": OutlierMBC(3), "15": OutlierMBC(15)}
        result = compare(models, visits, cv=3, groups=np.arange(600) // 5, random_state=0)
        return by_name(result).tied["3"]

    assert rate(keeps_three, 3) == 1


def test_a_probability_is_not_set_against_a_density():
    table = three_blobs(np.random.default_rng(0), 300, flag=np.arange(300) % 2 * 100)
    models = [OutlierMBC(3), OutlierMBC(3, feature_transform=None)]
    with pytest.warns(UserWarning, match="no verdict.*column 'flag'"):
        assert compare(models, table, cv=2).table.difference.isna().all()


def test_a_cluster_that_is_flagged_whole_shows():
    r = np.random.default_rng(0)
    table = np.r_[r.normal(size=(200, 2)), r.normal(12, 1, (30, 2))]
    with pytest.warns(UserWarning, match="30 rows are outliers.*disconnected_ratio=0"):
        lines = compare([OutlierMBC(), ClusterMahalanobisOutlier()], table, cv=2).table
    assert lines["agreement"].min() > 0.95
    assert lines["outlier_agreement"].min() < 0.1


def test_classes_are_refused():
    with pytest.raises(TypeError, match=r"instances, such as OutlierMBC\(\)"):
        compare([OutlierMBC, OCLUST], X)


def test_the_display_has_the_rows_with_most_votes_first():
    from matplotlib.figure import Figure

    models = [OutlierMBC(), OutlierMBC(max_outliers=3), KMeans(3)]
    result = compare(models, X, cv=2, random_state=0)
    display = ComparisonDisplay(result).plot(Figure().subplots())
    np.testing.assert_array_equal(np.sort(display.rows_), np.flatnonzero(result.votes))
    assert (np.diff(result.votes[display.rows_]) <= 0).all()
    names = [label.get_text() for label in display.ax_[0].get_yticklabels()]
    assert names == result.table["name"].tolist()
