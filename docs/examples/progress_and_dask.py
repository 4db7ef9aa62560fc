"""
Progress and Dask
=================

``verbose`` reports on a long fit. On scikit-learn 1.9 or later,
``model.set_callbacks(sklearn.callback.ProgressBar())`` draws a bar instead.
"""

import logging

import joblib
from dask.distributed import Client

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.datasets import make_contaminated_mixture

X, _ = make_contaminated_mixture(50_000, 4, n_outliers=1000, random_state=0)
model = OutlierMBC(verbose=1).fit(X)

# %%
# The BIC search goes through joblib, so it runs wherever joblib's backend does. This
# client uses local threads; give it a scheduler's address to use a cluster.
logging.getLogger("distributed").setLevel(logging.ERROR)
loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
client = Client(processes=False, **loopback)
with client, joblib.parallel_config(backend="dask"):
    model = OutlierMBC([2, 3, 4], covariance_type=["EEE", "VVI", "VVV"], n_jobs=-1).fit(X)
print(model.n_components_, model.covariance_type_, model.n_outliers_)
