"""Record what a release stores and answers, for the tests of every later one.

Run it with that release on the path, and name its format version::

    git worktree add ../release 4f590a3
    PYTHONPATH=../release python tests/releases/record.py tests/releases/format_1
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

import sklearn_robust_mbc as package
from sklearn_robust_mbc.datasets import make_contaminated_mixture

CLUSTERERS = [
    "OutlierMBC",
    "OCLUST",
    "EigenvalueOutlier",
    "ImproperEM",
    "ClusterMahalanobisOutlier",
]
METHODS = [
    "predict",
    "score_samples",
    "decision_function",
    "predict_proba",
    "mahalanobis",
    "score",
    "bic",
]
COLUMNS = ["a", "b", "c", "constant", "total"]


def tables():
    """Return training and new rows; the last new ones break the constant or the total."""
    X, _ = make_contaminated_mixture(
        150, 3, n_components=2, n_outliers=8, outlier_level=0.9999, box_scale=1.5, random_state=0
    )
    new = np.r_[X[:20], X[:20] + 3 * np.random.RandomState(1).standard_normal((20, 3))]
    X, new = (np.c_[rows, np.full(len(rows), 2.5), rows.sum(axis=1)] for rows in (X, new))
    new = np.r_[new, new[:2] + np.eye(5)[3:]]
    return X, new


def as_input(rows, case):
    """Return the rows as the model of this case sees them."""
    return pd.DataFrame(rows, columns=COLUMNS) if case.endswith("frame") else rows[:, :3]


def estimators():
    mixture = package.mixture.ParsimoniousMixture
    for kind, model in (("full", "full"), ("diagonal", "diag"), ("frame", "full")):
        for name in CLUSTERERS:
            yield f"{name}-{kind}", getattr(package, name)(covariance_type=model)
        yield f"ParsimoniousMixture-{kind}", mixture(2, covariance_type=model)
        for adapter in (package.OutlierDetector, package.OutlierRemover):
            yield f"{adapter.__name__}-{kind}", adapter(package.OutlierMBC(covariance_type=model))
    yield "ParsimoniousMixture-noise", mixture(noise=True)
    yield "EigenvalueOutlier-prior", package.EigenvalueOutlier(2, prior="per_feature")
    yield "EigenvalueOutlier-oriented", package.EigenvalueOutlier(2, covariance_type="VEV")
    yield "ImproperEM-share", package.ImproperEM(2, contamination=0.05)
    yield "ClusterMahalanobisOutlier-mcd", package.ClusterMahalanobisOutlier(2, scatter="mcd")


def public(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


def signature(function):
    return [
        [p.name, p.kind.name, repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    """Return the signature of each public function, class and method of our own."""
    found = {}
    for module in (package, package.mixture, package.plot, package.datasets):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                found[f"{module.__name__}:{name}"] = signature(thing)
                for member in public(thing) if inspect.isclass(thing) else []:
                    method = getattr(thing, member)
                    if callable(method) and method.__module__.startswith(package.__name__):
                        found[f"{module.__name__}:{name}.{member}"] = signature(method)
    return found


def record(folder):
    X, new = tables()
    answers, attributes = {"X": X, "new": new}, {}
    folder.mkdir(exist_ok=True)
    for case, model in estimators():
        (folder / f"{case}.pickle").write_bytes(pickle.dumps(model.fit(as_input(X, case)), 4))
        attributes[case] = [n for n in public(model) if n.endswith("_") and hasattr(model, n)]
        for method in METHODS:
            if hasattr(model, method):
                answers[f"{case}.{method}"] = getattr(model, method)(as_input(new, case))
        if hasattr(model, "with_n_outliers"):
            answers[f"{case}.cut"] = model.with_n_outliers(as_input(X, case), 12).labels_
    (folder / "unfitted.pickle").write_bytes(pickle.dumps([clone(m) for _, m in estimators()], 4))
    np.savez_compressed(folder / "answers.npz", **answers)
    surface = {"signatures": interface(), "attributes": attributes}
    (folder / "interface.json").write_text(json.dumps(surface) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
