"""Weights and repeated rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.linear_model import LinearRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_robust_mbc import (
    OCLUST,
    OTRIMLE,
    TCLUST,
    ClusterMahalanobisOutlier,
    ImproperEM,
    OutlierDetector,
    OutlierMBC,
    OutlierMBCRegressor,
    OutlierRemover,
)
from sklearn_robust_mbc._columns import plain_coordinates
from sklearn_robust_mbc._engine import (
    Capped,
    FitOptions,
    Improper,
    StudentTails,
    TrainingSet,
    Trim,
    Uniform,
)
from sklearn_robust_mbc._robust import beta_dissimilarity
from sklearn_robust_mbc._support import RowWeights
from sklearn_robust_mbc._table import DistinctRows
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import (
    assert_same_partition,
    blobs,
    every_clusterer,
    every_clusterer_slowly,
    first_then_slowly,
    rate,
    seeds,
    with_holes,
)

pytestmark = pytest.mark.thorough

X, Y = blobs(300, n_outliers=6)
COPIES = default_rng(0).integers(0, 4, len(X))
SURVEY = default_rng(0).lognormal(0, 0.7, len(X)) * np.where(Y == 0, 3, 1)


def two_blobs(r, n=100):
    y = np.repeat([0, 1], n)
    return r.normal(size=(2 * n, 2)) + 12 * y[:, None], y


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("model", ["VVV", "VVI"])
@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"background": Uniform(-6.0)},
        {"background": Improper(0.05)},
        {"background": Capped(-2.0, 0.02)},
        {"tails": StudentTails(np.full(3, 10.0))},
    ],
)
def test_weighted_em_equals_em_on_the_copies(extra, model, holes):
    table, counts = with_holes(X) if holes else X, COPIES + 1.0
    rows = np.repeat(np.arange(len(X)), COPIES + 1)
    _, coordinates, coded = plain_coordinates(table, rows)
    options, runs = FitOptions("pooled", 1e-6, 1e-10, 500), []
    for some, weights in (
        (slice(None), RowWeights(counts, counts)),
        (rows, RowWeights.ones(len(rows))),
    ):
        training = TrainingSet(table[some], coordinates, coded[some], weights, options)
        em = training.em(model, training.rows(model).partition_moments(Y[some]), **extra)
        runs.append(em.step().step().step())
    weighted, repeated = runs
    assert weighted.objective == pytest.approx(repeated.objective, rel=1e-7)
    assert_allclose(weighted.next_moments.scatters, repeated.next_moments.scatters, rtol=1e-5)
    assert beta_dissimilarity(weighted) == pytest.approx(beta_dissimilarity(repeated), rel=0.05)


def test_trimming_takes_whole_rows_within_its_share():
    split = Trim(0.3).split(np.array([3.0, 0, 2, 1]), np.array([4.0, 1, 4, 1]), 1.0)
    assert_array_equal(split.inclusion, [1, 0, 1, 0])


@given(seed=seeds, p=st.integers(1, 4), collide=st.booleans())
def test_distinct_rows_are_numpys(seed, p, collide):
    table = default_rng(seed).choice([0.0, -0.0, 1, 2, 0.1, np.nan, -np.nan], (60, p))
    with pytest.MonkeyPatch.context() as patch:
        if collide:
            patch.setattr(
                "sklearn_robust_mbc._table._distinct.row_hashes",
                lambda X, *_: np.zeros(len(X), np.uint64),
            )
        distinct = DistinctRows.of(table, None)
    assert len(distinct.examples) == len(np.unique(np.nan_to_num(table, nan=9), axis=0))
    assert_array_equal(distinct.reduce(table)[distinct.places], table)


@every_clusterer
def test_whole_weights_are_copies(method):
    weights, order = COPIES.astype(float), default_rng(1).permutation(COPIES.sum())
    weighted = method().fit(X, sample_weight=weights)
    repeated = method().fit(np.repeat(X, COPIES, axis=0)[order])
    assert_array_equal(weights, COPIES)
    assert_array_equal(np.repeat(weighted.labels_, COPIES)[order], repeated.labels_)
    assert_array_equal(weighted.score_samples(X), repeated.score_samples(X))
    assert weighted.score(X) == repeated.score(X)
    assert adjusted_rand_score(Y, weighted.labels_) > 0.97
    assert_array_equal(weighted.labels_[COPIES == 0], weighted.predict(X[COPIES == 0]))
    assert_array_equal(weighted.outlier_mask_, weighted.labels_ < 0)
    if hasattr(weighted, "outlier_proba_"):
        assert (weighted.outlier_proba_[Y < 0] > 0.5).mean() > 0.8
        assert weighted.outlier_proba_[Y >= 0].mean() < 0.02
    if hasattr(weighted, "eigenvalues_"):
        assert weighted.eigenvalues_[Y < 0].max() < np.quantile(weighted.eigenvalues_[Y >= 0], 0.05)


@pytest.mark.filterwarnings("ignore:max_outliers=.* binds")
@first_then_slowly(
    "model",
    [
        OutlierMBC(3, gross="knn", init="ward", step=1, prior=None, max_outliers=0.1),
        OutlierMBC(init=Y, gross=Y < 0, init_scheme="reuse"),
        OutlierMBC(3, init="k-means++", n_init=3, init_scheme="reinit", step=9, random_state=0),
        OCLUST(3, selection="kuiper", random_state=0),
        OCLUST(3, covariance_type="VEV", max_outliers=0.05),
        OCLUST(3, subset_likelihood="refit", max_outliers=0.03, step=4),
        ImproperEM(3, contamination=0.02),
        TCLUST(3, contamination=0.03, n_init=3, random_state=0),
        OTRIMLE(3, log_density=[-np.inf, -12, -9]),
        ClusterMahalanobisOutlier(3, clusterer="pam", scatter="mcd"),
        ClusterMahalanobisOutlier(3, clusterer=KMeans(3, n_init=5), random_state=0),
    ],
)
def test_other_settings_take_weights(model):
    for weights in (COPIES, SURVEY):
        labels = model.fit_predict(pd.DataFrame(X), sample_weight=weights)
        assert adjusted_rand_score(Y, labels) > 0.9


@every_clusterer_slowly
@pytest.mark.parametrize("seed", [0, 1])
def test_copies_make_no_clusters(method, seed):
    r = default_rng(seed)
    table, y = two_blobs(r)
    for rows in (np.repeat(np.arange(200), r.integers(1, 20, 200)), r.integers(200, size=1000)):
        model = method().fit(table[rows])
        assert model.n_components_ == 2
        assert adjusted_rand_score(y[rows], model.labels_) > 0.95


@every_clusterer_slowly
@pytest.mark.parametrize("copies", [12, 100])
@pytest.mark.parametrize("digits", [1, 10])
def test_a_repeated_outlier_is_an_outlier(method, copies, digits):
    table = two_blobs(default_rng(0), 1000)[0].round(digits)
    model = method().fit(np.r_[table, np.tile([9.0, -4], (copies, 1))])
    assert model.n_components_ == 2
    assert model.outlier_mask_[2000:].all()
    assert model.outlier_mask_[:2000].sum() <= 10


@every_clusterer_slowly
@pytest.mark.parametrize("copies", [70, 300])
def test_a_pile_is_a_cluster(method, copies):
    table, y = two_blobs(default_rng(0), 300)
    model = method(**{"disconnected_ratio": 0} if method is ClusterMahalanobisOutlier else {})
    labels = model.fit_predict(np.r_[table, np.tile([12.0, 0], (copies, 1))])
    assert adjusted_rand_score(np.r_[y, np.full(copies, 2)], labels) > 0.99
    assert labels[-1] >= 0


@every_clusterer
def test_survey_weights(method):
    model = method().fit(X, sample_weight=SURVEY)
    assert adjusted_rand_score(Y, model.labels_) > 0.97
    shares = np.bincount(model.labels_ + 1, SURVEY)[1:]
    assert_allclose(model.weights_, shares / shares.sum(), atol=0.02)
    for g in range(3):
        rows = model.labels_ == g
        assert_allclose(model.means_[g], np.average(X[rows], 0, SURVEY[rows]), atol=0.05)
    for factor in (0.001, 5000):
        assert_array_equal(method().fit_predict(X, sample_weight=factor * SURVEY), model.labels_)


def test_equal_weights_are_no_weights():
    plain = OutlierMBC().fit(X)
    for weight in (1, 0.001, 5000):
        model = OutlierMBC().fit(X, sample_weight=np.full(len(X), weight))
        assert_array_equal(model.labels_, plain.labels_)
        assert_allclose(model.covariances_, plain.covariances_, rtol=1e-5)


def test_a_histogram_gives_the_mixture_of_the_raw_values():
    r = default_rng(0)
    raw = np.r_[r.normal(0, 1, 30_000), r.normal(3.5, 0.6, 10_000)]
    counts, edges = np.histogram(raw, 80)
    centers = (edges[:-1] + edges[1:])[:, None] / 2
    expected = GaussianMixture(2, tol=1e-8, means_init=[[0], [3.5]]).fit(raw[:, None])
    for model in (ParsimoniousMixture(), OutlierMBC()):
        model.fit(centers, sample_weight=counts)
        assert_allclose(model.weights_, expected.weights_, atol=0.003)
        assert_allclose(model.means_, expected.means_, atol=0.01)
        assert_allclose(model.covariances_, expected.covariances_, rtol=0.02)


def test_bounds_and_sizes_measure_weight():
    weights = np.where(Y < 0, 2, 1) * 10
    with pytest.warns(UserWarning, match="allows 70 of the 3120 rows"):
        model = OutlierMBC(max_outliers=70).fit(X, sample_weight=weights)
    assert weights[model.outlier_mask_].sum() <= 70
    assert (model.outlier_mask_ & (Y < 0)).sum() == 3

    smallest = weights[Y == 0].sum()
    for size, n_clusters in ((smallest - 50, 3), (smallest + 50, 2)):
        model = OutlierMBC(min_cluster_size=int(size), max_outliers=0.4)
        assert model.fit(X, sample_weight=weights).n_components_ == n_clusters


def test_the_path_counts_weight_and_keeps_copies_together():
    rows = np.repeat(np.arange(len(X)), COPIES)
    model = OutlierMBC().fit(X[rows])
    assert model.n_outliers_ in model.path_["n_outliers"]
    assert_array_equal(
        np.sort(model.removal_order_[: model.n_outliers_]), np.flatnonzero(model.outlier_mask_)
    )
    other = model.with_n_outliers(X[rows], 30)
    assert 28 <= other.n_outliers_ <= 30
    weighted = OutlierMBC().fit(X, sample_weight=COPIES)
    assert_array_equal(weighted.with_n_outliers(X, 30, COPIES).labels_[rows], other.labels_)
    with pytest.raises(ValueError, match="with their weights"):
        weighted.with_n_outliers(X, 30)


def test_the_regressor_gives_weighted_least_squares():
    r = default_rng(2)
    covariates = r.normal(size=(len(X), 2))
    response = covariates @ [2, -1] + r.normal(size=len(X))
    response[:3] += 30
    model = OutlierMBCRegressor().fit(covariates, response, sample_weight=SURVEY)
    assert model.outlier_mask_[:3].all()
    assert model.n_outliers_ <= 6
    on_line = np.abs(response - model.predict(covariates)) < 3  # though its covariates may be far
    used = on_line | ~model.outlier_mask_
    expected = LinearRegression().fit(covariates, response, SURVEY * used)
    assert_allclose(model.coef_[0], expected.coef_)


@pytest.mark.parametrize("routing", [False, True])
def test_weights_are_routed(routing):
    with config_context(enable_metadata_routing=routing):
        scaler, model, argument = StandardScaler(), OutlierMBC(), "outliermbc__sample_weight"
        expected = OutlierMBC().fit(X, sample_weight=SURVEY)
        if routing:
            scaler.set_fit_request(sample_weight=False)
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            argument = "sample_weight"
        pipeline = make_pipeline(scaler, model)
        assert_same_partition(pipeline.fit_predict(X, **{argument: SURVEY}), expected.labels_)
        assert_allclose(pipeline[-1].weights_, expected.weights_, atol=1e-4)

        search = GridSearchCV(model, {"max_outliers": [0.2]}, cv=KFold(2))
        assert_allclose(search.fit(X, sample_weight=SURVEY).best_estimator_.means_, expected.means_)
        detector = OutlierDetector(pipeline).fit(X, sample_weight=SURVEY)
        assert_allclose(detector.estimator_[-1].weights_, expected.weights_, atol=1e-4)


def test_the_adapters_take_weights():
    kept, _ = OutlierRemover(OutlierMBC()).fit_resample(X, sample_weight=SURVEY)
    assert_array_equal(kept, X[OutlierMBC().fit_predict(X, sample_weight=SURVEY) >= 0])
    flagged = OutlierDetector(OutlierMBC(), 0.1).fit_predict(X, sample_weight=SURVEY) < 0
    assert np.average(flagged, weights=SURVEY) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    "model", [OutlierMBC(), ParsimoniousMixture(), OutlierMBCRegressor(), OutlierRemover(TCLUST())]
)
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.r_[SURVEY[1:], -1], "Negative values in sample_weight, first in row 305"),
        (np.r_[np.inf, SURVEY[1:]], "Infinity"),
        (np.r_[np.nan, SURVEY[1:]], "NaN"),
        (0 * SURVEY, "zero for every row"),
        (SURVEY[1:], r"shape \(306,\), but has shape \(305,\)"),
        (SURVEY[:, None], r"shape \(306, 1\)"),
        (SURVEY.astype(str), "real numbers"),
        (np.arange(len(X)) == 0, "only 1 sample"),
    ],
)
def test_bad_weights(model, weights, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, X[:, 0], sample_weight=weights)


def test_a_column_that_only_rows_of_no_weight_fill():
    table = pd.DataFrame(X, columns=list("abc")).assign(d=np.where(COPIES == 0, 1, np.nan))
    with pytest.raises(ValueError, match="positive weight has a value in column 'd'"):
        OutlierMBC().fit(table, sample_weight=COPIES)


@pytest.mark.slow
def test_survey_weights_on_answers_alone_add_no_evidence():
    def counts(r):
        chances = np.where(np.arange(400) % 2, 0.9, 0.1)[:, None]
        table = np.where(r.random((400, 8)) < chances, "yes", "no")
        weights = r.uniform(500, 1500, 400)
        versions = None, weights, weights.round(), weights / weights.sum()
        return [OutlierMBC().fit(table, sample_weight=each).n_components_ == 2 for each in versions]

    assert rate(counts).min() >= 0.8
