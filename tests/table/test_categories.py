"""Tables with categorical columns."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.metrics import adjusted_rand_score

from sklearn_robust_mbc import OutlierDetector, OutlierMBC, OutlierRemover
from sklearn_robust_mbc.datasets import load_penguins
from sklearn_robust_mbc.mixture import ParsimoniousMixture

from ..helpers import (
    assert_same_partition,
    every_clusterer_slowly,
    log_likelihoods,
    log_terms,
    mixed_table,
)

PENGUINS, SPECIES = load_penguins(return_X_y=True, as_frame=True, categories=True)
TABLE, GROUPS = mixed_table()
MODEL = OutlierMBC().fit(TABLE)


def answers(n=600, n_questions=8, seed=0):
    """Return three groups of people, each with a favourite answer to every question."""
    r = default_rng(seed)
    groups = r.integers(3, size=n)
    favourites = np.array([r.permutation(3) for _ in range(n_questions)])
    codes = np.where(
        r.random((n, n_questions)) < 0.75,
        favourites.T[groups],
        r.integers(3, size=(n, n_questions)),
    )
    return pd.DataFrame(np.array(list("abc"))[codes]).add_prefix("q"), groups


@every_clusterer_slowly
def test_the_whole_penguins_table_gives_the_species(method):
    model = method().fit(PENGUINS)
    assert adjusted_rand_score(SPECIES, model.labels_) > 0.9
    assert model.is_categorical_.tolist() == [True, False, False, False, False, True]
    assert model.categories_[1].tolist() == ["female", "male"]
    assert model.means_.shape == (3, 4)
    assert (model.predict(PENGUINS) == model.labels_).mean() > 0.99


def test_probabilities_are_the_clusters_own_frequencies():
    counted = pd.crosstab(MODEL.labels_, TABLE.colour, normalize="index").loc[0:]
    assert_allclose(MODEL.category_probabilities_[0], counted, atol=0.02)


def test_memberships_follow_from_the_attributes():
    codes = pd.Categorical(TABLE.colour, MODEL.categories_[0]).codes
    terms = log_terms(MODEL, TABLE[["a", "b", "c"]].to_numpy())
    terms += np.log(MODEL.category_probabilities_[0][:, codes].T)
    assert_allclose(MODEL.predict_proba(TABLE), softmax(terms, axis=1), atol=1e-9)


@pytest.mark.parametrize("kind", ["identifiers", "40 levels", "rare level"])
def test_a_column_that_says_nothing_does_no_harm(kind):
    r, n = default_rng(1), len(TABLE)
    column = {
        "identifiers": [f"id{i}" for i in range(n)],
        "40 levels": [f"level{i}" for i in r.integers(40, size=n)],
        "rare level": np.where(r.random(n) < 0.01, "rare", "usual"),
    }[kind]
    assert_same_partition(OutlierMBC().fit_predict(TABLE.assign(extra=column)), MODEL.labels_)


def test_identifiers_are_ignored_aloud(capsys):
    table = TABLE.assign(name=[f"id{i}" for i in range(len(TABLE))])
    model = OutlierMBC(verbose=1).fit(table)
    assert "ignoring column 'name'" in capsys.readouterr().out
    assert model.impute(table).equals(table)


@every_clusterer_slowly
def test_categories_alone_are_clustered(method):
    table, groups = answers()
    model = method().fit(table)
    assert adjusted_rand_score(groups, model.labels_) > 0.9
    assert model.means_.shape == (3, 0)


@every_clusterer_slowly
def test_a_level_that_contradicts_its_row_is_an_outlier(method):
    table = TABLE.copy()
    table.loc[0, "colour"] = TABLE.colour[GROUPS[0] != GROUPS].iloc[0]
    model = method().fit(table)
    assert model.labels_[0] == MODEL.predict(table[:1])[0] == -1
    assert model.explain(table[:1]).surprise.argmax() == 3


def test_missing_and_unseen_levels_are_no_evidence():
    for level in (None, "mauve"):
        rows = TABLE[:50].assign(colour=pd.Series([level] * 50, dtype=object))
        assert_array_equal(MODEL.predict(rows), MODEL.labels_[:50])
        assert np.isfinite([MODEL.score(rows), MODEL.bic(rows)]).all()
        assert np.isnan(MODEL.explain(rows).expected[:, 3]).all()


def test_score_is_a_proper_density():
    model = OutlierMBC().fit(TABLE[["a", "colour"]])
    grid = np.arange(-60, 60, 0.5)
    cells = itertools.product(grid, [*model.categories_[0], "unseen"])
    rows = pd.DataFrame(cells, columns=["a", "colour"])
    assert 0.5 * np.exp(log_likelihoods(model, rows)).sum() == pytest.approx(1, abs=2e-3)

    model = OutlierMBC().fit(answers(n_questions=4)[0])
    rows = pd.DataFrame(itertools.product("abcz", repeat=4)).add_prefix("q")
    assert np.exp(log_likelihoods(model, rows)).sum() == pytest.approx(1, abs=1e-6)


CONTAINERS = {
    "categorical": lambda t: t.astype(
        {"colour": pd.CategoricalDtype(["red", "x", "green", "blue"])}
    ),
    "polars": pl.from_pandas,
    "enum": lambda t: pl.from_pandas(t).cast({"colour": pl.Enum(["red", "green", "blue"])}),
    "arrow": pa.Table.from_pandas,
    "dictionary": lambda t: pa.Table.from_pandas(t.astype({"colour": "category"})),
    "objects": lambda t: t.to_numpy(),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_one_model_and_is_imputed_in_kind(name):
    holed = TABLE.assign(colour=TABLE.colour.mask(TABLE.index % 10 == 0))
    table = CONTAINERS[name](holed)
    model, expected = OutlierMBC().fit(table), OutlierMBC().fit(holed)
    assert_array_equal(model.labels_, expected.labels_)
    assert_allclose(model.category_probabilities_[0], expected.category_probabilities_[0])
    filled = model.impute(table)
    assert type(filled) is type(table)
    assert getattr(filled, "schema", None) == getattr(table, "schema", None)
    assert list(map(str, filled[:, 3] if name == "objects" else filled["colour"])) == list(
        TABLE.colour
    )


@pytest.mark.parametrize("columns", [[3], [False, False, False, True]])
def test_codes_in_an_array(columns):
    coded = TABLE.assign(colour=10 * TABLE.colour.astype("category").cat.codes).to_numpy()
    model = OutlierMBC(categorical_features=columns).fit(coded)
    assert_allclose(model.means_, MODEL.means_)
    assert model.categories_[0].tolist() == [0, 10, 20]


def test_samples_have_their_components_levels():
    mixture = ParsimoniousMixture(3, random_state=0).fit(TABLE)
    rows, labels = mixture.sample(3000)
    counted = pd.crosstab(labels, np.asarray(rows)[:, 3], normalize="index")
    assert_allclose(counted, mixture.category_probabilities_[0], atol=0.02)


def test_weights_are_copies():
    copies = default_rng(0).integers(4, size=len(TABLE))
    weighted = OutlierMBC().fit(TABLE, sample_weight=copies)
    repeated = OutlierMBC().fit(TABLE.loc[TABLE.index.repeat(copies)])
    assert_allclose(weighted.category_probabilities_[0], repeated.category_probabilities_[0])


def test_another_cut_and_the_adapters():
    assert MODEL.with_n_outliers(TABLE, 5).n_outliers_ == 5
    assert_array_equal(OutlierDetector(OutlierMBC()).fit_predict(TABLE) < 0, MODEL.outlier_mask_)
    assert OutlierRemover(OutlierMBC()).fit_resample(TABLE)[0].equals(TABLE[~MODEL.outlier_mask_])


def test_numbers_read_as_text_get_a_warning():
    written = TABLE.a.round(1).astype(str).str.replace(".", ",")
    with pytest.warns(UserWarning, match=r"Column 'a' is mostly numbers.*\d,\d.*decimal"):
        model = OutlierMBC().fit(TABLE.assign(a=written))
    assert model.is_categorical_[0]


def test_clear_errors():
    with pytest.raises(ValueError, match="no value in column 'note'"):
        OutlierMBC().fit(TABLE.assign(note=None))
    with pytest.raises(ValueError, match="no column of that name"):
        OutlierMBC(categorical_features=["color"]).fit(TABLE)
    with pytest.raises(ValueError, match=r"'colour'.*leaves out"):
        OutlierMBC(categorical_features=["a"]).fit(TABLE)
    with pytest.raises(ValueError, match="Give it the type that it had"):
        MODEL.predict(TABLE.assign(colour=1))
    many = pd.DataFrame({"a": np.arange(30_000.0), "b": [f"b{i // 2}" for i in range(30_000)]})
    with pytest.raises(ValueError, match="10,000"):
        OutlierMBC().fit(many)
