"""
Cleaning a raw table
====================

From a CSV file with text columns and empty cells to its groups, a report of its wrong cells, and
a cleaned copy. The table is that of the Palmer penguins (Gorman, Williams and Fraser, 2014).
"""

from importlib.resources import files

import matplotlib.pyplot as plt
import pandas as pd

import sklearn_robust_mbc as mbc

path = files("sklearn_robust_mbc.datasets") / "data" / "penguins.csv"
table = pd.read_csv(path).drop(columns="label")
print(table.head().to_string())

# %%
# We add five errors of the kinds that people make. The flipper length is an ordinary one for a
# penguin, but not for one of this build. The island is a real one, but has no birds like this.
table.loc[20, "body_mass_g"] = 340  # a dropped zero
table.loc[60, "flipper_length_mm"] = 221  # copied from the wrong line
table.loc[180, ["bill_length_mm", "bill_depth_mm"]] = -99, 143  # a code, and a lost decimal point
table.loc[200, "island"] = "Dream"

# %%
# Find the wrong cells
# --------------------
cleaner = mbc.CellCleaner().fit(table)
print(cleaner.report(table).to_string(float_format="{:.4g}".format))

# %%
# The report has the five errors, with the values to expect. The other lines are real entries
# that are unusual for their birds, which is why you should read a report before you act on it.
mbc.plot.ExplanationDisplay.from_estimator(cleaner, table)
plt.show()

# %%
# Use the result
# --------------
# ``transform`` replaces the wrong cells, and fills the empty ones as in row 3.
print(cleaner.transform(table).loc[[3, 20, 60, 180, 200]].round(1).to_string())

# %%
# The clusters were fitted without the wrong cells, so those rows keep their place in them.
species = mbc.datasets.load_penguins()
names = pd.Series(species.target_names[species.target], name="species")
print(pd.crosstab(names, pd.Series(cleaner.estimator_.labels_, name="cluster")))
