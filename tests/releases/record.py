"""Record what a release stores and answers, for the tests of every later one.

Run it with that release on the path, and name its format version::

    git worktree add ../release 78c58ca
    PYTHONPATH=../release python tests/releases/record.py tests/releases/format_5
"""

import inspect
import json
import pickle
import sys
from datetime import datetime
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
    "TCLUST",
    "OTRIMLE",
    "StudentMixture",
    "ContaminatedMixture",
]
METHODS = [
    "predict",
    "score_samples",
    "decision_function",
    "predict_proba",
    "mahalanobis",
    "score",
    "bic",
    "impute",
    "transform",
    "p_values",
    "report",
    "describe",
]
EXPLANATIONS = ["cluster", "p_value", "expected", "spread", "surprise"]
COLUMNS = ["a", "b", "c", "constant", "total"]
COLOURS = np.array(["red", "green", "blue", "mauve", None])
SUPERVISED = ("OutlierMBCClassifier", "OutlierMBCRegressor")


def tables():
    """Return training and new rows; a case with a table's suffix is fitted on that table."""
    rng = np.random.RandomState(1)
    X, y = make_contaminated_mixture(
        150, 3, n_components=2, n_outliers=8, outlier_level=0.9999, box_scale=1.5, random_state=0
    )
    new = np.r_[X[:20], X[:20] + 3 * rng.standard_normal((20, 3))]
    X, new = (np.c_[rows, np.full(len(rows), 2.5), rows.sum(axis=1)] for rows in (X, new))
    new = np.r_[new, new[:2] + np.eye(5)[3:]]  # these break the constant and the total
    found = {"X": X, "new": new}

    for name, rows in (("X", X[:, :3]), ("new", new[:, :3])):
        holes = rng.uniform(size=rows.shape) < 0.12
        found[f"{name}.missing"] = np.where(holes, np.nan, rows)
        found[f"{name}.binary"] = np.c_[rows, np.arange(len(rows)) % 2]
    found["new.binary"][-2:, 3] = 0.5, 2

    squares = rng.uniform(size=(1000, 2)) + 3 * (np.arange(1000) % 2)[:, None]
    small_group = rng.normal((0, 4), 0.05, (15, 2))
    found["X.joined"] = np.r_[squares, small_group, [(8, -3), (-4, 9)]]
    found["new.joined"] = np.r_[squares[:20], small_group[:3], rng.uniform(-2, 6, (20, 2))]

    wide = rng.standard_normal((70, 30)) + 4 * (np.arange(70) % 2)[:, None]
    found["X.wide"], found["new.wide"] = wide[:50], np.r_[wide[50:], 3 * wide[:4]]

    # A colour that names the cluster, and one that says nothing; -1 is an empty cell.
    for name, groups in (("X", y.clip(0)), ("new", np.resize(y[:20].clip(0), len(new)))):
        colours = np.c_[groups, rng.randint(3, size=len(groups))]
        colours[3, 0], colours[5] = 1 - groups[3], -1
        found[f"{name}.categories"] = np.c_[found[f"{name}.missing"], colours]
    found["new.categories"][7, 4] = 3  # unseen

    found["X.weights"], found["new.weights"] = X[:, :3].round(), new[:, :3]
    found["sample_weight"] = rng.randint(4, size=len(X))

    for name, rows in (("X", X[:, :3]), ("new", new[:, :3])):
        moved = rng.uniform(size=rows.shape) < 0.06
        found[f"{name}.scattered"] = rows + 5 * X[:, :3].std(axis=0) * moved
        rare = (np.arange(len(rows)) % 30 == 4) * rng.uniform(5, 9, len(rows))
        found[f"{name}.skewed"] = np.c_[np.exp(rows / 4), rare, rng.poisson(2, len(rows))]

    for name, rows in (("X", X[:, :3]), ("new", new[:, :3])):
        n, standard = len(rows), (rows - X[:, :3].mean(axis=0)) / X[:, :3].std(axis=0)
        # Days since 1970. The new rows run on past the training rows.
        start = 19_700 + np.sort(rng.randint(100 if name == "X" else 200, size=n))
        end = start + rng.randint(3, 9, n) - 40 * (np.arange(n) == 11)
        found[f"{name}.dates"] = np.c_[rows, start, np.where(np.arange(n) == 6, np.nan, end)]
        refunds = (rng.uniform(size=n) < 0.4) * rng.gamma(3, 10, n)
        amounts = rng.lognormal(3, 1.2, n)
        found[f"{name}.spiked"] = np.c_[rows, refunds, amounts, np.arange(n)]
        found[f"{name}.spiked"][8, 3:5] = np.nan
        answers = 3 + standard[:, :1] + 0.6 * rng.standard_normal((n, 3))
        found[f"{name}.ratings"] = np.c_[rows, answers.round().clip(1, 5)]
        found[f"{name}.ratings"][9, 4], found[f"{name}.ratings"][10, 5] = 99, np.nan
        found[f"{name}.copies"] = found[f"{name}.categories"][:, [0, 1, 2, 3, 3]]
    found["new.copies"][9, 4] = 1 - found["new.copies"][9, 3]

    found["X.warm"], found["new.warm"] = X[:, :3], new[:, :3]
    found["before.warm"] = X[::2, :3] + 0.1

    # More covariates than rows, which move together.
    broad = rng.standard_normal((80, 3)) @ rng.standard_normal((3, 110))
    broad = (broad + 0.3 * rng.standard_normal(broad.shape)).round(1)
    found["X.broad"], found["new.broad"] = broad[:60], broad[60:]

    # Invoice numbers, of which one is mistyped.
    for name, rows in (("X", X[:, :3]), ("new", new[:, :3])):
        found[f"{name}.key"] = np.c_[rows, 5000 + np.arange(len(rows))]
    found["X.key"][12, 3] = 50_120
    return found


