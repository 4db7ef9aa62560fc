"""A value that is wrong for its group, and a mistake that many rows share."""

import numpy as np
import pandas as pd
import pytest

from sklearn_robust_mbc import CellCleaner, NoveltyDetector
from sklearn_robust_mbc._baselines._fit import _medians_of_others
from sklearn_robust_mbc._cell_cleaner._by_group import ByGroup
from sklearn_robust_mbc._cell_cleaner._repeats import find_repeats

from .helpers import rate


def quotes(r):
    articles = np.arange(500) // 5
    prices = r.lognormal(3, 1, 100)[articles] * r.uniform(0.93, 1.07, 500)
    names = [f"a{article}" for article in articles]
    return pd.DataFrame({"article": names, "price": prices.round(2), "count": r.poisson(9, 500)})


def test_a_price_is_judged_by_its_article():
    def found_and_false(r):
        table = quotes(r)
        is_wrong = np.isin(np.arange(500), 5 * r.choice(100, 10, replace=False))
        table.loc[is_wrong, "price"] /= 5
        mask = CellCleaner().fit(table).cell_mask_
        return mask[is_wrong, 1].mean(), mask[~is_wrong].sum()

    found, n_false = rate(found_and_false, 4)
    assert found > 0.95
    assert n_false < 2


def test_the_report_names_the_group_and_its_range():
    table = quotes(np.random.default_rng(0))
    table.loc[12, "price"] /= 5
    cleaner = CellCleaner().fit(table)
    line = cleaner.report(table).iloc[0]
    assert (line.row, line.reason, line.group) == (12, "unlike its group", "article=a2")
    assert line.expected == table.price[10:15].median()
    assert 0.7 * line.expected < line.low < line.high < 1.3 * line.expected
    cleaned = cleaner.transform(table)
    assert cleaned.price[12] == line.expected
    pd.testing.assert_frame_equal(cleaner.transform(cleaned), cleaned)
    assert cleaner.report(table[:5].assign(article="unseen")).empty


def test_the_medians_of_the_others_are_those_of_a_loop():
    groups = [np.sort(np.random.default_rng(n).normal(size=n)) for n in (3, 4, 5, 8)]
    counts = np.array([3, 4, 5, 8])
    starts = (counts.cumsum() - counts).repeat(counts)
    expected = [np.median(np.delete(own, i)) for own in groups for i in range(len(own))]
    fast = _medians_of_others(np.concatenate(groups), starts, counts.repeat(counts))
    np.testing.assert_allclose(fast, expected)


@pytest.mark.parametrize("shape", [(2,), (3, 5, 6)])
def test_a_new_row_with_another_groups_value_is_an_alarm(shape):
    r = np.random.default_rng(0)
    usual = 200 * 5 ** r.permutation(np.linspace(0, np.log2(np.prod(shape)), np.prod(shape)))

    def draw(n):
        groups = r.integers(len(usual), size=n)
        levels = np.unravel_index(groups, shape)
        table = pd.DataFrame(
            {f"k{j}": np.array(list("abcdef"))[own] for j, own in enumerate(levels)}
        )
        return table.assign(sales=usual[groups] * r.uniform(0.92, 1.08, n), x=r.normal(size=n))

    model, new = NoveltyDetector(random_state=0).fit(draw(1500)), draw(1000)
    assert np.mean(model.predict(new) < 0) < 0.025
    moved = new.assign(sales=new.sales.to_numpy()[::-1])
    moved = moved[np.abs(np.log(moved.sales / new.sales)) > 1][:19]
    report = model.report(moved)
    assert len(report) == 19
    assert set(report.column) == {"sales"}
    assert (report.group.str.count("=") == len(shape)).all()


def test_what_a_levels_rows_agree_on_is_right():
    r = np.random.default_rng(0)
    models = np.r_[r.integers(1, 30, 792), [0] * 8]
    seats = np.r_[900, r.integers(100, 200, 29)]
    table = pd.DataFrame(
        {
            "model": [f"m{model}" for model in models],
            "seats": seats[models],
            "age": r.normal(size=800),
        }
    )
    assert not CellCleaner().fit(table).cell_mask_[:, 1].any()


def readings(r, n=800):
    speed, pressure, load = r.normal([53, 72, 0], [10, 12, 1], (n, 3)).round(2).T
    return pd.DataFrame({"speed": speed, "pressure": pressure, "load": load})


def swapped(r, rows):
    places = r.normal([52, 13], 1, (800, 2))
    places[rows] = places[rows, ::-1]
    return readings(r).assign(latitude=places[:, 0], longitude=places[:, 1])


MISTAKES = {
    "stuck": (lambda r, rows: readings(r).assign(speed=lambda t: t.speed.mask(rows, 137.41)), [0]),
    "zero": (lambda r, rows: readings(r).assign(pressure=lambda t: t.pressure.mask(rows, 0)), [1]),
    "unit": (lambda r, rows: readings(r).assign(speed=lambda t: t.speed * 100.0**rows), [0]),
    "swap": (swapped, [3, 4]),
}


@pytest.mark.parametrize("name", MISTAKES)
@pytest.mark.parametrize("n_wrong", [16, 80])
def test_a_mistake_that_rows_share_is_found(name, n_wrong):
    draw, columns = MISTAKES[name]
    rows = np.arange(800) < n_wrong

    def found(r):
        table = draw(r, rows)
        report = CellCleaner().fit(table).report(table)
        is_hit = (report.row < n_wrong) & report.column.isin(table.columns[columns])
        assert (~is_hit).sum() < 0.01 * len(table)
        return (report.reason[is_hit] == "repeated mistake").sum() / n_wrong / len(columns)

    assert rate(found, 3) > 0.95


TRUTHS = {
    "small cluster": lambda r: readings(r) + np.outer(np.arange(800) < 40, [100, 0, 6]),
    "long tail": lambda r: readings(r).assign(income=r.pareto(1.2, 800)),
    "rain": lambda r: readings(r).assign(rain=r.exponential(5, 800) * (r.random(800) > 0.08)),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_what_is_true_is_no_repeated_mistake(name):
    def is_found(r):
        values = TRUTHS[name](r).to_numpy()
        return bool(find_repeats(values, np.zeros(values.shape[1], dtype=bool)))

    assert rate(is_found, 100) <= 0.03


def test_filling_a_column_that_is_nearly_empty_warns():
    table = readings(np.random.default_rng(0))
    table.loc[20:, "speed"] = np.nan
    with pytest.warns(UserWarning, match="column 'speed' were empty"):
        CellCleaner().fit_transform(table)


def test_a_value_that_suits_its_group_is_not_replaced_by_one_that_does_not():
    table = quotes(np.random.default_rng(0))
    cleaner = CellCleaner().fit(table)
    values = cleaner._read(table).values
    by_group = ByGroup(others=cleaner._model_.by_group.leading)
    assert by_group.spares(values, values * 10)[:, 1].mean() > 0.9
    assert not by_group.spares(values, values).any()
    assert not by_group.spares(values * [1, 10, 1], values * [1, 100, 1]).any()
