"""Which rows are outliers beyond doubt, allowing for how the fit that judges them was made."""

from collections.abc import Sequence

import numpy as np

from .._engine import EM, Moments, TrainingSet, Uniform
from .._support import Array
from ._flags import as_mask, most_extreme
from ._tails import is_measured, row_tails

SIGNIFICANCE = 0.05
# A table counts as having at least this many rows to test, so that few are flagged by chance.
LEAST_TESTS = 25
_MAX_ROUNDS = 10
# On more rows, those in doubt are too few to move the estimates.
_MAX_RETESTED_ROWS = 10_000


def overall_level(n_rows: int) -> float:
    """Return the tail probability at which a row is significant over all rows together."""
    return SIGNIFICANCE / max(n_rows, LEAST_TESTS)


def _left_out(em: EM) -> Array:
    return np.zeros(em.rows.n_rows, dtype=bool) if em.weights is None else em.weights < 0.5


def retest(training: TrainingSet, em: EM, most: int) -> tuple[EM, Array]:
    """Refit without the significant rows and test all again, until they stay the same.

    Return that fit and the rows' tails. A row that a fit left out for being far looks
    further than it is, and one that it kept may hide another.
    """
    n = training.n_rows
    for turn in range(_MAX_ROUNDS):
        out = _left_out(em)
        # One row left out is an exact test; several were picked for lying outside the rest.
        tails = row_tails(em, trimmed=min(out.mean(), 0.5) if out.sum() > 1 else 0.0)
        significant = discoveries(tails, most)
        if not turn and not significant.any():  # a measured law must not rest on the worst row
            significant[tails.argmin()] = is_measured(em) and n > 4
        if n > _MAX_RETESTED_ROWS or (em.background is None and (significant == out).all()):
            break
        moments = em.rows.moments(em.responsibilities, 1.0 - significant, em.gaussians)
        em = training.em(em.settings.model, moments, kept=~significant).step()
    return em, tails


def discoveries(tails: Array, most: int) -> Array:
    """Return the mask of at most ``most`` rows that are significant at the false discovery rate."""
    ordered = np.sort(tails[tails < SIGNIFICANCE])  # Benjamini and Hochberg
    levels = overall_level(len(tails)) * np.arange(1, len(ordered) + 1)
    significant = tails <= ordered[ordered <= levels].max(initial=-1.0)
    return as_mask(most_extreme(significant, tails, most), len(tails))


def has_earned_its_place(noisy: EM, plain: EM, significant: Array) -> bool:
    """Say whether the uniform component holds outliers, and not just a cluster's edge.

    It does if half its rows are significant, or if BIC would pay for its share and its box.
    """
    if 2 * (significant & _left_out(noisy)).sum() >= max(_left_out(noisy).sum(), 1):
        return True
    assert isinstance(noisy.background, Uniform)
    if 1 - noisy.counts.sum() / noisy.rows.n_rows >= noisy.background.most - 0.01:
        return False  # it would take more than it may, so it is the shape of a flat table
    offsets = noisy.rows.box_offsets
    rival = noisy.background.split(
        plain.observed_log_density - offsets, 1 - significant.mean()
    ).objective + np.sum(offsets)
    return pays_for_its_box(noisy, rival)


def pays_for_its_box(noisy: EM, rival: float) -> bool:
    """Say whether BIC prefers a fit with a uniform component to a log-likelihood without one."""
    price = (2 * noisy.rows.n_features + 1) * np.log(noisy.rows.n_rows)  # its sides and its share
    return bool(2 * (noisy.log_likelihood - rival) > price)


def masked_group(
    training: TrainingSet, em: EM, richer: Sequence[Moments], bound: int
) -> tuple[Array, Moments] | None:
    """Return a distant group that has stretched a cluster, and the moments without it.

    Such a group can raise the likelihood by masking itself. A richer fit sees it apart.
    """
    model, k, found = em.settings.model, len(em.counts), None
    for moments in richer:
        order = np.argsort(-moments.counts, kind="stable")
        if moments.counts[order[k:]].sum() > bound + 0.5:
            continue
        parts = training.start(model, moments, noise=True).step()
        labels = np.where(_left_out(parts), -1, parts.labels())
        group = np.isin(labels, order[k:])
        if not group.any():
            continue
        rest = training.em(model, moments.take(order[:k]), kept=(labels >= 0) & ~group).step()
        tails = row_tails(rest, trimmed=group.mean())
        if all(
            np.median(tails[labels == g]) < SIGNIFICANCE * group.mean()
            for g in np.unique(labels[group])
        ):
            found = group, rest.next_moments
    return found