def rows_of(found, name, case):
    """Return the training (``"X"``) or ``"new"`` rows as the model of this case sees them."""
    kind = case.split("-")[1]
    if kind in ("categories", "copies"):
        rows = found[f"{name}.{kind}"]
        colour, hat = COLOURS[rows[:, 3:].astype(int)].T
        return pd.DataFrame(rows[:, :3], columns=COLUMNS[:3]).assign(colour=colour, hat=hat)
    if kind == "dates":
        rows = found[f"{name}.{kind}"]
        start, end = (pd.to_datetime(days, unit="D") for days in rows[:, 3:].T)
        return pd.DataFrame(rows[:, :3], columns=COLUMNS[:3]).assign(start=start, end=end)
    if kind == "spiked":
        return pd.DataFrame(found[f"{name}.{kind}"], columns=[*"abc", "refund", "amount", "key"])
    if f"{name}.{kind}" in found:
        return found[f"{name}.{kind}"].copy()
    rows = found[name].copy()
    return pd.DataFrame(rows, columns=COLUMNS) if kind == "frame" else rows[:, :3]


def arguments_of(found, name, case):
    """Return the arguments of ``fit``: the rows, and a response or classes if they are needed."""
    rows = rows_of(found, name, case)
    if "Classifier" in case:
        return rows, classes_of(found, name, case)
    if "Regressor" not in case:
        return (rows,)
    causes = rows if case.endswith("-broad") else found[name]
    return rows, causes[:, :3] @ [1, -2, 0.5] + np.cos(np.arange(len(rows)))


def classes_of(found, name, case):
    """Return two classes; among the training rows, one label is wrong and some are missing."""
    table = ".wide" if case.endswith("-wide") else ""
    classes = (found[name + table][:, 0] > np.median(found["X" + table][:, 0])).astype(int)
    if name == "X":
        worst = found[name + table][:, 0].argsort()[10]
        classes[::7], classes[worst] = -1, 1
    return classes


def weights_of(found, case):
    """Return the keyword arguments of ``fit``."""
    return {"sample_weight": found["sample_weight"]} if case.endswith("-weights") else {}


def as_arrays(name, answer):
    """Return an answer as arrays of numbers or of text; a table with both gives one of each."""
    table = pd.DataFrame(answer) if isinstance(answer, dict) else answer
    cells = np.asarray(table)
    if cells.dtype != object:
        return {name: cells}
    is_text = np.vectorize(lambda cell: isinstance(cell, str | datetime), otypes=[bool])(cells)
    numbers = np.where(is_text | pd.isna(cells), np.nan, cells).astype(float)
    return {name: numbers, f"{name}.text": np.where(is_text, cells, "").astype(str)}


