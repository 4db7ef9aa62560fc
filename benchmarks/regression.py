"""OutlierMBCRegressor beside R and scikit-learn's robust regressors."""

import argparse
import time

import numpy as np
from sklearn.linear_model import (
    HuberRegressor,
    LinearRegression,
    RANSACRegressor,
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    draws = parser.parse_args().draws
    against_r()
    header("Error of the slopes", "outliers", "covariates", *MODELS)
    for share in (0.1, 0):
        for law in COVARIATES:
            errors = Parallel(-1)(delayed(_errors)(1000 + i, share, law) for i in range(draws))
            row(f"{share:.0%}", law, *np.mean(errors, axis=0))
