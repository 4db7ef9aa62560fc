"""CellCleaner, beside OutlierTree and robpy's DDC if they are installed."""

import argparse
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score, f1_score

from sklearn_robust_mbc import CellCleaner, OutlierMBC
from tests.designs import with_scattered_errors, with_typing_errors

from .common import (
    DATA_HELP,
    contaminated,
    frames,
    header,
    in_parallel,
    real_tables,
    row,
    time_and_memory,
)


def cleaner(table):
    return CellCleaner().fit(table).cell_mask_


def blamed_by_report(table):
    lines, mask = OutlierMBC().fit(table).report(table), np.zeros(table.shape, dtype=bool)
    mask[lines.row.to_numpy(int), table.columns.get_indexer(lines.column)] = True
    return mask


def outlier_tree(table):
    from outliertree import OutlierTree

    text = table.columns.drop(table.select_dtypes(["number", "bool"]).columns)
    given = table.astype(dict.fromkeys(text, "category"))
    found = OutlierTree(nthreads=1).fit(given, outliers_print=None, return_outliers=True)
    columns = np.array([cell.get("column", "") for cell in found["suspicious_value"]])
    return columns[:, None] == table.columns.to_numpy(str)


def ddc(table):
    """Judge the columns that the method takes: those that vary, and have over three values."""
    from robpy.outliers import DDC

    numbers = table.select_dtypes("number").astype(float)
    spread = (numbers - numbers.median()).abs().median()
    usable = numbers.loc[:, (numbers.nunique() > 3) & (spread > 0)]
    mask = np.zeros(table.shape, dtype=bool)
    mask[:, table.columns.get_indexer(usable.columns)] = DDC().fit(usable).cellwise_outliers_
    return mask


def _pairs(table):
    """Yield each text column with each number that it leaves under a fifth of its spread."""
    numbers = table.select_dtypes("number")
    for key in table.columns.drop(table.select_dtypes(["number", "bool"]).columns):
        is_common = table.groupby(key)[key].transform("size") >= 8
        for column in numbers.columns[numbers.nunique() > 10] if is_common.mean() > 0.5 else []:
            cells = table[column][is_common]
            within = cells - cells.groupby(table[key]).transform("median")
            if within.abs().mean() < (cells - cells.median()).abs().mean() / 5:
                yield key, column


def median_per_group(table):
    """Flag what is over ten median deviations from its group's median, for each such pair."""
    mask = pd.DataFrame(False, table.index, table.columns)
    for key, column in _pairs(table):
        misses = (table[column] - table.groupby(key)[column].transform("median")).abs()
        mask[column] |= misses > 10 * misses.groupby(table[key]).transform("median")
    return mask.to_numpy()


def with_borrowed_values(table, seed):
    """Give 2% of the rows another row's value, if that is far outside their own group's range."""
    r, pairs = np.random.default_rng(seed), list(_pairs(table))
    spoilt = table.astype({column: float for _, column in pairs})
    wrong = np.zeros(table.shape, dtype=bool)
    for i in r.permutation(len(table)) if pairs else []:
        key, column = pairs[r.integers(len(pairs))]
        own, value = table[column][table[key] == table[key][i]], r.choice(table[column])
        reach = max(2 * (own.max() - own.min()), table[column].std() / 2)
        is_far = value < own.min() - reach or value > own.max() + reach
        if own.count() >= 8 and is_far and wrong.sum() < 0.02 * len(table):
            spoilt.loc[i, column] = value
            wrong[i, table.columns.get_loc(column)] = True
    return spoilt, wrong


def _detectors():
    found = {"CellCleaner": cleaner, "OutlierMBC.report": blamed_by_report}
    peers = ("outliertree", "OutlierTree", outlier_tree), ("robpy", "DDC", ddc)
    return found | {name: detect for package, name, detect in peers if find_spec(package)}


def _scores(detect, table, wrong):
    try:
        mask = detect(table)
    except (ValueError, np.linalg.LinAlgError):
        return np.nan, np.nan, np.nan
    other_rows = mask[~wrong.any(axis=1)].any(axis=1)
    return f1_score(wrong.ravel(), mask.ravel()), mask[wrong].mean(), other_rows.mean()


def _compare(title, cases, **others):
    header(title, "method", "F1", "wrong cells found", "other rows flagged", "tables refused")
    for name, detect in (_detectors() | others).items():
        scores = in_parallel(partial(_scores, detect), cases)
        f1, found, others = np.nanmean(scores, axis=0)
        row(name, f1, f"{found:.0%}", f"{others:.1%}", np.isnan(scores[:, 0]).sum())


def _typing_errors(args, folder):
    cases = [with_typing_errors(table, args.seed) for table in frames(args.data, folder).values()]
    if cases:
        _compare(f"Typing errors in the {folder} tables", cases)


def typing(args):
    _typing_errors(args, "wild")


def unseen(args):
    _typing_errors(args, "unseen")


def groups(args):
    cases = [with_borrowed_values(t, args.seed) for t in frames(args.data, "panels").values()]
    if cases := [(table, wrong) for table, wrong in cases if wrong.any()]:
        title = f"Another group's value, in {len(cases)} tables"
        _compare(title, cases, median_per_group=median_per_group)


def _aris(X, y):
    cleaned = CellCleaner().fit_transform(X)
    return [adjusted_rand_score(y, OutlierMBC().fit_predict(table)) for table in (X, cleaned)]


def scattered(args):
    data = [(*with_scattered_errors(X, args.seed), y) for X, y in real_tables(args.data).values()]
    _compare("5% of all cells wrong", [(pd.DataFrame(X).add_prefix("x"), m) for X, m, _ in data])
    header("ARI of OutlierMBC on those tables", "as they are", "after CellCleaner")
    row(*in_parallel(_aris, [(X, y) for X, _, y in data]).mean(axis=0))


def cost(args):
    columns = "OutlierMBC: seconds / MiB", "CellCleaner: seconds / MiB", "ratio of times"
    header("Five clusters in eight columns", "rows", "wrong cells", *columns)
    for n in (10_000, 100_000):
        for share in (0.002, 0.05):
            X, _ = with_scattered_errors(contaminated(n, share=0)[0], args.seed, share)
            plain, ours = (time_and_memory(model, X) for model in (OutlierMBC(), CellCleaner()))
            shown = (f"{seconds:.1f} / {memory:.0f}" for seconds, memory in (plain, ours))
            row(f"{n:,}", f"{share:.1%}", *shown, f"{ours[0] / plain[0]:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (typing, unseen, groups, scattered, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", help=DATA_HELP)
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    for part in arguments.only:
        if arguments.data or part == "cost":
            parts[part](arguments)
