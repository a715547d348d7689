"""Choose a few scenarios to stand for many. Both methods keep real scenarios, and give them new probabilities."""

from __future__ import annotations

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.quantities.shapes import Array


def fast_forward(points: Array, probabilities: Array, keep: int) -> tuple[Indices, Array]:
    """Add, one by one, the point that most shortens the expected distance to the nearest one kept."""
    from scipy.spatial.distance import cdist

    distances, nearest = cdist(points, points), np.full(len(points), np.inf)
    kept: list[int] = []
    for _ in range(keep):
        expected = np.minimum(distances, nearest) @ probabilities
        expected[kept] = np.inf
        kept.append(int(expected.argmin()))
        nearest = np.minimum(nearest, distances[kept[-1]])
    chosen = np.sort(kept)
    stand_ins = distances[chosen].argmin(axis=0)
    stand_ins[chosen] = np.arange(keep)  # a point that is kept stands for itself, even beside its twin
    return chosen, np.bincount(stand_ins, probabilities).astype(float)


def sim_corrloss(points: Array, probabilities: Array, keep: int, weight: float) -> tuple[Indices, Array]:
    """Merge, one by one, the pair with the greatest similarity less `weight` times the loss of correlation.

    Similarity is 1 - p_i p_j / (p_i + p_j) * the mean of |difference| / range, and the loss is the sum of the squared
    errors in the correlations. Each point offers the pair with its most similar one, both terms are scaled so that
    the best of these pairs has 0 and their mean 1, and the less likely point of a pair gives way.
    """
    from scipy.spatial.distance import cdist

    p, ranges = probabilities.astype(float), np.ptp(points, axis=0)
    points = (points - p @ points) / np.where(ranges > 0, ranges, 1.0)
    distances = cdist(points, points, "cityblock")
    np.fill_diagonal(distances, np.inf)
    alive, partners = np.arange(len(p)), np.zeros(len(p), np.int64)
    stale, products = alive, points[:, :, None] * points[:, None, :]
    wanted = _correlations(p @ points, np.tensordot(p, products, 1))
    while len(alive) > keep:
        unlike = distances[np.ix_(stale, alive)] / (1 / p[stale, None] + 1 / p[alive])
        partners[stale] = alive[unlike.argmin(axis=1)]
        others = partners[alive]
        going, staying = np.where(p[alive] <= p[others], [alive, others], [others, alive])
        means = p @ points + p[going, None] * (points[staying] - points[going])
        moments = np.tensordot(p, products, 1) + p[going, None, None] * (products[staying] - products[going])
        loss = ((_correlations(means, moments) - wanted) ** 2).sum(axis=(1, 2))
        unlike = distances[going, staying] / (1 / p[going] + 1 / p[staying])
        best = np.argmin(_scaled(unlike) + weight * _scaled(loss))
        gone, grown = going[best], staying[best]
        p[grown], p[gone] = p[grown] + p[gone], 0.0
        alive = alive[alive != gone]
        # A point that grows only becomes less similar to the others, so the other pairs stand.
        stale = alive[np.isin(partners[alive], (gone, grown)) | (alive == grown)]
    return alive, p[alive]


def _correlations(means: Array, moments: Array) -> Array:
    covariance = moments - means[..., :, None] * means[..., None, :]
    deviations = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 1e-12))
    return covariance / deviations[..., :, None] / deviations[..., None, :]


def _scaled(values: Array) -> Array:
    span = values.mean() - values.min()  # the range would let one outlier flatten the rest
    return (values - values.min()) / span if span > 1e-18 else np.zeros_like(values)
