"""TCLUST, OTRIMLE and the t and contaminated mixtures: beside R, and on heavy tails."""

import argparse
import time

import numpy as np
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits

from sklearn_robust_mbc import OutlierMBC
from tests import designs
from tests.common import RIVALS, ari_and_f1, load, quiet_fit, reference

from .accuracy import measure, ours
from .common import header, row

# Each R package's default run; TCLUST is told the true share, and the t mixture has the χ² rule.
R_RUNS = {
    "tclust": lambda entry: entry["default_start"]["true_share"],
    "otrimle": lambda entry: entry["otrimle_default"],
    "teigen": lambda entry: {**(run := entry["default_start"]["UUUU"]), **run["chi2"]},
    "contaminated": lambda entry: entry["default_start"]["VVV"],
}


def beside_r(args):
    names = [name for name in reference("tclust")["datasets"] if name != "banknote"]
    header("Number of clusters given: ARI / F1 / seconds", "method", *names)
    for method, (package, pick) in zip(RIVALS, R_RUNS.items(), strict=True):
        entries, cells = reference(package)["datasets"], []
        for name in names:
            (X, y), model = load(name), method(entries[name]["n_components"])
            with threadpool_limits(1):
                quiet_fit(model, X)
                start = time.process_time()
                labels = quiet_fit(model, X).labels_
            seconds = time.process_time() - start
            cells.append("{:.2f} / {:.2f} / {:.2f}".format(*ari_and_f1(y, labels), seconds))
        row(method.__name__, *cells)
        runs = (pick(entries[name]) for name in names)
        text = "{ari:.2f} / {outlier_f1:.2f} / {seconds:.2f}"
        row(f"R {package}", *(text.format(**run) if "ari" in run else "failed" for run in runs))


def heavy_tails(args):
    seeds = range(args.seed, args.seed + args.draws)
    columns = "clean: count right", "clean: flagged", "3% far outliers: count right / F1"
    header("Clusters from a t law with 4 degrees of freedom", "method", *columns)
    for method in (*RIVALS, OutlierMBC):
        clean, spoilt = (
            np.mean(
                Parallel(-1)(
                    delayed(measure)(ours(method), *designs.student_clusters(seed, share))
                    for seed in seeds
                ),
                axis=0,
            )
            for share in (0, 0.03)
        )
        row(method.__name__, clean[2], f"{clean[3]:.2%}", spoilt[[2, 1]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20, help="draws per design")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    arguments = parser.parse_args()
    beside_r(arguments)
    heavy_tails(arguments)
