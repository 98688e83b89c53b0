"""The slower proof, for the rare group that is about to fuse or to split."""

from math import hypot

import numpy as np

from ..core.arrays import Floats, soft_threshold
from .flows import balance
from .graph import measure_edges, neighbours, relax
from .pairs import components, distances, pool_rows

_RUNAWAY = 1e8  # Beyond this, the differences between potentials are lost to rounding.
_SLOW = 30  # After this many iterations we split off an overloaded subject, who could take thousands.


def hold_or_split(
    values: Floats, center: Floats, capacity: Floats, lambda1: float, tol: float, max_iter: int
) -> tuple[float, Floats | float]:
    """Return the norm of what the best flows found leave unbalanced, and a move for each member.

    They move, in a direction in which the objective falls, if no flows can leave less than `tol`.
    """
    selected, mean = center != 0, values.mean(axis=0)
    # Less the offset that all share, the mean thresholds to the centre, and what is selected sums to zero.
    targets = values - np.where(selected, mean, soft_threshold(mean, lambda1))
    thresholds = lambda1 * ~selected
    overload = _overload(targets - targets.clip(-thresholds, thresholds), capacity)

    # Minimising over potentials y gives flows capacity Δy / sqrt(1 + |Δy|²), always within capacity.
    points, lengths, springs = np.zeros((2, *values.shape)), np.zeros_like(capacity), capacity
    potentials, table, sizes, age, done = points[1], neighbours(capacity), np.ones(len(values)), 0, 0
    while True:
        for _ in range(6 + done // 2):
            uphill = relax(points, targets, sizes, 0.0, thresholds, table, springs, age / (age + 3))[1]
            measure_edges(potentials, table, lengths)
            springs, age, done = capacity / np.hypot(lengths, 1), 0 if uphill else age + 1, done + 1
            if lengths.max() > _RUNAWAY:
                break
        surplus = values + springs @ potentials - springs.sum(axis=1, keepdims=True) * potentials
        spare = np.maximum(capacity - springs * lengths, 1e-10 * capacity)
        offset, unrouted = balance(surplus, center, spare, lambda1, tol)
        unrouted = min(unrouted, float(np.linalg.norm(surplus)))
        if unrouted <= tol:
            return hypot(offset, unrouted), 0.0
        # Where no flow suffices, the potentials run apart.
        parts, count = components((capacity > 0) & (lengths <= np.sqrt(lengths.max())))
        moves = pool_rows(potentials - selected * potentials.mean(axis=0), parts, count)
        direction = moves[parts]
        stretch = np.vdot(capacity, distances(moves)[parts][:, parts]) / 2
        fall = np.vdot(targets, direction) - stretch - (np.abs(direction) @ thresholds).sum()
        norm = np.linalg.norm(direction)
        if fall <= tol * norm / 2 and done >= _SLOW and np.linalg.norm(overload) > tol / 2:
            return hypot(offset, unrouted), overload
        if fall > tol * norm / 2 or done >= max_iter or lengths.max() > _RUNAWAY:
            return hypot(offset, unrouted), direction * max(fall, tol * norm) / norm**2


def _overload(needs: Floats, capacity: Floats) -> Floats:
    """Return the part of each subject's least outflow that all of its edges together cannot carry."""
    lengths = np.linalg.norm(needs, axis=1, keepdims=True)
    return needs * (1 - capacity.sum(axis=1, keepdims=True) / np.maximum(lengths, 1e-300)).clip(0)
