"""Proof that centroids solve a convex step of the fusion problem.

At the optimum each edge carries a flow of norm at most its capacity, lambda2. Between distinct centroids
the flow is known: full, and along their difference. Inside a fused group it has to be found. Flows are
kept as weighted differences of one potential per subject, so none is ever stored per pair.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled
from .descent import accelerated_step
from .pairs import block, components, distances, laplacian, members_of, pool_rows, rows

_RUNAWAY = 1e8  # beyond this, potentials lose the digits that flows are made of
_REROUTINGS = 15


def certify(
    X: Floats, capacity: Floats, centers: Floats, labels: Ints, lambda1: float, tol: float, max_iter: int
) -> tuple[float, Floats]:
    """Return a bound on the Frobenius distance of `centers[labels]` from the optimum, and a better start.

    The bound is the norm of what the flows leave unbalanced: the centroids are exactly optimal for data
    moved by that much. In the better start, the groups that cannot hold together have come apart.
    """
    (values, unrouted), start = balance(X, capacity, centers, labels, lambda1, 0.0), centers[labels]
    for group in np.flatnonzero(unrouted).tolist():
        members = members_of(labels, group)
        share = tol * np.sqrt(len(members) / len(X)) / 2
        values[members], split = _level(values[members], block(capacity, members), lambda1, share, max_iter)
        if split is not None:
            start[members] += split
    return unbalanced(values, centers, labels, lambda1), start


@compiled
def fuses_whole(X: Floats, apart: Floats, capacity: Floats, members: Ints, lambda1: float) -> bool:
    """Tell whether connected members surely fuse at soft(mean), if nothing else pulls at them.

    The capacities are 0 or one value. The distances of X, `apart`, often settle it without the features.
    """
    inner, lengths = block(capacity, members), block(apart, members)
    direct = True  # can every pair send a share of its difference along its own edge?
    for a in range(len(members)):
        for b in range(a):
            direct &= lengths[a, b] < len(members) * inner[a, b]
    return direct or _unrouted(_surplus(rows(X, members), lambda1), inner, 0.0) == 0


@compiled
def next_step_is_certain(
    X: Floats,
    apart: Floats,
    penalised: Bools,
    lengths: Floats,
    error: float,
    lambda1: float,
    lambda2: float,
    tau: float,
) -> bool:
    """Tell whether centroids with this error lead to the same next step as the exact ones would.

    Only the pairs closer than tau carry over. Those in doubt make no difference if they lie inside
    components that fuse completely without them.
    """
    n = len(X)
    doubt, sure, capacity = np.zeros(n), np.empty((n, n), np.bool_), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            if penalised[i, j] and i != j:  # a subject without a link is exact
                doubt[i] = np.sqrt(2) * error
    for i in range(n):
        for j in range(n):
            sure[i, j] = lengths[i, j] + max(doubt[i], doubt[j]) < tau and i != j
            capacity[i, j] = lambda2 * sure[i, j]
    parts, count = components(sure)
    doubtful = np.zeros(count)
    for i in range(n):
        for j in range(i):
            if not sure[i, j] and lengths[i, j] - max(doubt[i], doubt[j]) < tau:
                if parts[i] != parts[j]:
                    return False
                doubtful[parts[i]] += 1
    for part in range(count):
        if doubtful[part] and not fuses_whole(X, apart, capacity, members_of(parts, part), lambda1):
            return False
    return True


@compiled
def balance(
    X: Floats, capacity: Floats, centers: Floats, labels: Ints, lambda1: float, tol: float
) -> tuple[Floats, Floats]:
    """Return the data after the flows that are quickly found, and how far each group's flows fall short.

    A group is levelled if they fall short by `tol` at most. Otherwise it is left, and its shortfall is inf.
    """
    values = np.dot(_pulls(capacity, distances(centers), labels), centers)
    for i in range(len(X)):
        for j in range(X.shape[1]):
            values[i, j] += X[i, j]
    means, unrouted = pool_rows(values, np.ones(len(X)), labels, len(centers)), np.zeros(len(centers))
    for group in range(len(centers)):
        members = members_of(labels, group)
        if len(members) > 1:
            surplus = _surplus(rows(values, members), lambda1)
            unrouted[group] = _unrouted(surplus, block(capacity, members), tol)
            if unrouted[group] <= tol:
                for i in members:
                    for j in range(X.shape[1]):
                        values[i, j] = means[group, j]
    return values, unrouted


def _level(
    values: Floats, capacity: Floats, lambda1: float, tol: float, max_iter: int
) -> tuple[Floats, Floats | None]:
    """Return a group's values after the best flows found, and, if none can level them, a way to split."""
    mean = values.sum(axis=0) / len(values)
    # Minimising over potentials y gives flows capacity Δy / sqrt(1 + |Δy|²), always within capacity.
    selected = np.abs(mean) > lambda1
    targets, thresholds = values - selected * mean, lambda1 * ~selected
    current, ahead, age, done = np.zeros_like(values), np.zeros_like(values), 0.0, 0
    while True:
        steps = 6 + done // 2
        age, outflow, spare, lengths = _push(current, ahead, targets, thresholds, capacity, age, steps)
        surplus, done = _surplus(values - outflow, lambda1), done + steps
        if _unrouted(surplus, spare, 0.0) == 0:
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
    sizes = np.ones(len(current))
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
def _unrouted(surplus: Floats, capacity: Floats, tol: float) -> float:
    """Return the norm of the surplus that a flow within the capacities leaves; inf if that is above `tol`.

    The flow is the electrical one, with each edge's conductance divided by its load until none is overloaded
    (Lawson's algorithm). Loads depend only on inner products, so the features are visited once.
    """
    n = len(capacity)
    norms, flat = np.empty(n), np.zeros((n, n))
    springs = laplacian(capacity, flat, 1.0)
    for i in range(n):  # most failures show in a single subject, whose edges are too few
        square = 0.0
        for j in range(surplus.shape[1]):
            square += surplus[i, j] ** 2
        norms[i] = np.sqrt(square)
        if norms[i] > springs[i, i] + tol:
            return np.inf
    products, conductance, least = np.dot(surplus, surplus.T), capacity.copy(), np.inf
    for _ in range(_REROUTINGS):
        ground = 0.0
        for i in range(n):
            ground += springs[i, i] / n**2
        for i in range(n):  # a constant makes the Laplacian invertible, and changes no potential difference
            for j in range(n):
                springs[i, j] += ground
        inverse = np.ascontiguousarray(np.linalg.inv(springs).T)
        potentials, rounding = np.dot(np.dot(inverse, products), inverse.T), np.zeros(n)
        for i in range(n):
            for j in range(n):
                rounding[i] += 1e-7 * abs(inverse[i, j]) * norms[j]
        excess, gain, size = np.zeros(n), 0.0, 0.0
        for i in range(n):
            size += potentials[i, i]
            for j in range(i):
                if capacity[i, j] > 0:
                    square = potentials[i, i] + potentials[j, j] - 2 * potentials[i, j]
                    drop = np.sqrt(abs(square)) + rounding[i] + rounding[j]
                    flow = conductance[i, j] * drop
                    excess[i] += max(flow - capacity[i, j], 0.0)
                    excess[j] += max(flow - capacity[i, j], 0.0)
                    gain += (flow - capacity[i, j]) * drop
                    load = max(flow / capacity[i, j], 0.3)
                    conductance[i, j] /= load * np.sqrt(load)  # quicker than Lawson's own step
                    conductance[j, i] = conductance[i, j]
        least = min(least, np.sqrt(np.dot(excess, excess)))
        # By duality, every flow leaves at least gain / sqrt(size).
        if least <= tol / 8 or not gain <= tol * np.sqrt(size):
            break
        springs = laplacian(conductance, flat, 1.0)
    return least if least <= tol else np.inf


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
def unbalanced(values: Floats, centers: Floats, labels: Ints, lambda1: float) -> float:
    """Return how far `values` are from thresholding to their centres."""
    square = 0.0
    for i in range(len(values)):
        for j in range(values.shape[1]):
            value, center = values[i, j], centers[labels[i], j]
            absorbed = min(max(value, -lambda1), lambda1) if center == 0 else np.copysign(lambda1, center)
            square += (value - center - absorbed) ** 2
    return np.sqrt(square)