def answers_of(model, found, case):
    """Return all that a fitted model says of the new rows."""
    arguments, answers = arguments_of(found, "new", case), {}
    for method in METHODS:
        if hasattr(model, method):
            needs_y = method == "score" or (method == "report" and case.startswith(SUPERVISED))
            given = arguments if needs_y else arguments[:1]
            answers.update(as_arrays(method, getattr(model, method)(*given)))
    if hasattr(model, "predict_labels"):
        answers["predict_labels"] = model.predict_labels(*arguments)
    if hasattr(model, "explain"):
        explanation = model.explain(*arguments)
        answers.update({name: explanation[name] for name in EXPLANATIONS})
    return {f"{case}.{name}": answer for name, answer in answers.items()}


def labels_at_another_cut(model, found, case):
    return model.with_n_outliers(rows_of(found, "X", case), 12, **weights_of(found, case)).labels_


def estimators():
    for kind in ("full", "frame", "dates", "key", "copies", "wide", "recut", "regrouped"):
        yield f"OutlierMBC-{kind}", package.OutlierMBC()
    yield "OutlierMBC-joined", package.OutlierMBC(min_cluster_size=30)
    yield "OutlierMBC-published", package.OutlierMBC.published(2, max_outliers=20)
    yield "OCLUST-weights", package.OCLUST()
    yield "EigenvalueOutlier-ratings", package.EigenvalueOutlier()
    yield "ImproperEM-warm", package.ImproperEM(warm_start=True)
    yield "ClusterMahalanobisOutlier-mcd", package.ClusterMahalanobisOutlier.published(2)
    yield "TCLUST-missing", package.TCLUST()
    yield "OTRIMLE-categories", package.OTRIMLE()
    yield "StudentMixture-spiked", package.StudentMixture()
    yield "ContaminatedMixture-prior", package.ContaminatedMixture(2, prior="mclust")
    yield "ParsimoniousMixture-copies", package.mixture.ParsimoniousMixture(2, noise=True)
    yield "OutlierDetector-share", package.OutlierDetector(package.OutlierMBC(), 0.1)
    for kind in ("categories", "dates", "spiked"):
        yield f"NoveltyDetector-{kind}", package.NoveltyDetector(random_state=0)
    for kind in ("frame", "copies", "scattered"):
        yield f"CellCleaner-{kind}", package.CellCleaner()
    yield "OutlierMBCClassifier-categories", package.OutlierMBCClassifier(-1, "balanced")
    for kind in ("dates", "broad"):
        yield f"OutlierMBCRegressor-{kind}", package.OutlierMBCRegressor()


def fitted(model, found, case):
    """Return the model of a case, as it is stored."""
    rows = rows_of(found, "X", case)
    if case.endswith("-warm"):
        model.fit(found["before.warm"])
    model.fit(*arguments_of(found, "X", case), **weights_of(found, case))
    if case.endswith("-recut"):
        return model.with_n_outliers(rows, 4)
    if case.endswith("-regrouped"):
        return model.with_n_clusters(rows, 1)
    return model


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
    for module in (package, package.mixture, package.plot, package.datasets, package.metrics):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                found[f"{module.__name__}:{name}"] = signature(thing)
                for member in public(thing) if inspect.isclass(thing) else []:
                    method = getattr(thing, member)
                    if callable(method) and method.__module__.startswith(package.__name__):
                        found[f"{module.__name__}:{name}.{member}"] = signature(method)
    return found


def record(folder):
    found, attributes = tables(), {}
    answers = dict(found)
    folder.mkdir(exist_ok=True)
    for case, estimator in estimators():
        model = fitted(estimator, found, case)
        (folder / f"{case}.pickle").write_bytes(pickle.dumps(model, 4))
        attributes[case] = [n for n in public(model) if n.endswith("_") and hasattr(model, n)]
        answers.update(answers_of(model, found, case))
        if hasattr(model, "with_n_outliers"):
            answers[f"{case}.cut"] = labels_at_another_cut(model, found, case)
    (folder / "unfitted.pickle").write_bytes(pickle.dumps([clone(m) for _, m in estimators()], 4))
    np.savez_compressed(folder / "answers.npz", **answers)
    surface = {"signatures": interface(), "attributes": attributes}
    (folder / "interface.json").write_text(json.dumps(surface) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
