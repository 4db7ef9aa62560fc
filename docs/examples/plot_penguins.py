"""
First steps, with the penguins
==============================

344 penguins were measured at Palmer Station, Antarctica (Gorman, Williams and Fraser, 2014).
We find their species without being told how many there are, then mistype a few cells and see them
caught. This page needs pandas and matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sklearn_robust_mbc as mbc

penguins = mbc.datasets.load_penguins(as_frame=True)
X = penguins.data
print(X.head().to_string())

# %%
# Find the species
# ----------------
# Fit the table as it is. The columns need no scaling, and the empty cells stay in place.
model = mbc.OutlierMBC().fit(X)
print(f"{model.n_components_} clusters and {model.n_outliers_} outliers")
species = pd.Series(penguins.target_names[penguins.target], name="species")
print(pd.crosstab(species, pd.Series(model.labels_, name="label")))

# %%
# The clusters are the species, but for a few birds. The label -1 marks the outliers: two birds
# with very long bills. The two that were never measured get the largest cluster.
mbc.plot.ClusterDisplay.from_estimator(model, X, features=("bill_length_mm", "flipper_length_mm"))
plt.show()

# %%
# Catch typing errors
# -------------------
# Drop a zero from one weight, misplace a decimal point, and copy a flipper length from the wrong
# line. That length is an ordinary one for a penguin, but not for a penguin of this build.
typed = X.copy()
typed.loc[20, "body_mass_g"] /= 10
typed.loc[180, "bill_depth_mm"] *= 10
typed.loc[60, "flipper_length_mm"] = 221

model = mbc.OutlierMBC().fit(typed)
print(typed[model.outlier_mask_].to_string())

# %%
# All three are found, beside the two long bills. ``report`` says which cell is to blame, and what
# the row's other cells lead one to expect there.
print(model.report(typed).to_string(float_format="{:.4g}".format))
mbc.plot.ExplanationDisplay.from_estimator(model, typed)
plt.show()

# %%
# To mend such cells and keep their rows, see :doc:`cleaning a raw table <plot_cleaning>`.
#
# Choose among estimators
# -----------------------
# ``compare`` scores held-out rows, so it needs no labels. With ``max_outliers=0`` the fit is a
# plain mixture, which the errors bend.
candidates = [
    mbc.OutlierMBC(),
    mbc.ImproperEM(),
    mbc.StudentMixture(),
    mbc.OutlierMBC(max_outliers=0),
]
result = mbc.metrics.compare(candidates, typed, random_state=0)
print(result.table[["name", "difference", "standard_error", "tied"]].round(2).to_string())

# %%
# Higher is better. The three that allow for outliers tie, and all beat the plain mixture.
#
# Check new rows
# --------------
# Here are a typical Gentoo, a bird with only two measurements, and one weighed in kilograms.
new = pd.DataFrame(
    [[47.5, 15.0, 217, 5100], [39.0, np.nan, 190, np.nan], [39.0, 18.3, 190, 3.7]],
    columns=X.columns,
)
best = result.estimators[0]
print(new.assign(label=best.predict(new), p_value=best.explain(new).p_value.round(3)).to_string())

# %%
# ``impute`` fills the empty cells with their expected values.
print(best.impute(new).round(1).to_string())

# %%
# Next, see :doc:`which call suits your job </choosing>`.
