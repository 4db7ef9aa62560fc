"""Evans, Love and Thurston (2015)."""

import numpy as np

from sklearn_robust_mbc import EigenvalueOutlier

from ..common import header, in_parallel, row

PUBLISHED = EigenvalueOutlier.published(
    range(1, 5), covariance_type=["EII", "VII", "EEI", "VVI", "EEE", "VVV"]
)
CORRELATIONS = {"spherical": 0.0, "ellipsoidal": -0.8}
CENTERS = np.array([(2, 2), (-2, -2)])
MOST_PURGES = 20
# The shape, the outlier's deviations and its place; then the paper's rates on 99 and on 499 rows.
TABLE_1 = (
    ("spherical", 4, "anywhere", "0.97 / 0.10", "0.98 / 0.01"),
    ("spherical", 5, "anywhere", "0.99 / 0.14", "0.99 / 0.01"),
    ("ellipsoidal", 4, "on an axis", "0.89 / 0.20", "1.00 / 0.00"),
    ("ellipsoidal", 4, "off the axes", "1.00 / 0.26", "1.00 / 0.01"),
    ("ellipsoidal", 5, "on an axis", "0.93 / 0.28", "1.00 / 0.01"),
    ("ellipsoidal", 5, "off the axes", "0.89 / 0.34", "1.00 / 0.01"),
)
# The wider cluster's share of the rows, and the shape.
TABLE_2 = (
    (0.5, "spherical", "0.96 / 0.20", "0.92 / 0.16"),
    (0.5, "ellipsoidal", "1.00 / 0.20", "1.00 / 0.04"),
    (0.25, "spherical", "1.00 / 0.08", "1.00 / 0.00"),
    (0.25, "ellipsoidal", "1.00 / 0.52", "1.00 / 0.04"),
    (0.75, "spherical", "0.84 / 0.36", "0.92 / 0.32"),
    (0.75, "ellipsoidal", "1.00 / 0.32", "1.00 / 0.12"),
)
DEVIATIONS_IN_TABLE_2 = {99: [4] * 2 + [5] * 3, 499: [4] * 4 + [5] * 4}
# From the direction that leads away from the other cluster.
DEGREES = {"on an axis": [-90, 0, 90], "off the axes": [-45, 45], "anywhere": [-90, -45, 0, 45, 90]}


def _table(seed, n, shape, share, variance, deviations, place):
    """Return clean rows that the published call leaves unflagged, and then the outliers."""
    rng, correlation = np.random.default_rng(seed), CORRELATIONS[shape]
    axes = np.array([[1, 1], [1, -1]]) * np.sqrt([[1 + correlation], [1 - correlation]]) / 2**0.5
    factors = np.array([[variance**0.5], [-1.0]])  # the sign turns the second cluster round

    def rows(clusters, standard):
        return CENTERS[clusters] + factors[clusters] * (standard @ axes)

    clusters = (np.arange(n) >= round(share * n)).astype(int)
    X = rows(clusters, rng.standard_normal((n, 2)))
    for _ in range(MOST_PURGES):
        if not (flagged := PUBLISHED.fit(X).outlier_mask_).any():
            break
        X[flagged] = rows(clusters[flagged], rng.standard_normal((flagged.sum(), 2)))

    angles = np.radians(rng.choice(DEGREES[place], len(deviations)))
    offsets = np.c_[np.cos(angles), np.sin(angles)] * np.c_[deviations]
    return np.r_[X, rows(rng.integers(2, size=len(deviations)), offsets)]


def _outcomes(seed, n, *design):
    """Say of each call whether it finds 60% of the outliers, and whether it flags another row."""
    X = _table(seed, n, *design)
    masks = (model.fit(X).outlier_mask_ for model in (PUBLISHED, EigenvalueOutlier()))
    return [(mask[n:].mean() >= 0.6, mask[:n].any()) for mask in masks]


def _rates(args, *design):
    cases = [(seed, *design) for seed in range(max(args.draws // 4, 1))]
    return ["{:.2f} / {:.2f}".format(*each) for each in in_parallel(_outcomes, cases).mean(axis=0)]


def eigenvalue(args):
    columns = "clean rows", "paper", "published call", "defaults"
    header("Eigenvalue method, table 1: found / any false alarm", "shape", "outlier", *columns)
    for shape, far, place, *papers in TABLE_1:
        for n, paper in zip((99, 499), papers, strict=True):
            row(
                shape,
                f"{far} SD, {place}",
                n,
                paper,
                *_rates(args, n, shape, 0.75, 1, [far], place),
            )
    title = "Eigenvalue method, table 2: 60% found / any false alarm"
    header(title, "shape", "share of the wider cluster", *columns)
    for share, shape, *papers in TABLE_2:
        for (n, deviations), paper in zip(DEVIATIONS_IN_TABLE_2.items(), papers, strict=True):
            rates = _rates(args, n, shape, share, 2, deviations, "anywhere")
            row(shape, f"{share:.0%}", n, paper, *rates)
