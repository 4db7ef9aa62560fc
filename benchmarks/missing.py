"""Missing cells and explanations: accuracy, blame and speed."""

import argparse
import time

import numpy as np
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits

from sklearn_robust_mbc import OutlierMBC
from tests.common import CLUSTERERS, ari_and_f1, quiet_fit
from tests.designs import true_clusters, with_missing_cells, with_slips

from .common import DATA_HELP, header, real_tables, row


def _measures(method, seed):
    measures = []
    for depends in (False, True):
        X, holes, y = with_missing_cells(seed, depends=depends)
        if method is None:
            measures += [*ari_and_f1(y, true_clusters(X, holes, y)), np.nan]
            continue
        model = quiet_fit(method(), holes)
        errors = (model.impute(holes) - X)[y >= 0] / X[y >= 0].std(axis=0)
        error = np.sqrt(np.mean(errors[np.isnan(holes[y >= 0])] ** 2))
        measures += [*ari_and_f1(y, model.labels_), error]
    if method is None:
        return measures
    holes = with_missing_cells(seed, share=0)[1]
    flagged, incomplete = quiet_fit(method(), holes).outlier_mask_, np.isnan(holes).any(axis=1)
    return [*measures, flagged[incomplete].mean(), flagged[~incomplete].mean()]


def accuracy(args):
    columns = "at random: ARI / F1 / error", "by another column", "clean: incomplete / complete"
    header("15% of cells missing", "method", *columns)
    for method in (*CLUSTERERS, None):
        seeds = range(args.seed, args.seed + args.draws)
        means = np.mean(Parallel(-1)(delayed(_measures)(method, seed) for seed in seeds), axis=0)
        if method is None:
            row("the true clusters", means[:2], means[3:5], "")
        else:
            row(method.__name__, means[:3], means[3:6], "{:.2%} / {:.2%}".format(*means[6:]))


def _blamed(X, seed):
    """Plant slips of a factor 10 in 2% of the rows; say of each whether its cell is blamed."""
    X, spoilt = with_slips(X, seed, kinds=("times ten", "a tenth"))
    rows, columns = np.nonzero(spoilt)
    return quiet_fit(OutlierMBC(), X).explain(X[rows]).surprise.argmax(axis=1) == columns


def blame(args):
    if tables := args.data and real_tables(args.data):
        hits = Parallel(-1)(delayed(_blamed)(X, args.seed) for X, _ in tables.values())
        header("Slips in one cell", "tables", "slips", "blamed", "mean of tables", "worst table")
        shares = [hit.mean() for hit in hits]
        worst = f"{list(tables)[np.argmin(shares)]}, {min(shares):.2f}"
        row(len(tables), sum(map(len, hits)), np.concatenate(hits).mean(), np.mean(shares), worst)


def speed(args):
    header("Time with 15% missing ÷ time complete", "table", *(m.__name__ for m in CLUSTERERS))
    for n in (1000, 100_000):
        tables, ratios = with_missing_cells(args.seed, n=n)[:2], []
        for method in CLUSTERERS:
            seconds = []
            for table in tables:
                start = time.process_time()
                with threadpool_limits(1):
                    quiet_fit(method(), table)
                seconds.append(time.process_time() - start)
            ratios.append(f"{seconds[1] / seconds[0]:.1f}")
        row(f"{n:,} × {tables[0].shape[1]}", *ratios)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, blame, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", help=DATA_HELP)
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments)
