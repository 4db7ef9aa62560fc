"""One reader for a fit, and one reading for a call."""

import pytest
from sklearn.base import clone

from sklearn_robust_mbc import CellCleaner, OutlierMBC, OutlierMBCClassifier, OutlierMBCRegressor
from sklearn_robust_mbc._table._source import Source
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import mixed_table

TABLE, GROUPS = mixed_table(150)
TABLE.loc[3, "a"] = 99.0
OF_ROWS = "predict predict_proba score_samples decision_function mahalanobis bic impute explain"
OF_ROWS += " report describe transform"
WITH_TARGET = "fit fit_predict fit_transform score predict_labels"
ESTIMATORS = [
    OutlierMBC(),
    OutlierMBC(warm_start=True),
    ParsimoniousMixture(3),
    CellCleaner(),
    OutlierMBCClassifier(-1),
    OutlierMBCRegressor(),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_public_call_reads_its_table_once(estimator, monkeypatch):
    model, readings, columns = clone(estimator).fit(TABLE, GROUPS), [], Source.columns
    monkeypatch.setattr(Source, "columns", lambda *given: readings.append(1) or columns(*given))
    for names, arguments in ((OF_ROWS, [TABLE]), (WITH_TARGET, [TABLE, GROUPS])):
        for name in names.split():
            if hasattr(model, name):
                readings.clear()
                needs_y = name == "report" and isinstance(model, OutlierMBCRegressor)
                getattr(model, name)(*arguments, *[GROUPS] * needs_y)
                assert len(readings) == 1, name


def test_a_cleaner_takes_an_array_with_a_row_number():
    X = TABLE.assign(colour=range(150)).to_numpy(float)
    cleaner = CellCleaner().fit(X)
    assert cleaner.feature_types_[-1] == "ignored"
    assert cleaner.cell_mask_[3, 0]


def test_the_offset_can_be_moved():
    model = OutlierMBC().fit(TABLE)
    model.offset_ += 100
    assert (model.predict(TABLE) == -1).all()
