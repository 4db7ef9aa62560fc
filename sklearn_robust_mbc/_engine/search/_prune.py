"""The way down: drop components, or merge them with their nearest neighbours."""

import numpy as np

from ..._support import TINY_COUNT, Array
from ..em import EM, Gaussians, Moments, apply_floor, per_component


def pruned(em: EM, too_small: Array, fewest: int) -> list[Moments]:
    """Return starts that lack at least one component of a fit, and keep at least ``fewest``.

    In one, the rows of a lost component go to whatever else explains them. In the other they
    stay together, and join its nearest neighbour.
    """
    moments = em.next_moments
    everyone = np.arange(len(em.counts))
    partners = _nearest(em)
    shares = em.memberships / em.rows.mass
    room = len(everyone) - fewest

    def cheapest(log_ratios: Array) -> Array:
        """Choose the components to lose, given how each loss changes the rows' densities."""
        losses = -log_ratios @ em.rows.mass
        is_due = too_small | (2 * losses < em.price)
        order = np.lexsort((losses, ~too_small))
        return _with_free_partners(order[: max(is_due.sum(), 1)], partners)[:room]

    left = _log(1 - shares) - _log(1 - em.counts / em.size)[:, None]
    dropped = cheapest(left)
    merged = cheapest(np.logaddexp(_log(1 - shares - shares[partners]), _log_gains(em, partners)))
    unions = moments.take(merged).pool(moments.take(partners[merged]))
    return [
        moments.take(np.delete(everyone, np.r_[merged, partners[merged]])).join(unions),
        moments.take(np.delete(everyone, dropped)),
    ]


def cores(em: EM, least_size: int) -> Moments:
    """Return a start from each component's inner rows, which sheds those that have stretched it."""
    Z = em.completed()
    labels = em.labels()
    is_inner = em.own_distances() <= em.rows.n_features
    # Fill each core up to the least size, with the rows nearest to its median. Its covariance
    # cannot choose them, as in so few rows it has been stretched by the strays.
    for g in np.unique(labels[~em.left_out]):
        (members,) = np.nonzero((labels == g) & ~em.left_out)
        offsets = Z[:, members] - np.median(Z[:, members], axis=1, keepdims=True)
        n_lacking = max(least_size - is_inner[members].sum(), 0)
        order = np.lexsort(((offsets**2).sum(axis=0), is_inner[members]))
        is_inner[members[order[:n_lacking]]] = True
    if not is_inner.any():
        return em.next_moments
    inner = em.rows.partition_moments(np.where(is_inner, labels, -1), Z)
    return inner.scaled(em.counts.sum() / inner.counts.sum())


def _log(shares: Array) -> Array:
    return np.log(np.maximum(shares, TINY_COUNT))


def _with_free_partners(components: Array, partners: Array) -> Array:
    """Pass over each component that an earlier one needs, so that their losses add up."""
    taken = np.zeros(len(partners), dtype=bool)
    chosen = []
    for g in components:
        if not taken[[g, partners[g]]].any():
            taken[[g, partners[g]]] = True
            chosen.append(g)
    return np.array(chosen)


def _log_gains(em: EM, partners: Array) -> Array:
    """Return the log of each union's weighted density over that of the whole fit, shape (k, n)."""
    rows = em.rows
    unions = _unions(em, partners)
    proportions = em.gaussians.proportions
    responsibilities, log_density = rows.posterior(unions)
    log_density += rows.log_probability_of_levels(unions) + np.log(1 + proportions[partners].sum())
    log_density -= rows.log_probability_of_levels(em.gaussians)
    log_density -= np.logaddexp(em.observed_log_density, em.noise_threshold + rows.box_offsets)
    return _log(responsibilities) + log_density


def _nearest(em: EM) -> Array:
    """Return, for each component, the other under which its mean is least remote."""
    gaussians = em.gaussians
    apart = np.array(
        [(gaussians.whiten(mean - gaussians.means) ** 2).sum(axis=1) for mean in gaussians.means]
    )
    if em.level_prior is not None:
        apart += 2 * em.level_prior.levels.divergences(gaussians).sum(axis=0)
    apart += np.abs(gaussians.log_dets[:, None] - gaussians.log_dets)  # a clump is no neighbour
    np.fill_diagonal(apart, np.inf)
    return np.minimum(apart, apart.T).argmin(axis=1)


def _unions(em: EM, partners: Array) -> Gaussians:
    """Return the Gaussian that has the moments of each component and its partner together."""
    gaussians = em.gaussians
    counts = em.counts
    scatters = per_component(counts, gaussians.covariances) * gaussians.covariances
    fitted = em.next_moments._replace(means=gaussians.means, scatters=scatters)
    counts, means, scatters, _ = fitted.pool(fitted.take(partners))
    covariances = scatters / per_component(counts, scatters)
    covariances = apply_floor(covariances, TINY_COUNT * em.settings.floor, em.rows.diagonal)
    log_ratios = None
    if em.level_prior is not None:
        log_ratios = em.level_prior.log_ratios(em.level_counts + em.level_counts[partners])
    return Gaussians.build(counts / counts.sum(), means, covariances, gaussians.tails, log_ratios)
