"""
A pipeline, new rows, and storing the model
===========================================

The estimator is the last step, after the columns are chosen and their gaps filled.
"""

import pickle

import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.datasets import load_banknote

notes = load_banknote(as_frame=True).data.assign(bank="SNB")
notes.loc[3, "Left"] = np.nan

numeric = make_column_transformer((SimpleImputer(), notes.columns[:-1]))
pipeline = make_pipeline(numeric, OutlierMBC(2, random_state=0))
print("Rows per label:", np.unique(pipeline.fit_predict(notes), return_counts=True))

# %%
# New rows get a cluster or -1. The second note here is 5 mm too long.
new = notes.iloc[[10, 10]].assign(Length=[215.3, 220.3])
print(pipeline.predict(new), pipeline.decision_function(new).round(1))

# %%
# A stored model gives the same answers.
print(pickle.loads(pickle.dumps(pipeline)).predict(new))
