"""The simulation designs of the papers, and a random one of our own."""

from itertools import product

import numpy as np
from scipy.stats import multivariate_normal
from sklearn.datasets import make_circles, make_moons

from sklearn_robust_mbc.datasets import load_banknote, make_contaminated_mixture

SECTION5_MODELS = [
    (1, 1, 1, 1, 0, 1),
    (5, 1, 5, 1, 0, 5),
    (5, 5, 1, 3, -2, 3),
    (1, 20, 5, 15, -10, 15),
    (1, 45, 30, 15, -10, 15),
]


def section5(n_seeds=10, first_seed=0):
    """Yield the 20 * n_seeds sets of Doherty, McNicholas and White, section 5."""
    cases = product((2, 6), ((1, 1, 1), (1, 2, 2)), SECTION5_MODELS, range(n_seeds))
    for seed, (p, weights, (a, b, c, d, e, f), _) in enumerate(cases, first_seed):
        means, covariances = np.zeros((3, p)), np.tile(np.eye(p), (3, 1, 1))
        means[:, :2] = [(0, 8), (8, 0), (-8, -8)]
        covariances[:, :2, :2] = [np.diag((1, a)), np.diag((b, c)), [(d, e), (e, f)]]
        yield make_contaminated_mixture(
            900,
            n_outliers=100,
            weights=weights,
            means=means,
            covariances=covariances,
            random_state=seed,
        )


def random_mixture(seed, share=None):
    """Return 2 to 6 separated clusters in 2 to 8 features, with 2 to 20% outliers."""
    rng = np.random.RandomState(seed)
    k, p, n = rng.randint(2, 7), rng.randint(2, 9), rng.randint(500, 2001)
    weights = rng.uniform(1, 3, k)
    n_outliers = round(n * (rng.uniform(0.02, 0.2) if share is None else share))
    return make_contaminated_mixture(
        n - n_outliers,
        p,
        n_outliers=n_outliers,
        weights=weights,
        separation=9.0,
        outlier_level=0.999,
        box_scale=1.2,
        random_state=rng,
    )


def eigenvalue_table1(seed, correlation, distance, direction):
    """Return 499 inliers and, last, one outlier: Evans, Love and Thurston, table 1."""
    covariance = np.array([[1, correlation], [correlation, 1]])
    X, _ = make_contaminated_mixture(
        [374, 125],
        n_outliers=0,
        means=[(2, 2), (-2, -2)],
        covariances=[covariance] * 2,
        random_state=seed,
    )
    return np.vstack([X, 2 + distance * np.array(direction) / np.linalg.norm(direction)])


def mahalanobis_situation(number, seed):
    """Return one of the eight situations of Santos-Pereira and Pires."""
    rng = np.random.RandomState(seed)
    p, n_outliers = 2 if number in (1, 2, 5, 6) else 4, 0 if number % 2 else 10
    if number <= 4:
        inliers = rng.standard_normal((150, p))
        outliers = rng.normal(10.51 if p == 2 else 8.59, np.sqrt(0.1), (n_outliers, p))
        return np.r_[inliers, outliers], np.repeat([0, -1], [150, n_outliers])
    means, variances = np.zeros((4, p)), np.ones((4, p))
    means[:, :2] = [(0, 12), (1.5, 6), (0, 0), (-2, 6)]
    variances[:3, :2], variances[3] = [(1, 0.3), (0.2, 9), (1, 0.3)], 0.01
    y = np.repeat([0, 1, 2, -1], [50, 50, 50, n_outliers])
    return means[y] + rng.standard_normal((len(y), p)) * np.sqrt(variances[y]), y


def improper_section311(seed):
    """Return the 30,000 rows of Novi Inverardi and Taufer, section 3.1.1."""
    means = np.array([(0, 0, 0), (0, 7, 0), (3.5, 0, 0), (3.5, 2, 0), (9, -3, 0)])
    variances = np.array([(1.2, 1, 1), (1, 1.2, 1), *[(0.2, 0.2, 0.2)] * 3])
    group = np.repeat(range(5), [14550, 14550, 300, 300, 300])
    noise = np.random.RandomState(seed).standard_normal((len(group), 3))
    return means[group] + noise * np.sqrt(variances[group]), np.where(group < 2, group, -1)


