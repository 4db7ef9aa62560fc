"""OutlierMBCRegressor beside R and scikit-learn's robust regressors."""

import argparse
import time
import warnings
from itertools import product

import numpy as np
from sklearn.linear_model import (
    HuberRegressor,
    LinearRegression,
    RANSACRegressor,
    RidgeCV,
    TheilSenRegressor,
)
from sklearn.utils.parallel import Parallel, delayed

from sklearn_robust_mbc import OutlierMBCRegressor
from tests.common import ari_and_f1, load, published_regressor, reference
from tests.designs import COVARIATES, one_line

from .common import header, row

MODELS = {
    "ours": OutlierMBCRegressor(),
    "ours, one component": OutlierMBCRegressor(1),
    "Huber": HuberRegressor(),
    "RANSAC": RANSACRegressor(random_state=0),
    "Theil–Sen": TheilSenRegressor(max_subpopulation=1000, random_state=0),
    "least squares": LinearRegression(),
}


def against_r():
    columns = "median curve error", "minimum, backtrack: R / ours", "seconds", "R (recorded) ÷ ours"
    header("Against R", "data", *columns, "nothing given: ARI / F1")
    for name, expected in reference("lcwm")["datasets"].items():
        table, groups = load(name)
        defaults = OutlierMBCRegressor().fit(table[:, :-1], table[:, -1])
        start = time.process_time()
        model = published_regressor(expected).fit(table[:, :-1], table[:, -1])
        seconds, curve = time.process_time() - start, model.path_["criterion"]
        counts = "{n_outliers_minimum}, {n_outliers_backtrack}".format(**expected)
        row(
            name,
            f"{np.median(np.abs(curve / expected['dissimilarity'] - 1)):.2%}",
            f"{counts} / {model.n_gross_ + curve.argmin()}, {model.n_outliers_}",
            seconds,
            round(expected["seconds"] / seconds),
            ari_and_f1(groups, defaults.labels_),
        )


def _errors(seed, share, law):
    X, y, slopes = one_line(seed, share, law=law)
    fits = (getattr(model.fit(X, y), "estimator_", model) for model in MODELS.values())
    return [np.linalg.norm(np.atleast_2d(fit.coef_)[0] - slopes) for fit in fits]


SHAPES = [(40, 10), (300, 10), (60, 50), (300, 50), (110, 100), (110, 120), (300, 100), (1000, 100)]
# The shares of wrong responses, and of rows with wrong covariates.
SHARES = [(0, 0), (0.05, 0), (0.2, 0), (0, 0.05), (0.1, 0.1)]


def _held_out(seed, n, q, of_responses, of_covariates):
    """Return the R² of each model on clean rows, and the share of the bad rows that ours finds."""
    warnings.simplefilter("ignore")
    r = np.random.default_rng(seed)
    X = r.normal(size=(n + 1000, q))
    y = 3 * X[:, :3].sum(axis=1) + r.normal(0, 0.5, len(X))
    n_responses = round(of_responses * n)
    n_bad = n_responses + round(of_covariates * n)
    y[:n_responses] += r.choice([-1, 1], n_responses) * r.uniform(30, 60, n_responses)
    X[n_responses:n_bad] = r.normal(3, 3, (n_bad - n_responses, q))
    ours = OutlierMBCRegressor(random_state=seed)
    ransac = RANSACRegressor(min_samples=min(q + 1, n // 2), random_state=seed)
    models = ours, HuberRegressor(), ransac, RidgeCV(np.geomspace(1e-3, 1e4, 15))
    scores = [model.fit(X[:n], y[:n]).score(X[n:], y[n:]) for model in models]
    return *scores, ours.outlier_mask_[:n_bad].mean() if n_bad else np.nan


def many_covariates(draws):
    names = "ours", "Huber", "RANSAC", "RidgeCV", "bad rows found"
    header("Held-out R²", "rows × covariates", "bad responses", "bad covariates", *names)
    for shape, shares in product(SHAPES, SHARES):
        jobs = (delayed(_held_out)(2000 + i, *shape, *shares) for i in range(draws))
        figures = np.mean(Parallel(-1)(jobs), axis=0)
        row("{} × {}".format(*shape), *(f"{share:.0%}" for share in shares), *figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    draws = parser.parse_args().draws
    against_r()
    many_covariates(draws // 4)
    header("Error of the slopes", "outliers", "covariates", *MODELS)
    for share in (0.1, 0):
        for law in COVARIATES:
            errors = Parallel(-1)(delayed(_errors)(1000 + i, share, law) for i in range(draws))
            row(f"{share:.0%}", law, *np.mean(errors, axis=0))
