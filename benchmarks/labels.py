"""Classifying with few, all and partly wrong labels, beside the usual classifiers.

    python -m benchmarks.labels FOLDER [--peers]

The folder holds CSV files with a ``label`` column, as for ``benchmarks.real``. ``--peers`` adds
cleanlab, and mclust's MclustDA if Rscript is installed; it gets ten seconds a table.
"""

import argparse
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, log_loss
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelSpreading

from sklearn_robust_mbc import OutlierMBCClassifier

MCLUST = """suppressMessages(library(mclust)); a <- commandArgs(TRUE)
train <- read.csv(a[1], header=FALSE); test <- read.csv(a[2], header=FALSE)
fit <- MclustDA(train[-1], train[[1]], G=1:3, verbose=FALSE)
cat(as.character(predict(fit, test)$classification))"""


def mclust_labels(X, y, new):
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/train.csv", f"{folder}/test.csv"]
        for path, table in zip(paths, (np.c_[y, X], new), strict=True):
            np.savetxt(path, table, delimiter=",")
        command = ["timeout", "10", "Rscript", "-e", MCLUST, *paths]
        done = subprocess.run(command, capture_output=True, text=True)
    return np.array(done.stdout.split(), float) if done.returncode == 0 else None


def with_wrong_labels(y, rng):
    wrong = rng.random(len(y)) < 0.1
    return np.where(wrong, (y + rng.integers(1, y.max() + 1, len(y))) % (y.max() + 1), y), wrong


def measure(path, peers):
    warnings.simplefilter("ignore")
    table, rng = pd.read_csv(path).dropna(), np.random.default_rng(0)
    table = table[table.groupby("label").label.transform("size") >= 6]
    X, y = table.drop(columns="label").to_numpy(float), pd.factorize(table.label)[0]
    Z, (noisy, wrong) = scale(X), with_wrong_labels(y, rng)
    folds = list(StratifiedKFold(3, shuffle=True, random_state=0).split(X, y))

    def accuracy(model, rows, labels=y):
        return np.mean([model.fit(rows[a], labels[a]).score(rows[b], y[b]) for a, b in folds])

    def loss(model, rows):
        return log_loss(y, cross_val_predict(model, rows, y, cv=folds, method="predict_proba"))

    shrunk = QuadraticDiscriminantAnalysis(solver="eigen", shrinkage=0.1)
    forest = RandomForestClassifier(random_state=0)
    figures = {
        "all labels: ours": accuracy(OutlierMBCClassifier(), X),
        "all labels: LDA": accuracy(LinearDiscriminantAnalysis(), Z),
        "all labels: QDA, shrunk": accuracy(shrunk, Z),
        "all labels: random forest": accuracy(forest, Z),
        "log loss: ours": loss(OutlierMBCClassifier(), X),
        "log loss: logistic regression": loss(LogisticRegression(max_iter=300), Z),
        "log loss: random forest": loss(forest, Z),
        "a tenth wrong: ours": accuracy(OutlierMBCClassifier(), X, noisy),
        "a tenth wrong: random forest": accuracy(forest, Z, noisy),
        "F1 of the wrong: ours": f1_score(
            wrong, OutlierMBCClassifier().fit(X, noisy).mislabeled_mask_
        ),
    }
    few = np.full(len(y), -1)
    for label in range(y.max() + 1):
        few[rng.choice(np.flatnonzero(y == label), 5, replace=False)] = label
    for name, model, rows in (
        ("ours", OutlierMBCClassifier(), X),
        ("LabelSpreading", LabelSpreading("knn"), Z),
    ):
        figures[f"five labels: {name}"] = (model.fit(rows, few).transduction_ == y)[few < 0].mean()

    if peers:
        from cleanlab.filter import find_label_issues

        chances = cross_val_predict(LogisticRegression(), Z, noisy, cv=3, method="predict_proba")
        figures["F1 of the wrong: cleanlab"] = f1_score(
            wrong, find_label_issues(noisy, chances, n_jobs=1)
        )
    if peers and shutil.which("Rscript"):
        train, test = folds[0]
        if (labels := mclust_labels(Z[train], y[train], Z[test])) is not None:
            figures["one fold: MclustDA"] = (labels == y[test]).mean()
            figures["one fold: ours"] = (
                OutlierMBCClassifier().fit(X[train], y[train]).score(X[test], y[test])
            )
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peers", action="store_true")
    args = parser.parse_args()
    paths = sorted(args.folder.glob("*.csv"))
    rows = Parallel(-1)(delayed(measure)(path, args.peers) for path in paths)
    results = pd.DataFrame(rows, [path.stem for path in paths])
    print(results.set_axis(range(results.shape[1]), axis=1).round(2).to_string())
    print(results.agg(["mean", "count"]).T.round(3).reset_index().to_string())


if __name__ == "__main__":
    main()
