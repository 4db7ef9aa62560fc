"""Making a labelled table from its download, by its line in ``labelled_tables.csv``.

A line names the file and the label's columns. The other fields are these, with lists parted by ";":

columns
    The features. ``a:b`` stands for all from a to b. A file without a header has 0, 1, 2 and so on.
codes
    Those that hold categories as numbers.
classes
    The labels to keep, or how many of the largest.
rows
    The most rows, drawn at random.
complete
    "yes" drops the rows with an empty cell.
"""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

RECIPES = pd.read_csv(
    Path(__file__).with_name("labelled_tables.csv"), index_col=0, dtype=str, keep_default_na=False
)
# Two tables get a text column that they lack.
DERIVED = {
    "mixed/college": {"top": lambda table: table.Top10perc > 50},
    "mixed/prestige": {"mostly": lambda table: np.where(table.women > 50, "women", "men")},
}


def labelled_table(source, name):
    """Return the features of a table, and last its ``label``, numbered from 0."""
    recipe = RECIPES.loc[name]
    table = _read(source / recipe.file).rename(columns=str).assign(**DERIVED.get(name, {}))
    naming, features = recipe.label.split(";"), _columns(table, recipe["columns"])
    table = table.dropna(subset=naming + (features if recipe.complete else []))
    labels = table[naming].astype(str).agg(" ".join, axis=1)

    if recipe.classes.isdigit():
        sizes = labels.value_counts(sort=False).sort_values(ascending=False, kind="stable")
        labels = labels[labels.isin(sizes.index[: int(recipe.classes)])]
    elif recipe.classes:
        labels = labels[labels.isin(recipe.classes.split(";"))]
    if recipe.rows:
        labels = labels.sample(min(int(recipe.rows), len(labels)), random_state=0).sort_index()

    X = table.loc[labels.index, features]
    for column in _columns(table, recipe.codes):
        X[column] = "v" + X[column].astype("string")
    X = X.copy()  # joins the columns, or pandas warns that a wide table is fragmented
    return X.assign(label=np.unique(labels, return_inverse=True)[1])


def read_suite(path):
    """Return the rows and labels of a set in gagolews/clustering-data-v1, given its data file."""
    labels = np.loadtxt(str(path).replace(".data.", ".labels0."), dtype=int)
    return np.loadtxt(path), labels - 1


def _read(path):
    if not path.exists():
        raise FileNotFoundError(f"{path} not found.")
    if path.suffix == ".csv":
        return pd.read_csv(path, index_col=0).reset_index(drop=True)
    if path.suffix == ".rda":
        from rdata import read_rda

        return read_rda(path, default_encoding="ascii")[path.stem].reset_index(drop=True)
    if path.suffix == ".arff":
        rows = io.StringIO(re.split("@data", path.read_text(), flags=re.IGNORECASE)[-1])
        return pd.read_csv(
            rows, header=None, comment="%", na_values="?", quotechar="'", skipinitialspace=True
        )
    return pd.DataFrame(np.column_stack(read_suite(path)))


def _columns(table, listed):
    names = []
    for item in filter(None, listed.split(";")):
        first, _, last = item.partition(":")
        names += table.loc[:, first : last or first].columns.tolist()
    return names
