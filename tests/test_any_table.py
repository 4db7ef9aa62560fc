"""Every public method, on small tables that mix all kinds of column, container and setting.

``python -m tests.test_any_table 1000`` runs that many tables, and lists those that fail.
"""

import pickle
import sys
import traceback
import warnings

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.utils.parallel import Parallel, delayed

from sklearn_robust_mbc import (
    CellCleaner,
    NoveltyDetector,
    OutlierDetector,
    OutlierMBCClassifier,
    OutlierMBCRegressor,
    OutlierRemover,
)

from .common import CLUSTERERS

pytestmark = pytest.mark.thorough

START = pd.Timestamp("2024-03-01")
COLUMNS = {
    "number": lambda r, g: r.normal(5 * g),
    "single": lambda r, g: r.normal(3 * g).astype("f4"),
    "skewed": lambda r, g: r.lognormal(g),
    "spiked": lambda r, g: r.gamma(3, 10, len(g)) * (r.random(len(g)) < 0.4),
    "count": lambda r, g: pd.array(r.poisson(1 + 3 * g), "Int64"),
    "rating": lambda r, g: pd.array(r.integers(1, 6, len(g)), "Int8"),
    "flag": lambda r, g: pd.array(r.random(len(g)) < 0.2 + 0.3 * g, "boolean"),
    "constant": lambda r, g: np.full(len(g), 7.0),
    "key": lambda r, g: pd.array(1000 + np.arange(len(g)), "Int64"),
    "text": lambda r, g: pd.array(np.array(list("abcd"))[g + r.integers(2, size=len(g))], "string"),
    "category": lambda r, g: pd.Categorical(np.array(["x", "y", "z"])[g]),
    "day": lambda r, g: START + pd.to_timedelta(r.integers(90, size=len(g)), "D"),
    "zoned": lambda r, g: pd.date_range(START, periods=len(g), tz="Europe/Berlin"),
    "duration": lambda r, g: pd.to_timedelta(r.gamma(4 + 9 * g).round(), "min"),
}
LIBRARIES = (
    lambda table: table.set_axis(table.index * 3 + 5),
    pl.from_pandas,
    lambda table: pa.Table.from_pandas(table, preserve_index=False),
)
MODELS = "VVV", "VVV", "VVV", "EEE", "diag", "spherical", "VEV"


def draw(r):
    """Return training rows, new rows with some wild cells, the groups, and weights."""
    n = int(r.choice([12, 30, 80, 160]))
    groups = r.integers(r.integers(1, 4), size=2 * n)
    names = ["number", *r.choice(list(COLUMNS)[1:], r.integers(7), replace=False)]
    table = pd.DataFrame({str(name): COLUMNS[name](r, groups) for name in r.permutation(names)})
    if "spiked" in table and r.random() < 0.5:
        table["has_amount"] = table.spiked > 0
        table["has_amount"] = table.has_amount.astype("boolean")
    for name in table.select_dtypes("float64"):
        table.loc[r.random(2 * n) < 0.02, name] = r.choice([-99.0, 0.0, 1e4])
    is_empty = r.random(table.shape) < r.choice([0, 0.05, 0.25])
    is_empty[:3] = False
    table, library = table.mask(is_empty), LIBRARIES[r.integers(len(LIBRARIES))]
    weights = [None, None, r.integers(1, 4, n), r.random(n) + 0.1][r.integers(4)]
    return library(table[:n]), library(table[n:]), groups[:n], weights


def assert_finite(*answers):
    for answer in answers:
        assert np.isfinite(answer).all()


def assert_same_table(result, X):
    assert type(result) is type(X)
    result, X = nw.from_native(result), nw.from_native(X)
    assert result.schema == X.schema and len(result) == len(X)


def assert_sound_lines(report, X, are_flagged=True):
    X = nw.from_native(X)
    index = nw.maybe_get_index(X)
    for line in nw.from_native(report).iter_rows(named=True):
        assert 0 <= line["p_value"] <= 1
        row = line["row"] if index is None else index.get_loc(line["row"])
        column = X[line["column"]]
        if not column.dtype.is_float() or (column.is_null()[row] and not are_flagged):
            continue
        value, expected, low, high = (float(line[k]) for k in ("value", "expected", "low", "high"))
        assert value == pytest.approx(column[row], rel=1e-5)
        assert_finite(expected)
        assert np.isnan(low) or low <= expected <= high
        if are_flagged and line["reason"] == "contradicts row":
            assert not low < value < high


