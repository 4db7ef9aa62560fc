"""
What sets each cluster apart
============================

The typical values of the penguins' clusters, coloured by how much each says of its cluster.
"""

from sklearn_robust_mbc import OutlierMBC
from sklearn_robust_mbc.datasets import load_penguins
from sklearn_robust_mbc.plot import ProfileDisplay

table = load_penguins(as_frame=True, categories=True).data
ProfileDisplay.from_estimator(OutlierMBC().fit(table), table)
