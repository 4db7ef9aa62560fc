"""CellCleaner, and the reports of cells."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score, f1_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_robust_mbc import CellCleaner, OutlierMBC
from sklearn_robust_mbc.datasets import load_penguins

from .helpers import bound_may_bind, every_clusterer_slowly, first_then_slowly, mixed_table

COLUMNS = ["row", "column", "value", "expected", "low", "high", "cluster", "p_value", "reason"]


def correlated(n=900, p=6, seed=0):
    """Return three clusters, in which all columns have a correlation of 0.9."""
    r, centers = default_rng(seed), default_rng(p).normal(0, 4, (3, p))
    groups = r.integers(3, size=n)
    return centers[groups] + r.multivariate_normal(np.zeros(p), 0.9 + 0.1 * np.eye(p), n), groups


def scattered(X, share, seed=0):
    r = default_rng(seed)
    moved = r.random(X.shape) < share
    return X + moved * r.choice([-1, 1], X.shape) * r.uniform(2, 6, X.shape) * X.std(axis=0), moved


def spoilt_frame():
    """Return a frame with a wrong float, whole number and level, and two empty cells."""
    true, groups = mixed_table()
    true = true.assign(b=(100 * true.b).round().astype("int32")).rename(index="r{}".format)
    frame = true.copy()
    frame.loc["r1", "a"] += 100
    frame.loc["r2", "b"] += 5000
    frame.loc["r3", "colour"] = true.colour[groups != groups[3]].iloc[0]
    frame.loc["r4", ["c", "colour"]] = np.nan
    return frame, true


FRAME, TRUE = spoilt_frame()
CLEANER = CellCleaner().fit(FRAME)
WRONG = [[1, 0], [2, 1], [3, 3]]


@bound_may_bind
@parametrize_with_checks([CellCleaner()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform_polars",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
    ],
)
def test_scikit_learn_checks_of_frames(check):
    getattr(estimator_checks, check)("CellCleaner", CellCleaner())


@first_then_slowly(("n", "p"), [(900, 6), (150, 4), (3000, 2), (600, 20)])
def test_clean_rows_are_left_alone(n, p):
    cleaner = CellCleaner(replace="nan").fit(correlated(n, p)[0])
    assert cleaner.cell_mask_.any(axis=1).mean() <= 0.01
    assert np.isnan(cleaner.transform(correlated(3000, p, seed=1)[0])).any(axis=1).mean() <= 0.01


def test_a_broken_correlation_and_two_wrong_cells_in_a_row():
    X, groups = correlated()
    own = X[groups == 0]
    row = np.flatnonzero(groups == 0)[own.sum(axis=1).argsort()[10]]  # low in every column
    X[row, 2] = np.quantile(own[:, 2], 0.9)
    X[row + 1, [0, 4]] += 30, -12
    expected = [[row, 2], [row + 1, 0], [row + 1, 4]]
    assert np.argwhere(CellCleaner().fit(X).cell_mask_).tolist() == expected


@every_clusterer_slowly
def test_wrong_numbers_and_levels_are_found(method):
    mask = CellCleaner(method()).fit(FRAME).cell_mask_
    assert np.argwhere(mask[:5]).tolist() == WRONG
    assert mask[5:].sum() <= 1  # of 445 clean rows, one may be extreme by chance


def test_errors_in_most_rows():
    X, groups = correlated(600, 15)
    X, moved = scattered(X, 0.06)
    pipeline = make_pipeline(CellCleaner(), OutlierMBC())
    assert moved.any(axis=1).mean() > 0.5
    assert adjusted_rand_score(groups, pipeline.fit_predict(X)) > 0.97
    assert f1_score(moved.ravel(), pipeline[0].cell_mask_.ravel()) > 0.97


@pytest.mark.slow
def test_ranges_cover_the_true_values():
    true, _ = correlated(3000)
    X, moved = scattered(true, 0.03)
    lines = CellCleaner().fit(X).report(X)
    place = lines["row"], lines["column"]
    covered = (lines["low"] < true[place]) & (true[place] < lines["high"])
    assert covered[moved[place]].mean() == pytest.approx(0.95, abs=0.025)


def test_transform_changes_only_the_wrong_and_the_empty_cells():
    given = FRAME.copy()
    cleaned = CLEANER.transform(given)
    assert given.equals(FRAME)
    assert cleaned.dtypes.equals(FRAME.dtypes)
    assert np.argwhere(cleaned != FRAME).tolist() == [*WRONG, [4, 2], [4, 3]]
    assert cleaned.colour.equals(TRUE.colour)
    assert (np.abs(cleaned[["a", "b", "c"]] - TRUE[["a", "b", "c"]]).max() < [3, 300, 3]).all()
    for row in range(6):
        pd.testing.assert_frame_equal(
            CLEANER.transform(FRAME[row : row + 1]), cleaned[row : row + 1]
        )


def test_set_output():
    X = FRAME[["a", "b", "c"]].to_numpy()
    cleaned = CellCleaner().set_output(transform="pandas").fit_transform(X)
    assert list(cleaned) == ["x0", "x1", "x2"]
    assert_array_equal(cleaned, CellCleaner().fit_transform(X))
    assert (
        CellCleaner().set_output(transform="pandas").fit_transform(FRAME).index.equals(FRAME.index)
    )


def test_wrong_cells_can_be_emptied():
    emptied = CellCleaner(replace="nan").fit_transform(FRAME)
    assert_array_equal(emptied.isna(), FRAME.isna() | CLEANER.cell_mask_)
    assert_allclose(OutlierMBC().fit(emptied).means_, CLEANER.estimator_.means_)


@pytest.mark.parametrize(
    "convert", [pl.from_pandas, pa.Table.from_pandas, pd.DataFrame.convert_dtypes]
)
def test_other_frames_keep_their_types(convert):
    frame = convert(FRAME.reset_index(drop=True))
    cleaner = CellCleaner().fit(frame)
    assert_array_equal(cleaner.cell_mask_, CLEANER.cell_mask_)
    for replace in ("impute", "nan"):
        cleaned = cleaner.set_params(replace=replace).transform(frame)
        assert type(cleaned) is type(frame)
        assert pl.DataFrame(cleaned).schema == pl.DataFrame(frame).schema
    report = cleaner.report(frame)
    assert type(report) is type(frame)
    assert np.sort(report["row"]).tolist() == [1, 2, 3]
    assert cleaner.report(frame[10:20]).shape == (0, 10)


def test_imputed_cells_are_values_that_their_columns_can_hold():
    r = default_rng(0)
    level = r.gamma(2, 20, 400)
    X = np.c_[level + r.normal(0, 2, 400), level, r.random(400) < 0.5].clip(0, 200).astype(np.uint8)
    X[0] = 0, 250, 1
    X[1, 2] = 9
    cleaner = CellCleaner().fit(X)
    cleaned = cleaner.transform(X)
    assert cleaned.dtype == np.uint8
    assert cleaned[0, 1] < 10
    assert cleaned[1, 2] in (0, 1)
    floats = cleaner.transform([[np.nan, 40.0, np.nan], [np.nan, 0.0, 1.0]])
    assert_array_equal(floats, np.abs(floats).round())


def test_a_rare_flag_is_no_wrong_cell():
    X, _ = correlated()
    X = np.c_[X, np.arange(len(X)) < 25, np.zeros(len(X))]
    X[100, 6], X[101, 7] = 5000, 1
    assert np.argwhere(CellCleaner().fit(X).cell_mask_).tolist() == [[100, 6], [101, 7]]


def test_the_report_of_a_cleaner():
    report = CLEANER.report(FRAME)
    assert list(report) == [*COLUMNS, "group"]
    assert list(zip(report.row, report.column, strict=True)) == [
        ("r1", "a"),
        ("r2", "b"),
        ("r3", "colour"),
    ]
    cleaned = CLEANER.transform(FRAME)
    for line in report.itertuples():
        assert line.value == FRAME.loc[line.row, line.column]
        assert line.expected == pytest.approx(cleaned.loc[line.row, line.column])
    assert_array_equal(report.cluster, CLEANER.estimator_.labels_[1:4])
    assert report.p_value.is_monotonic_increasing
    assert set(report.reason) == {"contradicts row"}


def test_the_report_of_a_clusterer_follows_explain():
    X = correlated()[0][:, :3]
    X = X[correlated()[1] == 0]
    X[[7, 3], [2, 0]] += 40, 9
    model = OutlierMBC(1).fit(X)
    report, why = model.report(X), model.explain(X[[7, 3]])
    assert list(report) == COLUMNS
    assert (report["row"].tolist(), report["column"].tolist()) == ([7, 3], [2, 0])
    expected, spread = why.expected[[0, 1], [2, 0]], why.spread[[0, 1], [2, 0]]
    widths = (report["high"] - report["low"]) / (2 * norm.ppf(0.975) * spread)
    assert ((widths > 1) & (widths < 1.03)).all()  # the estimates have errors of their own
    assert_allclose([report["expected"], report["p_value"]], [expected, why.p_value])


@pytest.mark.parametrize("model", [CLEANER, CLEANER.estimator_])
def test_an_empty_report_is_well_formed(model):
    report = model.report(FRAME[10:20])
    assert (len(report), list(report)[:9]) == (0, COLUMNS)
    assert report.p_value.dtype == float


def test_weights_are_copies():
    copies = default_rng(0).integers(1, 4, size=len(FRAME))
    weighted = CellCleaner().fit(FRAME, sample_weight=copies)
    repeated = CellCleaner().fit(FRAME.loc[FRAME.index.repeat(copies)])
    assert_array_equal(weighted.cell_mask_.repeat(copies, axis=0), repeated.cell_mask_)
    pd.testing.assert_frame_equal(weighted.transform(FRAME), repeated.transform(FRAME))


def test_before_a_classifier_and_after_a_pickle():
    X, groups = correlated(300)
    X, _ = scattered(X, 0.01)
    X[::20, 0] = np.nan
    pipeline = make_pipeline(CellCleaner(), LinearDiscriminantAnalysis()).fit(X, groups)
    assert pickle.loads(pickle.dumps(pipeline)).score(X, groups) > 0.99


def test_progress_warnings_and_errors(capsys):
    CellCleaner(verbose=1).fit(FRAME)
    assert "3 wrong cells in 3 rows" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="is lowered") as caught:
        CellCleaner(OutlierMBC(max_outliers=10_000)).fit(TRUE)
    assert len(caught) == 1
    with pytest.raises(ValueError, match="'estimator' parameter"):
        CellCleaner(KMeans()).fit(FRAME)


def test_a_table_of_categories_alone():
    colour = mixed_table(900)[0].colour
    table = colour.to_frame().assign(**{name: name + colour for name in "xyz"})
    spoilt = table.copy()
    spoilt.loc[3, "colour"] = colour[colour != colour[3]].iloc[0]
    cleaner = CellCleaner().fit(spoilt)
    assert np.argwhere(cleaner.cell_mask_).tolist() == [[3, 0]]
    assert cleaner.transform(spoilt).equals(table)


@pytest.mark.parametrize("seed", range(3))
def test_several_wrong_levels_are_told_from_levels_that_merely_vary(seed):
    table, groups = mixed_table(600, seed)
    r, colours = default_rng(seed), np.array(["red", "green", "blue"])
    table.loc[:5, "colour"] = colours[(groups[:6] + 1) % 3]
    table["shade"] = colours[np.where(r.random(600) < 0.7, groups, r.integers(3, size=600))]
    mask = CellCleaner().fit(table).cell_mask_
    assert mask[:6, 3].sum() >= 3
    assert not mask[6:, 3:].any()


def test_a_gentoo_on_the_wrong_island():
    table = load_penguins(as_frame=True, categories=True).data
    table.loc[200, "island"] = "Dream"
    cleaner = CellCleaner().fit(table)
    assert np.flatnonzero(cleaner.cell_mask_[:, 0]).tolist() == [200]
    assert cleaner.transform(table).island[200] == "Biscoe"