def use_clusterer(model, X, new, weights):
    labels = model.fit_predict(X, sample_weight=weights)
    assert set(labels) - {-1} <= set(range(model.n_components_))
    assert_finite(model.means_, model.covariances_, model.weights_, model.linkage_)
    model = pickle.loads(pickle.dumps(model))
    assert_finite(
        model.score_samples(new), model.mahalanobis(new), model.score(new), model.bic(new)
    )
    np.testing.assert_allclose(model.predict_proba(new).sum(axis=1), 1)
    np.testing.assert_array_equal(model.predict(new) < 0, model.decision_function(new) < 0)
    assert_finite(model.explain(new).p_value, model.explain(new).surprise)
    assert_same_table(model.impute(new), new)
    assert_sound_lines(model.report(new), new)
    assert_sound_lines(model.report(new, top=500), new, are_flagged=False)
    assert_finite(np.asarray(model.describe(new)["importance"]))
    assert model.with_n_clusters(X, 1).labels_.max() == 0
    if hasattr(model, "with_n_outliers"):
        assert_finite(model.with_n_outliers(X, 0, weights).score(X))
    assert_finite(model.set_params(warm_start=True).fit(X).score_samples(new))


def use_cleaner(clusterer, X, new, groups, weights):
    cleaner = CellCleaner(clusterer)
    assert_same_table(cleaner.fit_transform(X, sample_weight=weights), X)
    assert_same_table(cleaner.transform(new), new)
    assert_sound_lines(cleaner.report(new), new)


def use_detectors(clusterer, X, new, groups, weights):
    for detector in NoveltyDetector(clusterer, random_state=0), OutlierDetector(clusterer, 0.1):
        detector.fit(X, sample_weight=weights)
        assert_finite(detector.decision_function(new))
        assert len(detector.report(new)) == np.count_nonzero(detector.predict(new) < 0)
        assert_sound_lines(detector.report(new), new, are_flagged=False)
    kept, targets = OutlierRemover(clusterer).fit_resample(X, groups, weights)
    assert type(kept) is type(X) and len(kept) == len(targets)


def use_classifier(clusterer, X, new, groups, weights):
    y = np.r_[0, 1, groups[2:] % 2]
    model = OutlierMBCClassifier(-1, "balanced", covariance_type=clusterer.covariance_type)
    model.fit(X, y, weights)
    assert set(model.predict(new)) <= {-1, 0, 1}
    assert_finite(model.predict_proba(new), model.score_samples(new), model.score(X, y))
    assert_finite(np.asarray(model.report(X)["p_value"], float))


def use_regressor(clusterer, X, new, groups, weights):
    y = groups + np.sin(np.arange(len(groups)))
    model = OutlierMBCRegressor().fit(X, y, weights)
    assert_finite(model.predict(new), model.coef_, model.intercept_, model.score(X, y))
    assert model.predict_labels(new, y).max() < model.n_components_


OTHERS = use_cleaner, use_detectors, use_classifier, use_regressor


def use_all(seed):
    """Run a clusterer and one of the other estimators; 36 seeds give every pair."""
    r = np.random.default_rng(seed)
    X, new, groups, weights = draw(r)
    method, model = CLUSTERERS[seed % len(CLUSTERERS)], str(r.choice(MODELS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        use_clusterer(method(covariance_type=model), X, new, weights)
        OTHERS[seed % len(OTHERS)](method(covariance_type=model), X, new, groups, weights)


@pytest.mark.parametrize("seed", [*range(36), 76])
def test_every_method_takes_any_table(seed):
    use_all(seed)


def _fault(seed):
    try:
        use_all(seed)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)
        place = [frame for frame in place if "site-packages" not in frame.filename][-1]
        print(f"{seed}: {place.name}:{place.lineno}: {error!r:.200}", flush=True)


if __name__ == "__main__":
    Parallel(-1)(delayed(_fault)(seed) for seed in range(int(sys.argv[1])))
