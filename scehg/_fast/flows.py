"""Whether a group of subjects holds together: flows along its edges must carry away their differences.

An edge carries a flow of norm at most its capacity. Flows are kept as weighted differences of one potential
per subject, so none is ever stored per pair.
"""

import numpy as np

from ..core.arrays import Floats
from ..core.jit import compiled, inner

_REROUTINGS = 15
_TIGHT = 0.8  # A subject who needs this share of its capacity has little to spare.


@inner
def fuses_by_distances(apart: Floats, capacity: Floats, pulls: Floats) -> bool:
    """Tell whether connected subjects surely fuse without the L1 penalty, and therefore also with it.

    The capacities are 0 or one value. Others may pull at each subject in any direction, by up to `pulls`.
    """
    n, direct = len(apart), True  # It is enough if each pair can carry its share along its own edge.
    for a in range(n):
        for b in range(a):
            direct &= apart[a, b] + pulls[a] + pulls[b] < n * capacity[a, b]
    if direct:
        return True
    squares, products, total = np.zeros(n), np.empty((n, n)), 0.0
    for a in range(n):
        for b in range(n):
            squares[a] += apart[a, b] ** 2
        squares[a] /= n
        total += squares[a] / n
    for a in range(n):
        degree = 0.0
        for b in range(n):
            products[a, b] = (squares[a] + squares[b] - total - apart[a, b] ** 2) / 2
            degree += capacity[a, b]
        if np.sqrt(abs(products[a, a])) + pulls[a] > degree:
            return False
    return _route(products, capacity, pulls, 0.0) == 0


@inner
def fuses_by_features(values: Floats, capacity: Floats, lambda1: float) -> bool:
    """Tell whether connected subjects surely fuse, if nothing else pulls at them. Overwrites `values`."""
    center = np.zeros(values.shape[1])
    for i in range(len(values)):
        for j in range(len(center)):
            center[j] += values[i, j]
    for j in range(len(center)):
        center[j] /= len(values)
        center[j] -= min(max(center[j], -lambda1), lambda1)
    return balance(values, center, capacity, lambda1, 0.0)[1] == 0


@compiled
def balance(
    values: Floats, center: Floats, capacity: Floats, lambda1: float, tol: float
) -> tuple[float, float]:
    """Return the norms of what is unbalanced if these subjects share the centre: as one, and among them.

    The latter is inf if no flow that is quickly found leaves less than `tol`. Overwrites `values`.
    """
    offset, overload = _to_surplus(values, center, capacity, lambda1)
    if not overload <= tol:
        return offset, np.inf
    return offset, _route(np.dot(values, values.T), capacity, np.zeros(len(values)), tol)


@inner
def _to_surplus(values: Floats, center: Floats, capacity: Floats, lambda1: float) -> tuple[float, float]:
    """Turn the values into what flows must carry away for all to threshold to the centre. That sums to zero.

    The L1 penalty absorbs up to lambda1 of each entry. Each takes what it can, and then they move towards a
    bound until together they absorb what they should: those with capacity to spare first.
    Returns the norm of the offset that no flow can mend, and the most by which a subject's edges fall short.
    """
    n, d = values.shape
    mean, absorbed, counts = np.zeros(d), np.zeros((2, d)), np.zeros(2)
    tight, overload = np.empty(n, np.uintp), -np.inf
    for i in range(n):
        square, degree = unabsorbed(values[i], center, lambda1), 0.0
        for other in range(n):
            degree += capacity[i, other]
        kind = tight[i] = np.sqrt(square) > _TIGHT * degree
        overload = max(overload, np.sqrt(square) - degree)
        counts[np.uintp(kind)] += 1
        for j in range(d):
            mean[j] += values[i, j]
            absorbed[np.uintp(kind), j] += _absorbed(values[i, j], center[j], lambda1)
    bound, shares, square = np.empty(d), absorbed, 0.0
    for j in range(d):
        mean[j] /= n
        wanted = _absorbed(mean[j], center[j], lambda1)
        lacking = n * wanted - absorbed[0, j] - absorbed[1, j]
        bound[j] = np.copysign(lambda1, lacking)
        loose_room = abs(counts[0] * bound[j] - absorbed[0, j]) + 1e-300
        tight_room = abs(counts[1] * bound[j] - absorbed[1, j]) + 1e-300
        shares[0, j] = min(abs(lacking) / loose_room, 1.0)
        shares[1, j] = min(max(abs(lacking) - loose_room, 0.0) / tight_room, 1.0)
        mean[j] -= wanted
        square += (mean[j] - center[j]) ** 2
    for i in range(n):
        for j in range(d):
            own = _absorbed(values[i, j], center[j], lambda1)
            values[i, j] -= mean[j] + own + shares[tight[i], j] * (bound[j] - own)
    return np.sqrt(n * square), overload - np.sqrt(square)


