"""Proof that centroids solve a convex step of the fusion problem.

At the optimum each edge carries a flow of norm at most its capacity, lambda2. Between distinct centroids
the flow is known: full, and along their difference. Inside a fused group it has to be found. Flows are
kept as weighted differences of one potential per subject, so none is ever stored per pair.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import compiled
from .descent import accelerated_step
from .pairs import components, distances, laplacian, pool_rows

_RUNAWAY = 1e8  # beyond this, potentials lose the digits that flows are made of


def certify(
    X: Floats, capacity: Floats, centers: Floats, labels: Ints, lambda1: float, tol: float, max_iter: int
) -> tuple[float, Floats]:
    """Return a bound on the Frobenius distance of `centers[labels]` from the optimum, and a better start.

    The bound is the norm of what the flows leave unbalanced: the centroids are exactly optimal for data
    moved by that much. In the better start, the groups that cannot hold together have come apart.
    """
    values, start = X + np.dot(_pulls(capacity, distances(centers), labels), centers), centers[labels]
    for group in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == group)
        inner = capacity[members][:, members].copy()
        share = tol * np.sqrt(len(members) / len(X)) / 2
        values[members], split = _level(values[members], inner, lambda1, share, max_iter)
        if split is not None:
            start[members] += split
    return _unbalanced(values, centers, labels, lambda1), start


@compiled
def holds_together(values: Floats, capacity: Floats, lambda1: float) -> bool:
    """Tell whether the electrical flow can level a connected group within the capacities.

    If so, the whole group fuses at soft(mean, lambda1). If not, another flow still might do it.
    """
    return _routable(_surplus(values, lambda1), capacity)


def _level(
    values: Floats, capacity: Floats, lambda1: float, tol: float, max_iter: int
) -> tuple[Floats, Floats | None]:
    """Return a group's values after the best flows found, and, if none can level them, a way to split."""
    mean = values.sum(axis=0) / len(values)
    if holds_together(values, capacity, lambda1):
        return mean, None
    # Minimising over potentials y gives flows capacity Δy / sqrt(1 + |Δy|²), always within capacity.
    selected = np.abs(mean) > lambda1
    targets, thresholds = values - selected * mean, lambda1 * ~selected
    current, ahead, age, done = np.zeros_like(values), np.zeros_like(values), 0.0, 0
    while True:
        steps = 6 + done // 2
        age, outflow, spare, lengths = _push(current, ahead, targets, thresholds, capacity, age, steps)
        surplus, done = _surplus(values - outflow, lambda1), done + steps
        if _routable(surplus, spare):
            return mean, None
        if np.linalg.norm(surplus) <= tol:
            return values - outflow, None
        # Where no flow suffices, the potentials run apart along a direction in which the objective falls.
        parts, count = components((capacity > 0) & (lengths <= np.sqrt(lengths.max())))
        moves = pool_rows(ahead - selected * ahead.mean(axis=0), np.ones(len(parts)), parts, count)
        direction = moves[parts]
        stretch = np.vdot(capacity, distances(moves)[parts][:, parts]) / 2
        fall = np.vdot(targets, direction) - stretch - (np.abs(direction) @ thresholds).sum()
        norm = np.linalg.norm(direction)
        if fall > tol * norm / 2 or done >= max_iter or lengths.max() > _RUNAWAY:
            return values - outflow, direction * max(fall, tol * norm) / norm**2


@compiled
def _push(
    current: Floats,
    ahead: Floats,
    targets: Floats,
    thresholds: Floats,
    capacity: Floats,
    age: float,
    steps: int,
) -> tuple[float, Floats, Floats, Floats]:
    """Improve the potentials; return the momentum's age, outflows, spare capacities and potential gaps."""
    sizes = np.empty(len(current))
    for i in range(len(sizes)):
        sizes[i] = 1.0
    while True:
        lengths = distances(ahead)
        springs = laplacian(capacity, lengths, 1.0)
        if steps == 0 or lengths.max() > _RUNAWAY:
            break
        age = accelerated_step(current, ahead, targets, sizes, 0.0, thresholds, springs, age)[1]
        steps -= 1
    spare = np.empty(capacity.shape)
    for i in range(len(spare)):
        for j in range(len(spare)):
            spare[i, j] = max(capacity[i, j] + springs[i, j] * lengths[i, j], 1e-10 * capacity[i, j])
    return age, np.dot(springs, ahead), spare, lengths


@compiled
def _surplus(values: Floats, lambda1: float) -> Floats:
    """Return what flows must carry away for all rows to threshold to soft(mean). It sums to zero.

    The L1 penalty absorbs up to lambda1 of each entry. Each takes what it can, and then all move the same
    share of the way to a bound, so that together they absorb clip(mean).
    """
    n, d = values.shape
    mean, absorbed, bound, share = np.zeros(d), np.zeros(d), np.empty(d), np.empty(d)
    for i in range(n):
        for j in range(d):
            mean[j] += values[i, j] / n
            absorbed[j] += min(max(values[i, j], -lambda1), lambda1) / n
    for j in range(d):
        wanted = min(max(mean[j], -lambda1), lambda1)
        bound[j] = np.copysign(lambda1, wanted - absorbed[j])
        share[j] = (wanted - absorbed[j]) / (bound[j] - absorbed[j]) if bound[j] != absorbed[j] else 0.0
        mean[j] -= wanted
    surplus = np.empty((n, d))
    for i in range(n):
        for j in range(d):
            own = min(max(values[i, j], -lambda1), lambda1)
            surplus[i, j] = values[i, j] - mean[j] - own - share[j] * (bound[j] - own)
    return surplus


@compiled
def _routable(surplus: Floats, capacity: Floats) -> bool:
    n = len(capacity)
    springs = laplacian(capacity, np.zeros((n, n)), 1.0)
    ground = 0.0
    for i in range(n):  # most failures show in a single subject, whose edges are too few
        square = 0.0
        for j in range(surplus.shape[1]):
            square += surplus[i, j] ** 2
        if square > springs[i, i] ** 2:
            return False
        ground += springs[i, i] / n**2
    for i in range(n):  # a constant makes the Laplacian invertible, and changes no potential difference
        for j in range(n):
            springs[i, j] += ground
    drops = distances(np.dot(np.ascontiguousarray(np.linalg.inv(springs).T), surplus))
    for i in range(n):
        for j in range(i):
            if capacity[i, j] > 0 and not drops[i, j] <= 1:
                return False
    return True


@compiled
def _pulls(capacity: Floats, lengths: Floats, labels: Ints) -> Floats:
    """Return the matrix that turns centres into the flow that each subject gets from other groups."""
    weights = np.zeros((len(labels), len(lengths)))
    for i, own in enumerate(labels):
        for j, other in enumerate(labels):
            if capacity[i, j] > 0 and lengths[own, other] > 0:
                weights[i, other] += capacity[i, j] / lengths[own, other]
                weights[i, own] -= capacity[i, j] / lengths[own, other]
    return weights


@compiled
def _unbalanced(values: Floats, centers: Floats, labels: Ints, lambda1: float) -> float:
    """Return how far `values` are from thresholding to their centres."""
    square = 0.0
    for i in range(len(values)):
        for j in range(values.shape[1]):
            value, center = values[i, j], centers[labels[i], j]
            absorbed = min(max(value, -lambda1), lambda1) if center == 0 else np.copysign(lambda1, center)
            square += (value - center - absorbed) ** 2
    return np.sqrt(square)
