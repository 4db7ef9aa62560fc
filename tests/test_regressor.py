"""OutlierMBCRegressor against R, least squares and scikit-learn's protocols."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from scipy.stats import norm
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import HuberRegressor, LinearRegression, Ridge, RidgeCV
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_robust_mbc import OutlierMBCRegressor
from sklearn_robust_mbc._regressor import _ridge
from sklearn_robust_mbc.plot import ClusterDisplay, OutlierPathDisplay

from .common import load, published_regressor, reference
from .designs import one_line
from .helpers import bound_may_bind, rate, with_holes

R = reference("lcwm")["datasets"]
both_sets = pytest.mark.parametrize("name", R)


def split(name):
    table, groups = load(name)
    return table[:, :-1], table[:, -1], groups


@bound_may_bind
@parametrize_with_checks([OutlierMBCRegressor()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@both_sets
def test_matches_r(name):
    (X, y, _), expected = split(name), R[name]
    model = published_regressor(expected).fit(X, y)
    curve, fit = model.path_["criterion"], expected["fit_backtrack"]
    assert set(model.removal_order_[: model.n_gross_]) == set(expected["gross"])
    assert np.median(np.abs(curve / expected["dissimilarity"] - 1)) < 0.01
    assert model.n_gross_ + curve.argmin() == expected["n_outliers_minimum"]
    assert model.n_outliers_ == expected["n_outliers_backtrack"]
    lines = np.c_[model.intercept_, model.coef_].tolist()
    assert_allclose(sorted(lines), sorted(fit["coefficients"]), atol=0.01)


@bound_may_bind
@pytest.mark.parametrize(("weight", "curve"), [(1, "covariates"), (0, "response")])
def test_each_half_of_the_criterion_matches_r(weight, curve):
    (X, y, _), expected = split("lcwm_k3p2"), R["lcwm_k3p2"]
    model = published_regressor(expected).set_params(covariate_weight=weight).fit(X, y)
    assert (
        np.median(np.abs(model.path_["criterion"] / expected[f"dissimilarity_{curve}"] - 1)) < 0.01
    )


def test_predictions_follow_from_rs_fit():
    (X, y, _), expected = split("lcwm_k3n1000o10"), R["lcwm_k3n1000o10"]
    fit, grid = expected["fit_backtrack"], np.linspace(1, 7, 20)[:, None]
    gates = norm.logpdf(grid, np.ravel(fit["means"]), np.ravel(fit["covariances"]) ** 0.5)
    lines = np.c_[np.ones(20), grid] @ np.transpose(fit["coefficients"])
    response = (softmax(gates + np.log(fit["weights"]), axis=1) * lines).sum(axis=1)
    assert_allclose(published_regressor(expected).fit(X, y).predict(grid), response, atol=0.01)


@both_sets
def test_nothing_given(name):
    X, y, groups = split(name)
    model = OutlierMBCRegressor().fit(X, y)
    assert adjusted_rand_score(groups, model.labels_) > 0.97
    assert (model.predict_labels(X, y) == model.labels_).mean() >= 0.99
    assert OutlierPathDisplay.from_estimator(model).chosen == model.n_outliers_
    with pytest.raises(TypeError, match="only OutlierPathDisplay"):
        ClusterDisplay.from_estimator(model, X)


def test_one_line_with_outliers():
    X, y, slopes = one_line(0)
    ours, huber = OutlierMBCRegressor().fit(X, y).coef_[0], HuberRegressor().fit(X, y).coef_
    assert_allclose(ours, LinearRegression().fit(X[30:], y[30:]).coef_, atol=0.03)
    assert np.linalg.norm(ours - slopes) < np.linalg.norm(huber - slopes)


@pytest.mark.parametrize(
    ("n", "p", "law"), [(300, 3, "Gaussian"), (600, 1, "uniform"), (60, 10, "Gaussian")]
)
def test_clean_data_gets_least_squares(n, p, law):
    X, y, _ = one_line(1, 0, n, p, law)
    model, plain = OutlierMBCRegressor().fit(X, y), LinearRegression().fit(X, y)
    assert model.n_components_ == 1
    assert_allclose(model.predict(X), plain.predict(X), atol=1e-6)


@pytest.mark.parametrize(("seed", "p"), [(1001, 3), (1009, 1), (1035, 1)])
def test_gaussians_that_split_the_residuals_are_one_line(seed, p):
    X, y, _ = one_line(seed, 0, p=p, law="uniform")
    assert_allclose(OutlierMBCRegressor().fit(X, y).coef_, [LinearRegression().fit(X, y).coef_])


def test_indicator_covariates_give_one_line():
    rng = np.random.RandomState(7000)
    X = rng.randint(2, size=(1000, 2))
    y = X @ [5, 2] + rng.standard_normal(1000)
    assert_allclose(OutlierMBCRegressor().fit(X, y).coef_, [LinearRegression().fit(X, y).coef_])


@pytest.mark.parametrize("second", [lambda x: 2 * x + 4, lambda x: -2 * x])
def test_parallel_and_crossing_lines_on_flat_covariates_stay_two(second):
    rng, groups = np.random.RandomState(0), np.arange(600) % 2
    x = rng.uniform(-2, 2, 600)
    y = np.where(groups, second(x), 2 * x) + 0.5 * rng.standard_normal(600)
    model = OutlierMBCRegressor().fit(x[:, None], y)
    assert_allclose(sorted(model.coef_[:, 0]), sorted([2, second(1) - second(0)]), atol=0.1)


@pytest.mark.parametrize("noise", [0, 1e-5])
@pytest.mark.parametrize("n_spoilt", [0, 3])
def test_exact_lines_and_redundant_covariates(noise, n_spoilt):
    X, _, slopes = one_line(2, 0, 150)
    truth = X @ slopes + 4
    y = (
        truth
        + noise * np.random.RandomState(0).standard_normal(150)
        + 0.1 * (np.arange(150) < n_spoilt)
    )
    X = np.c_[X, X[:, 0], np.ones(150)]
    model = OutlierMBCRegressor().fit(X, y)
    assert model.outlier_mask_[:n_spoilt].all()
    assert_allclose(model.predict(X), truth, atol=1e-4)


def test_missing_covariates():
    X, y, slopes = one_line(3, n=600)
    model = OutlierMBCRegressor(1).fit(with_holes(X), y)
    assert_allclose(model.coef_[0], slopes, atol=0.2)
    rows = [[1, np.nan, 1], [np.nan] * 3]  # the covariates are independent, with mean 0
    assert_allclose(model.predict(rows), [1 + slopes[0] + slopes[2], 1], atol=0.5)


@bound_may_bind
def test_in_a_pipeline_and_a_grid_search():
    X, y, _ = one_line(4, n=150)
    order = np.random.RandomState(0).permutation(150)
    pipeline = make_pipeline(StandardScaler(), OutlierMBCRegressor(1))
    grid = {"outliermbcregressor__max_outliers": [0, 0.25]}
    search = GridSearchCV(pipeline, grid, cv=2, scoring="neg_median_absolute_error")
    assert list(search.fit(X[order], y[order]).best_params_.values()) == [0.25]
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


def test_errors_and_progress(capsys):
    X, y, _ = one_line(5, n=60)
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    model = OutlierMBCRegressor(verbose=1).fit(frame, y)
    assert "[OutlierMBCRegressor" in capsys.readouterr().out
    for table, response, message in (
        (frame.assign(b=np.nan), y, "no value in column 'b'"),
        (frame, y * np.nan, "y contains NaN"),
    ):
        with pytest.raises(ValueError, match=message):
            model.fit(table, response)
        with pytest.raises(NotFittedError):
            model.predict(frame)


def test_a_progress_bar_leaves_nothing_in_the_model(capsys):
    callback = pytest.importorskip("sklearn.callback")
    model = OutlierMBCRegressor().set_callbacks(callback.ProgressBar()).fit(*one_line(5, n=60)[:2])
    assert "100%" in capsys.readouterr().out
    assert b"ProgressBar" not in pickle.dumps(model.set_callbacks())


def test_a_masked_response_is_refused():
    x = np.arange(20.0)
    with pytest.raises(ValueError, match="y contains NaN"):
        OutlierMBCRegressor().fit(x[:, None], np.ma.masked_array(x, x == 3))


def with_dummy(share, seed=0):
    r = np.random.default_rng(seed)
    X = r.normal(size=(300, 3))
    X[:, 0] = r.random(300) < share
    return X, 3 * X[:, 0] + X[:, 1] + 0.1 * r.normal(size=300)


@pytest.mark.parametrize("share", [0.2, 0.04])
@pytest.mark.parametrize("n_components", [1, "auto"])
def test_a_minority_level_is_fitted(share, n_components):
    X, y = with_dummy(share)
    model = OutlierMBCRegressor(n_components).fit(X, y)
    assert not model.outlier_mask_[X[:, 0] == 1].any()
    assert_allclose(model.coef_, [LinearRegression().fit(X, y).coef_], atol=1e-3)


def test_text_columns_give_the_least_squares_effects():
    X, y = with_dummy(0.04)
    frame = pd.DataFrame({"kind": np.where(X[:, 0], "rare", "usual"), "a": X[:, 1], "b": X[:, 2]})
    model, plain = OutlierMBCRegressor().fit(frame, y), LinearRegression().fit(X, y)
    assert_allclose(model.predict(frame), plain.predict(X), atol=0.01)
    assert -np.diff(model.category_effects_[0]).item() == pytest.approx(3, abs=0.1)
    assert np.isfinite(model.predict(frame.assign(kind="unseen"))).all()


def test_missing_cells_in_a_dummy_and_in_an_irrelevant_column():
    X, y = with_dummy(0.2)
    holed = X.copy()
    holed[:3, 0] = np.nan
    model = OutlierMBCRegressor().fit(holed, y)
    assert_allclose(model.coef_, [[3, 1, 0]], atol=0.05)
    X[:, 2] = np.nan
    assert (y - model.predict(X)).std() == pytest.approx(0.1, abs=0.01)


@bound_may_bind
@pytest.mark.parametrize("n", [6, 10, 14])
def test_one_wild_response_in_a_tiny_table(n):
    y = np.where(np.arange(n) == 3, 700.0, 4.0)
    model = OutlierMBCRegressor().fit(np.arange(n)[:, None], y)
    assert np.flatnonzero(model.outlier_mask_).tolist() == [3]
    assert_allclose(model.predict([[3]]), 4)


@pytest.mark.parametrize("law", ["lognormal", "gamma"])
@pytest.mark.slow
def test_skewed_covariates_cost_little_beside_least_squares(law):
    errors = []
    for r in map(np.random.default_rng, range(9)):
        X = r.lognormal(size=(300, 2)) if law == "lognormal" else r.gamma(1, size=(300, 2))
        y = X @ [1, -2] + r.normal(size=300)
        fits = OutlierMBCRegressor().fit(X, y).coef_[0], LinearRegression().fit(X, y).coef_
        errors.append(((np.array(fits) - [1, -2]) ** 2).sum(axis=1))
    ours, plain = np.sqrt(errors).T
    assert np.median(ours / plain) < 1.05


@pytest.mark.parametrize("p", [300, 2000])
def test_more_covariates_than_rows(p):
    def outcome(r):
        factors = r.normal(size=(400, 4))
        X = 5 + factors @ r.normal(size=(4, p)) + r.normal(size=(400, p))
        y = 3 * factors[:, 0] + r.normal(0, 0.5, 400)
        y[:10] += 15
        X[20, 3] = np.nan
        model = OutlierMBCRegressor().fit(X[:200], y[:200])
        lines = X[200:] @ model.coef_[0] + model.intercept_[0]
        np.testing.assert_allclose(model.predict(X[200:]), lines, atol=1e-9)
        return model.score(X[200:], y[200:]), model.outlier_mask_[:10].mean(), model.n_outliers_

    r_squared, found, n_flagged = rate(outcome, 3)
    assert r_squared > 0.95 and found == 1 and n_flagged < 12


def test_sparse_least_squares_gives_the_dense_lines(monkeypatch):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=300), "shop": rng.choice(list("abcdefgh"), 300)})
    y = 2 * X.x + X.shop.map(ord) % 3 + rng.normal(0, 0.3, 300)
    X.loc[::17, "shop"] = None
    dense = OutlierMBCRegressor().fit(X, y)
    monkeypatch.setattr("sklearn_robust_mbc._regressor._least_squares._MOST_DENSE_COLUMNS", 0)
    assert_allclose(OutlierMBCRegressor().fit(X, y).predict(X), dense.predict(X), atol=1e-6)


def three_slopes(r, n, q):
    X = r.normal(size=(n, q))
    return X, 3 * X[:, :3].sum(axis=1) + r.normal(0, 0.5, n)


@pytest.mark.parametrize(("n", "q"), [(300, 50), (300, 100), (60, 50)])
def test_wrong_responses_are_found_among_many_covariates(n, q):
    def found_and_score(r):
        X, y = three_slopes(r, n, q)
        y[: n // 20] += 40
        model = OutlierMBCRegressor(random_state=0).fit(X, y)
        return model.outlier_mask_[: n // 20].mean(), model.score(*three_slopes(r, 500, q))

    found, score = rate(found_and_score, 3)
    assert found == 1
    assert score > 0.8


@pytest.mark.parametrize("q", [100, 120])
def test_a_wide_table_is_predicted_as_well_as_by_ridge_regression(q):
    def shortfall_and_alarms(r):
        rows, new = three_slopes(r, 110, q), three_slopes(r, 500, q)
        model = OutlierMBCRegressor(random_state=0).fit(*rows)
        shortfall = RidgeCV().fit(*rows).score(*new) - model.score(*new)
        return shortfall, np.mean(model.predict_labels(*new) < 0)

    shortfall, alarms = rate(shortfall_and_alarms, 3)
    assert shortfall < 0.07
    assert alarms < 0.03


def test_the_ridges_left_out_rows_are_those_of_a_refit(monkeypatch):
    r = np.random.default_rng(0)
    X, y = three_slopes(r, 12, 5)
    monkeypatch.setattr(_ridge, "_PENALTIES", np.array([0.3]))
    fit, misses = _ridge._fit(X, y, np.ones(12), 5)
    ridge = Ridge(0.3 * 12 * X.var(axis=0).mean())
    assert_allclose(fit.slopes, ridge.fit(X, y).coef_)
    for i in range(12):
        ridge.fit(np.delete(X, i, 0), np.delete(y, i))
        assert misses[i] == pytest.approx(y[i] - ridge.predict(X[[i]])[0])
        assert fit.moves[i] == pytest.approx((X[i] - X.mean(axis=0)) @ (ridge.coef_ - fit.slopes))


def test_too_many_covariates_are_refused():
    with pytest.raises(ValueError, match="50,001 features"):
        OutlierMBCRegressor().fit(np.ones((3, 50_001)), np.arange(3))


def test_the_report_blames_the_response_or_a_covariate():
    r = np.random.default_rng(0)
    table = pd.DataFrame({"area": r.normal(80, 10, 300), "age": r.normal(30, 5, 300)})
    table["town"] = r.choice(["north", "south"], 300)
    price = (2 * table.area + 100 * (table.town == "south") + r.normal(size=300)).rename("price")
    true_price, true_age = price[3], table.age[7]
    price[3] += 60
    table.loc[7, "age"] = 300
    model = OutlierMBCRegressor(random_state=0).fit(table, price)
    report = model.report(table, price).set_index("row")
    assert report.index.tolist() == [7, 3]
    assert report.column.tolist() == ["age", "price"]
    assert report.value.tolist() == [300, price[3]]
    assert report.low[3] < true_price < report.high[3] < report.low[3] + 6
    assert report.low[7] < true_age < report.high[7]
    assert set(model.report(table, price, top=5).row[:2]) == {3, 7}
    assert model.report(table[10:20], price[10:20]).empty


def test_the_report_of_a_wide_table_names_its_cells():
    X, y = three_slopes(np.random.default_rng(0), 100, 40)
    y[0] += 40
    X[1, 30] = 200
    report = OutlierMBCRegressor(random_state=0).fit(X, y).report(X, y, top=2)
    assert dict(zip(report["row"], report["column"], strict=True)) == {0: "y", 1: 30}


def test_a_far_covariate_does_not_drag_a_missing_one_along():
    r = np.random.default_rng(0)
    size = r.normal(size=200)
    X = np.c_[size, size / 2 + r.normal(size=200)]
    model = OutlierMBCRegressor().fit(X, X[:, 1] + r.normal(0, 0.01, 200))
    assert abs(model.predict([[1000, np.nan]])[0]) < 5
    assert model.predict([[1, np.nan]])[0] == pytest.approx(0.5, abs=0.2)
