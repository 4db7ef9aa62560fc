"""Merging components two at a time, for as long as some test allows."""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from ..._support import Array

Group = tuple[int, ...]


def merge_groups(
    n_components: int,
    loss: Callable[[Group, Group], float],
    accepts: Callable[[float, list[Group], list[Group]], bool],
) -> list[Group]:
    """Merge the two groups with the least loss, and repeat.

    ``accepts`` gets that loss, and the groups before and after the merge.
    """
    groups: list[Group] = [(g,) for g in range(n_components)]
    known_loss = cache(loss)
    while len(groups) > 1:
        least, a, b = min((known_loss(a, b), a, b) for a, b in combinations(groups, 2))
        merged = [group for group in groups if group not in (a, b)] + [a + b]
        if not accepts(least, groups, merged):
            break
        groups = merged
    return groups


def group_numbers(groups: list[Group]) -> Array:
    """Return each component's place in a list of groups."""
    numbers = np.empty(sum(map(len, groups)), dtype=np.intp)
    for number, group in enumerate(groups):
        numbers[list(group)] = number
    return numbers
