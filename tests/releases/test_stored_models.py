"""What a release stored, and the names that it made public, still work."""

import json
import pickle
import pickletools
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

import sklearn_robust_mbc

from .record import (
    CLUSTERERS,
    answers_of,
    arguments_of,
    interface,
    labels_at_another_cut,
    rows_of,
    weights_of,
)

FORMATS = sorted(Path(__file__).parent.glob("format_*"))
STORED = [path for folder in FORMATS for path in sorted(folder.glob("*-*.pickle"))]
P_VALUE_COLUMN = 7  # of a cleaner's report


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.stem}")


@cache
def stored_answers(folder):
    with np.load(folder / "answers.npz") as answers:
        return dict(answers)


def opened(path):
    return pickle.loads(path.read_bytes()), dict(stored_answers(path.parent))


def released(folder, part):
    return json.loads((folder / "interface.json").read_text())[part]


def assert_same_numbers(found, stored, key):
    # A frame has an exact total. Inverting its covariance leaves four digits, and the release's
    # own further ones differ between processors.
    has_four_digits = np.full(stored.shape, key.endswith("-frame.surprise"))
    if key == "CellCleaner-frame.report":
        has_four_digits[:, P_VALUE_COLUMN] = True
    assert_allclose(found, stored, rtol=1e-4, atol=1e-9, err_msg=key)
    exact = ~has_four_digits
    assert_allclose(np.asarray(found)[exact], stored[exact], rtol=1e-9, atol=1e-9, err_msg=key)


def in_order_of_cells(answers, case):
    """Return the answers with a report's lines by row and column, as its order may change."""
    parts = [key for key in (f"{case}.report", f"{case}.report.text") if key in answers]
    order = np.lexsort([answers[key][:, j] for j in (1, 0) for key in parts])
    return answers | {key: answers[key][order] for key in parts}


def assert_same_answers(model, answers, case):
    """Compare with all that the release answered. A report may have gained columns since."""
    now = answers_of(model, answers, case)
    stored = [key for key in answers if key.startswith(f"{case}.") and not key.endswith(".cut")]
    if case.startswith("OutlierRemover"):  # it has no method for new rows, so its clusterer answers
        return assert_same_answers(model.estimator_, answers, case.replace("Remover", "MBC"))
    assert stored, f"{case} has no stored answers"
    if f"{case}.report" in stored:
        now, answers = in_order_of_cells(now, case), in_order_of_cells(answers, case)
    for key in stored:
        found = now[key][:, : answers[key].shape[1]] if ".report" in key else now[key]
        if key.endswith(".text"):
            assert_array_equal(found, answers[key], err_msg=key)
        else:
            assert_same_numbers(found, answers[key], key)


@each(STORED)
@pytest.mark.parametrize("stored_again", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_same_answers(path, stored_again):
    model, answers = opened(path)
    model = pickle.loads(pickle.dumps(model)) if stored_again else model
    assert_same_answers(model, answers, path.stem)


@pytest.mark.parametrize("case", ["OutlierMBC-full", "OutlierRemover-full"])
def test_a_model_without_stored_answers_fails(case):
    model, answers = opened(FORMATS[0] / f"{case}.pickle")
    tables = {name: answers[name] for name in ("X", "new")}
    with pytest.raises(AssertionError, match="no stored answers"):
        assert_same_answers(model, tables, case)


@each(STORED)
@pytest.mark.thorough
def test_a_stored_model_is_a_whole_estimator(path):
    model, answers = opened(path)
    arguments, weights = arguments_of(answers, "X", path.stem), weights_of(answers, path.stem)
    attributes = released(path.parent, "attributes")
    assert repr(model) == repr(clone(model))
    assert repr(model).startswith(path.stem.split("-")[0])
    assert model.get_params().keys() == clone(model).get_params().keys()
    assert [name for name in attributes[path.stem] if not hasattr(model, name)] == []

    fresh = clone(model).fit(*arguments, **weights)
    assert [name for name in attributes[path.stem] if not hasattr(fresh, name)] == []
    assert vars(model).keys() == vars(fresh).keys()


@each([path for path in STORED if path.stem.endswith("-frame")])
@pytest.mark.thorough
def test_a_stored_model_refits_as_a_new_one_does(path):
    model, answers = opened(path)
    arguments = arguments_of(answers, "X", path.stem)
    fresh = clone(model).fit(*arguments)
    refitted, fresh = (getattr(m, "estimator_", m) for m in (model.fit(*arguments), fresh))
    method = "score_samples" if hasattr(fresh, "score_samples") else "predict"
    assert_array_equal(*(getattr(m, method)(arguments[0]) for m in (refitted, fresh)))


@each([path for path in STORED if path.stem.startswith(("OutlierMBC-", "OCLUST"))])
def test_with_n_outliers(path):
    model, answers = opened(path)
    labels = labels_at_another_cut(model, answers, path.stem)
    assert_array_equal(labels, answers[f"{path.stem}.cut"])


@each([path for path in STORED if path.stem.startswith("OutlierRemover")])
def test_a_stored_remover_keeps_its_rows(path):
    remover, answers = opened(path)
    labels = remover.estimator_.predict(rows_of(answers, "X", path.stem))
    assert_array_equal(remover.sample_indices_, np.flatnonzero(labels >= 0))


@each([folder / "unfitted.pickle" for folder in FORMATS])
def test_unfitted_estimators(path):
    models, answers = opened(path)
    assert all(vars(model).keys() == vars(clone(model)).keys() for model in models)
    assert adjusted_rand_score(*(model.fit_predict(answers["X"]) for model in models[:2])) > 0.9


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_released_calls_still_bind(folder):
    """A parameter keeps its name, kind, default and place; a new one is optional."""
    now = interface()
    for name, parameters in released(folder, "signatures").items():
        assert [p for p in parameters if p not in now[name]] == [], name
        positional = [p for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        added = [p for p in now[name] if p not in parameters and "VAR" not in p[1]]
        assert not any("_empty" in default for _, _, default in added), name


@each([path for path in STORED if path.stem.endswith(("-categories", "-wide", "-spiked"))])
def test_a_pickle_names_only_public_classes(path):
    stored = pickle.dumps(opened(path)[0], protocol=2)
    named = {name for op, name, _ in pickletools.genops(stored) if op.name == "GLOBAL"}
    ours = {name.split()[1] for name in named if name.startswith("sklearn_robust_mbc")}
    assert ours <= {*sklearn_robust_mbc.__all__, "ParsimoniousMixture"}


def test_a_later_format_is_refused():
    model = opened(STORED[0])[0]
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        clone(model).__setstate__({**model.__getstate__(), "_format_version": 99})


@each([path for path in STORED if path.stem.split("-")[0] in CLUSTERERS])
@pytest.mark.thorough
def test_a_stored_model_takes_missing_cells_and_explains(path):
    model, answers = opened(path)
    for name in answers:
        if name.split(".")[0] == "X":
            answers[name] = answers[name].copy()
            answers[name][::2, 0] = np.nan
    rows = rows_of(answers, "X", path.stem)[model.labels_ >= 0]
    assert (model.predict(rows) >= 0).mean() > 0.97
    assert 0.35 < model.explain(rows).p_value.mean() < 0.65


def test_the_second_release_stored_joined_and_small_clusters():
    for name in CLUSTERERS:
        model, _ = opened(FORMATS[1] / f"{name}-joined.pickle")
        assert model.mixture_.n_components_ > model.n_components_ == 2
        assert model.outlier_mask_[1000:].all()
