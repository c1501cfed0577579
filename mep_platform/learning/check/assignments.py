"""Weighs ways of assigning muscles to the channels of one set-up.

All channels share the patient's effect, so a latency counts by how it lies among the others: 28 ms
is a late forearm or an early hand until the other leads tell which.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mep_platform.features.shape import TRAITS, Array
from mep_platform.learning.population import TAIL, Codes, Population, student

SWAP_ODDS = 0.04
"""Before any evidence: two given leads exchanged, against both being right."""
MISLABEL_ODDS = 0.002
"""Likewise for one lead alone lying on one other given muscle."""

_MEDIAN_VARIANCE = np.pi / 2
"""Of a median, over that of a mean."""
_REWEIGHTINGS = 8


@dataclass(frozen=True)
class Weighing:
    probabilities: Array
    """(channel, muscle)"""
    misfit: Array
    """Each channel's squared distance from its nearest muscle, in this patient."""
    patient_misfit: float
    """The squared size of the patient's effect."""


def weigh(population: Population, traits: Array, responses: Codes, labels: Codes) -> Weighing:
    """`traits` holds each channel's medians. One without responses can still be one end of a swap."""
    evidence = _Evidence(population, traits, responses)
    muscles = len(population.means)
    scores: dict[tuple[int, ...], float] = {}
    best, explored = tuple(labels.tolist()), set()
    # Climb from the labels, one swap or relabelling at a time; what lies further off weighs next to nothing.
    while best not in explored:
        explored.add(best)
        fresh = sorted(_neighbours(best, responses > 0, muscles) - scores.keys())
        if fresh:
            assignments = np.array(fresh)
            posterior = evidence.fit(assignments)[0] + _log_prior(assignments, labels, muscles)
            scores.update(zip(fresh, posterior.tolist(), strict=True))
        best = max(scores, key=scores.__getitem__)
    chosen = np.eye(muscles)[np.array(list(scores))]
    _, distances, factors = evidence.fit(np.array([best]))
    odds = np.exp(np.array(list(scores.values())) - scores[best])
    return Weighing(
        probabilities=np.tensordot(odds / odds.sum(), chosen, 1),
        misfit=distances.reshape(-1, muscles).min(axis=1),
        patient_misfit=float((factors**2).sum()),
    )


def _neighbours(assignment: tuple[int, ...], heard: NDArray[np.bool_], muscles: int) -> set[tuple[int, ...]]:
    found = {assignment}
    for channel in np.flatnonzero(heard):
        found |= {(*assignment[:channel], muscle, *assignment[channel + 1 :]) for muscle in range(muscles)}
    for first, second in combinations(range(len(assignment)), 2):
        if heard[first] or heard[second]:
            swapped = list(assignment)
            swapped[first], swapped[second] = assignment[second], assignment[first]
            found.add(tuple(swapped))
    return found


def _log_prior(assignments: Codes, labels: Codes, muscles: int) -> Array:
    one_hot = np.eye(muscles)
    moved = one_hot[labels].T @ one_hot[assignments] * (1 - one_hot)
    swaps = np.minimum(moved, moved.transpose(0, 2, 1)).sum(axis=(1, 2)) / 2
    return swaps * np.log(SWAP_ODDS) + (moved.sum(axis=(1, 2)) - 2 * swaps) * np.log(MISLABEL_ODDS)


class _Evidence:
    """The distance of each (channel, muscle) from expectation, as a quadratic in the patient's factors."""

    def __init__(self, population: Population, traits: Array, responses: Codes) -> None:
        # More sweeps average out their own jitter, never the channel's deviation: they are no new witnesses.
        jitter = np.minimum(1, _MEDIAN_VARIANCE / np.maximum(responses, 1))[:, None, None, None]
        whiten = np.linalg.inv(np.linalg.cholesky(population.channel + jitter * population.sweep))
        offsets = (whiten @ (traits[:, None] - population.means)[..., None]).reshape(-1, len(TRAITS))
        loadings = (whiten @ population.loadings()).reshape(len(offsets), len(TRAITS), -1)
        self.muscles = len(population.means)
        self.heard = np.repeat(responses > 0, self.muscles)
        self.log_scale = np.log(np.diagonal(whiten, axis1=2, axis2=3)).sum(axis=2).ravel()
        self.constant = (offsets**2).sum(axis=1)
        self.linear = np.einsum("pt,ptf->pf", offsets, loadings)
        self.quadratic = (loadings.transpose(0, 2, 1) @ loadings).reshape(len(offsets), -1)

    def fit(self, assignments: Codes) -> tuple[Array, Array, Array]:
        """Each assignment's log-likelihood by Laplace's method, its distances, and its best factors."""
        count, size = len(assignments), self.linear.shape[1]
        chosen = np.eye(self.muscles)[assignments].reshape(count, -1) * self.heard
        weight, firmness = chosen, np.ones(count)
        for _ in range(_REWEIGHTINGS):
            precision = (weight @ self.quadratic).reshape(count, size, size)
            precision += firmness[:, None, None] * np.eye(size)
            factors = np.linalg.solve(precision, (weight @ self.linear)[..., None])[..., 0]
            products = (factors[:, :, None] * factors[:, None]).reshape(count, -1)
            distances = self.constant - 2 * factors @ self.linear.T + products @ self.quadratic.T
            shift = (factors**2).sum(axis=1)
            weight = chosen * (TAIL + len(TRAITS)) / (TAIL + distances)
            firmness = (TAIL + size) / (TAIL + shift)
        channels = (chosen * (student(distances) + self.log_scale)).sum(axis=1)
        patient = -(TAIL + size) / 2 * np.log1p(shift / TAIL)
        # The volume is taken at equal weights, so that fitting badly is not rewarded as being vague.
        volume = np.linalg.slogdet((chosen @ self.quadratic).reshape(count, size, size) + np.eye(size))[1]
        return channels + patient - volume / 2, distances, factors