@compiled
def unabsorbed(values: Floats, center: Floats, lambda1: float) -> float:
    """Return the squared distance of one subject's values from those that threshold to the centre."""
    square = 0.0
    for j in range(len(center)):
        square += (values[j] - center[j] - _absorbed(values[j], center[j], lambda1)) ** 2
    return square


@inner
def _absorbed(value: float, center: float, lambda1: float) -> float:
    """Return the subgradient of lambda1 |center| that is nearest to the value."""
    return min(max(value, -lambda1), lambda1) if center == 0 else np.copysign(lambda1, center)


@compiled
def _route(products: Floats, capacity: Floats, pulls: Floats, tol: float) -> float:
    """Return the norm of the surplus that a flow within the capacities leaves; inf if that is above `tol`.

    The flow is the electrical one, with each edge's conductance divided by its load until none is overloaded
    (Lawson's algorithm). Loads depend only on the inner `products` of the subjects' surpluses, each of which
    may be off by its entry of `pulls`, and by rounding.
    """
    n = len(capacity)
    conductance, doubts, least = capacity.copy(), np.empty(n), np.inf
    for i in range(n):
        doubts[i] = pulls[i] + 1e-7 * np.sqrt(abs(products[i, i]))
    for _ in range(_REROUTINGS):
        inverse = _inverse_laplacian(conductance)
        potentials, margins = np.dot(np.dot(inverse, products), inverse), np.zeros(n)
        for i in range(n):
            for j in range(n):
                margins[i] += abs(inverse[i, j]) * doubts[j]
        excess, gain, size, left = np.zeros(n), 0.0, 0.0, 0.0
        for i in range(n):
            size += potentials[i, i]
            for j in range(i):
                if capacity[i, j] > 0:
                    square = potentials[i, i] + potentials[j, j] - 2 * potentials[i, j]
                    drop = np.sqrt(abs(square)) + margins[i] + margins[j]
                    flow = conductance[i, j] * drop
                    excess[i] += max(flow - capacity[i, j], 0.0)
                    excess[j] += max(flow - capacity[i, j], 0.0)
                    gain += (flow - capacity[i, j]) * drop
                    load = max(flow / capacity[i, j], 0.3)
                    conductance[i, j] /= load * np.sqrt(load)  # This is quicker than Lawson's own step.
                    conductance[j, i] = conductance[i, j]
        for i in range(n):
            left += excess[i] ** 2
        least = min(least, np.sqrt(left))
        # By duality, every flow leaves at least gain / sqrt(size).
        if least <= tol / 2 or not gain <= tol * np.sqrt(size):
            break
    return least if least <= tol else np.inf


@inner
def _inverse_laplacian(weights: Floats) -> Floats:
    """Invert by Gauss-Jordan elimination. For most groups, calling LAPACK would cost more than the work."""
    n = len(weights)
    matrix, row, ground = np.empty((n, n)), np.empty(n), 0.0
    for i in range(n):
        for j in range(n):
            ground += weights[i, j]
    ground /= n**2  # Adding a constant makes the Laplacian invertible, and changes no potential difference.
    for i in range(n):
        degree = 0.0
        for j in range(n):
            matrix[i, j], degree = ground - weights[i, j], degree + weights[i, j]
        matrix[i, i] += degree
    for k in range(n):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        for j in range(n):
            row[j] = matrix[k, j] / pivot
        for i in range(n):
            factor, matrix[i, k] = matrix[i, k], 0.0
            for j in range(n):
                matrix[i, j] -= factor * row[j]
        for j in range(n):
            matrix[k, j] = row[j]
    return matrix
