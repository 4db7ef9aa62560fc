"""Doherty, McNicholas and White (2025), and the results of their R package."""

from pathlib import Path

import numpy as np

from sklearn_robust_mbc import OutlierMBC
from tests import designs
from tests.common import ari_and_f1, load, quiet_fit, reference

from ..common import SIPU, header, in_parallel, row

SELECTIONS = "minimum", "backtrack"
# The paper starts afresh after each row on two sets. So many starts are over our size limit.
RESTARTS = {"init_scheme": "reinit", "step": 3}
TABLE_4 = "0.96 / 0.94 / 4.5 / 8.0 / 96.5", "0.96 / 0.92 / 3.1 / 11.8 / 91.4"
# Each set's ARI, F1 and false alarms, by the minimum and by backtracking.
TABLES_5_TO_7 = {
    "a1": ("0.95 / 0.90 / 16", "0.95 / 0.90 / 0"),
    "a2": ("0.94 / 0.87 / 38", "0.94 / 0.88 / 2"),
    "a3": ("0.93 / 0.86 / 55", "0.94 / 0.88 / 5"),
    "s1": ("0.92 / 0.77 / 142", "0.96 / 0.88 / 17"),
    "s2": ("0.88 / 0.77 / 135", "0.90 / 0.86 / 0"),
    "s3": ("0.68 / 0.77 / 111", "0.71 / 0.87 / 5"),
    "s4": ("0.52 / 0.88 / 7", "0.52 / 0.88 / 7"),
    "unbalance": ("1.00 / 0.97 / 12", "1.00 / 0.97 / 8"),
}


def references(args):
    header(
        "R outlierMBC",
        "data",
        "same gross rows",
        "median curve error",
        "minimum: R / ours",
        "backtrack: R / ours",
    )
    for path in sorted(Path(args.references).glob("outliermbc_*.json")):
        name, expected = path.stem.split("_", 1)[1], reference(path.stem, path.parent)
        if (data := load(name, args.data)) is None:
            continue
        model = OutlierMBC.published(
            expected["n_components"], max_outliers=expected["max_outliers"]
        )
        curve = quiet_fit(model, data[0]).path_["criterion"]
        if set(model.removal_order_[: model.n_gross_]) != set(expected["gross"]):
            row(name, False, "are these the rows that R saw?", "", "")
            continue
        row(
            name,
            True,
            f"{np.median(np.abs(curve / expected['dissimilarity'] - 1)):.2%}",
            (expected["n_outliers_minimum"], model.n_gross_ + curve.argmin()),
            (expected["n_outliers_backtrack"], model.n_outliers_),
        )


def _scores(model, X, y):
    labels = model.fit(X).labels_
    flagged, is_outlier = labels < 0, y < 0
    errors = (flagged & ~is_outlier).sum(), (~flagged & is_outlier).sum()
    return *ari_and_f1(y, labels), *errors, flagged.sum()


def _section_5(args):
    title = "outlierMBC, table 4: ARI / F1 / false alarms / missed / flagged"
    header(title, "cut", "paper", "published call", "defaults")
    sets = list(designs.section5(max(args.draws // 10, 1)))
    for selection, paper in zip(SELECTIONS, TABLE_4, strict=True):
        published = OutlierMBC.published(3, max_outliers=150, selection=selection)
        means = (
            in_parallel(_scores, [(model, *each) for each in sets]).mean(axis=0)
            for model in (published, OutlierMBC(3, selection=selection))
        )
        row(
            selection,
            paper,
            *("{:.2f} / {:.2f} / {:.1f} / {:.1f} / {:.1f}".format(*m) for m in means),
        )


def _sipu(args):
    columns = [f"{cut}: {whose}" for cut in SELECTIONS for whose in ("paper", "published call")]
    header("outlierMBC, tables 5 to 7: ARI / F1 / false alarms", "set", *columns, "defaults")
    for name, papers in TABLES_5_TO_7.items():
        if (data := load(name, args.data)) is None:
            continue
        (k, bound), scheme = SIPU[name], RESTARTS if name in ("s3", "s4") else {}
        models = [
            OutlierMBC.published(k, max_outliers=bound, selection=cut, **scheme)
            for cut in SELECTIONS
        ]
        scores = in_parallel(_scores, [(model, *data) for model in (*models, OutlierMBC(k))])
        minimum, backtrack, default = ("{:.2f} / {:.2f} / {:.0f}".format(*s) for s in scores)
        row(name, papers[0], minimum, papers[1], backtrack, default)


def _banknotes():
    header(
        "outlierMBC, table 8: in cluster 1 / in cluster 2 / flagged", "", "genuine", "counterfeit"
    )
    row("paper, both cuts", (95, 0, 5), (0, 85, 15))
    X, y = load("banknote")
    models = {
        f"published call, {cut}": OutlierMBC.published(2, max_outliers=40, selection=cut)
        for cut in SELECTIONS
    }
    for name, model in (models | {"defaults": OutlierMBC(2)}).items():
        counts = np.zeros((2, 3), dtype=int)
        np.add.at(counts, (y, model.fit_predict(X)), 1)  # the outliers, -1, fall in the last place
        row(name, *counts[:, [*np.argsort(-counts[0, :2]), 2]])


def outlier_mbc(args):
    _section_5(args)
    _sipu(args)
    _banknotes()
