"""Data loading, scores and table printing for the benchmarks."""

import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.preprocessing import scale
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits

from sklearn_robust_mbc.datasets import make_contaminated_mixture
from tests.common import CLUSTERERS, quiet_fit

# The number of clusters, and the bound that the papers use.
SIPU = {
    "a1": (20, 300),
    "a2": (35, 525),
    "a3": (50, 750),
    **dict.fromkeys(("s1", "s2", "s3", "s4"), (15, 500)),
    "unbalance": (8, 650),
}
DATA_HELP = "the folder that `python -m benchmarks.downloads` has written"


def real_tables(folder, kind="real"):
    """Return the complete rows and the labels of each table in a subfolder, by name."""
    paths = sorted(Path(folder).glob(f"{kind}/*.csv"))
    tables = (np.genfromtxt(path, delimiter=",", skip_header=1) for path in paths)
    tables = (table[~np.isnan(table).any(axis=1)] for table in tables)
    return {p.stem: (t[:, :-1], t[:, -1].astype(int)) for p, t in zip(paths, tables, strict=True)}


def frames(folder, kind):
    """Return each table in a subfolder as ``read_csv`` gives it, by name."""
    return {path.stem: pd.read_csv(path) for path in sorted(Path(folder).glob(f"{kind}/*.csv"))}


def anomaly_sets(folder):
    """Return the standardised rows and the mask of anomalies of each set in ``anomaly/``."""
    sets = {path.stem: np.load(path) for path in sorted(Path(folder).glob("anomaly/*.npz"))}
    return {name: (scale(data["X"].astype(float)), data["y"] > 0) for name, data in sets.items()}


def forest_cover(folder):
    return np.load(Path(folder) / "large" / "cover.npz")["X"].astype(float)


def contaminated(n, p=8, k=5, share=0.05):
    """Return ``n`` rows of ``k`` Gaussians, a ``share`` of them outliers, and their labels."""
    n_outliers = round(share * n)
    return make_contaminated_mixture(
        n - n_outliers,
        p,
        n_components=k,
        n_outliers=n_outliers,
        outlier_level=0.999,
        random_state=0,
    )


def _quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def in_parallel(function, cases):
    """Return the array of a function's results on each tuple of arguments, without warnings."""
    return np.array(Parallel(-1)(delayed(_quietly)(function, *case) for case in cases))


def time_and_memory(model, X):
    """Return a fit's processor seconds on one thread, and the MiB that another allocates."""
    with threadpool_limits(1):
        start = time.process_time()
        quiet_fit(model, X)
        seconds = time.process_time() - start
        tracemalloc.start()
        quiet_fit(model, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def add_methods_option(parser):
    known = {method.__name__: method for method in CLUSTERERS}
    text = "some of " + ", ".join(known)
    parser.add_argument(
        "--methods", nargs="+", type=known.__getitem__, default=CLUSTERERS, help=text
    )


def header(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    def text(cell):
        if isinstance(cell, tuple | np.ndarray):
            return " / ".join(map(text, cell))
        return f"{cell:.3f}" if isinstance(cell, float) else str(cell)

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)