def improper_section312(seed):
    """Return the genuine banknotes and five forged ones, on the first five features."""
    X, y = load_banknote(return_X_y=True)
    rows = np.r_[:100, 100 + np.random.RandomState(seed).choice(100, 5, replace=False)]
    return X[rows, :5], y[rows]


def gaussian_table(seed, n, p, correlated):
    """Return n clean rows, 1,000 new ones, and one row far out.

    Correlated columns owe about half their variance to three common factors. The far row is
    moved 12 standard deviations in up to five columns, and 6 in each column of more.
    """
    rng = np.random.RandomState([seed, n, p])
    loadings = correlated * rng.standard_normal((3, p)) / np.sqrt(3)
    rows = rng.standard_normal((n + 1001, p)) + rng.standard_normal((n + 1001, 3)) @ loadings
    rows /= np.sqrt(1 + (loadings**2).sum(axis=0))
    rows[-1] += rng.choice([-1, 1], p) * (12 / np.sqrt(p) if p <= 5 else 6)
    return rows[:n], rows[n:-1], rows[-1]


def with_missing_cells(seed, share=0.05, n=1000, depends=False):
    """Return 3 to 5 clusters in 4 to 8 features: whole, with 15% of cells missing, and labels.

    If it ``depends``, the first column is whole, and the higher it is the more go missing.
    """
    rng = np.random.RandomState(seed)
    k, p, n_outliers = rng.randint(3, 6), rng.randint(4, 9), round(share * n)
    X, y = make_contaminated_mixture(
        n - n_outliers,
        p,
        n_outliers=n_outliers,
        weights=rng.uniform(1, 3, k),
        separation=9.0,
        outlier_level=0.999,
        box_scale=1.2,
        random_state=rng,
    )
    chances = np.full(X.shape, 0.15)
    if depends:
        chances = np.outer(X[:, 0].argsort().argsort() / n, np.arange(p) > 0) * 0.3 * p / (p - 1)
    return X, np.where(rng.uniform(size=X.shape) < chances, np.nan, X), y


COVARIATES = {
    "Gaussian": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: rng.uniform(-2, 2, shape),
    "Laplace": lambda rng, shape: rng.laplace(size=shape),
}


def one_line(seed, share=0.1, n=300, p=3, law="Gaussian"):
    """Return covariates, response and slopes; half the outliers have leverage, half have none."""
    rng, m = np.random.RandomState(seed), round(share * n)
    X = COVARIATES[law](rng, (n, p))
    slopes = rng.uniform(1, 3, p)
    y = X @ slopes + 1 + rng.standard_normal(n)
    y[: m // 2] += rng.uniform(6, 30, m // 2)
    X[m // 2 : m] += rng.normal(6, 1, (m - m // 2, p))
    return X, y, slopes


LAWS = {
    "uniform": lambda rng, shape: rng.uniform(size=shape),
    "triangular": lambda rng, shape: rng.triangular(0, 0, 1, shape),
    "skewed": lambda rng, shape: rng.gamma(2, size=shape),
    "log-normal": lambda rng, shape: rng.lognormal(0, 0.5, shape),
    "Laplace": lambda rng, shape: rng.laplace(size=shape),
}


def shaped_clusters(law, n, seed):
    """Return 2 to 4 clusters in 2 to 5 features, whose means are 12 or more deviations apart."""
    rng = np.random.RandomState(seed)
    k, p = rng.randint(2, 5), rng.randint(2, 6)
    means = np.zeros((k, p))
    means[:, :2] = 12 * np.c_[np.divmod(np.arange(k), 2)]
    y, draws = rng.choice(k, n, p=rng.dirichlet([10] * k)), LAWS[law](rng, (n, p))
    return means[y] + (draws - draws.mean()) / draws.std(), y


def curves(name, noise, seed, n=1000):
    """Return two moons or two circles, and a share of uniform noise around them."""
    if name == "moons":
        X, y = make_moons(n, noise=0.06, random_state=seed)
    else:
        X, y = make_circles(n, noise=0.05, factor=0.5, random_state=seed)
    box = X.min(axis=0) - 0.5, X.max(axis=0) + 0.5
    background = np.random.RandomState(seed).uniform(*box, (round(noise * n), 2))
    return np.r_[X, background], np.r_[y, np.full(len(background), -1)]


def with_slips(X, seed, kinds=("times ten", "a tenth", "swap")):
    """Return a table with 2% of its rows spoilt, and the mask of the spoilt cells.

    A slip is kept only if it moves a cell by over three of its column's standard deviations.
    """
    rng, (n, p), spoilt = np.random.RandomState(seed), X.shape, X.copy()
    limits, wanted = 3 * X.std(axis=0), max(round(0.02 * n), 2)
    for attempt in range(200 * wanted):
        i, (a, b) = rng.randint(n), rng.choice(p, 2, replace=False)
        slip = X[i].copy()
        slip[[a, b]] = {
            "times ten": (slip[a] * 10, slip[b]),
            "a tenth": (slip[a] / 10, slip[b]),
            "swap": (slip[b], slip[a]),
        }[kinds[attempt % len(kinds)]]
        if (np.abs(slip - X[i]) > limits).any() and (spoilt[i] == X[i]).all():
            spoilt[i], wanted = slip, wanted - 1
        if not wanted:
            break
    return spoilt, spoilt != X


def with_typing_errors(frame, seed):
    """Return a frame with one wrong number in 2% of its rows, or in four, and the cells' mask.

    They are, in turn, ten times the value, a tenth of it, another row's value, and -99. Each is in
    a column of at least 15 different values, and moves by over two of its standard deviations.
    """
    rng, numbers = np.random.RandomState(seed), frame.select_dtypes("number")
    names = numbers.columns[numbers.nunique() >= 15]
    true = frame[names].to_numpy(float)
    borrowed = true[rng.randint(len(true), size=len(true))]
    kinds = 10 * true, true / 10, borrowed, np.full(true.shape, -99.0)
    cells, mask = true.copy(), np.zeros(frame.shape, dtype=bool)
    for turn, i in enumerate(rng.permutation(len(true))[: max(round(0.02 * len(true)), 4)]):
        wrong = kinds[turn % 4][i]
        (possible,) = np.nonzero(np.abs(wrong - true[i]) > 2 * np.nanstd(true, axis=0))
        if len(possible):
            j = rng.choice(possible)
            cells[i, j], mask[i, frame.columns.get_loc(names[j])] = wrong[j], True
    return frame.assign(**dict(zip(names, cells.T, strict=True))), mask


def with_scattered_errors(X, seed, share=0.05):
    """Return a table with a share of its cells moved by 2 to 6 column deviations, and the mask."""
    rng = np.random.RandomState(seed)
    sizes = rng.uniform(2, 6, X.shape) * np.where(rng.uniform(size=X.shape) < 0.5, -1, 1)
    spoilt = X + sizes * X.std(axis=0) * (rng.uniform(size=X.shape) < share)
    return spoilt, spoilt != X


def student_clusters(seed, share=0.0, dof=4):
    """Return 2 to 4 clusters from a t law, and a share of outliers far beyond their tails."""
    rng = np.random.RandomState(seed)
    k, p, n = rng.randint(2, 5), rng.randint(2, 7), rng.randint(600, 2001)
    means = np.zeros((k, p))
    means[:, :2] = 16 * np.c_[np.divmod(np.arange(k), 2)]
    y = rng.choice(k, n, p=rng.dirichlet([10] * k))
    X = means[y] + rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(dof, (n, 1)) / dof)
    far = rng.uniform(-100, 100, (20 * round(share * n), p)) + 8
    far = far[np.linalg.norm(far[:, None] - means, axis=2).min(axis=1) > 40][: round(share * n)]
    return np.r_[X, far], np.r_[y, np.full(len(far), -1)]


def true_clusters(X, holes, y):
    """Return the labels that the true groups' densities give to the observed cells."""
    groups, labels = [X[y == g] for g in range(y.max() + 1)], np.empty(len(X), dtype=int)
    for seen in np.unique(~np.isnan(holes), axis=0):
        rows = (np.isnan(holes) != seen).all(axis=1)
        terms = np.tile(np.log(np.bincount(y + 1)), (rows.sum(), 1))
        terms[:, 0] -= np.log(np.ptp(X, axis=0)[seen]).sum()
        for g, group in enumerate(groups if seen.any() else []):
            law = multivariate_normal(group[:, seen].mean(axis=0), np.cov(group[:, seen].T))
            terms[:, g + 1] += law.logpdf(X[rows][:, seen])
        labels[rows] = terms.argmax(axis=1) - 1
    return labels
