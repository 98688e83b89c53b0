"""Proof that centroids solve a convex step of the fusion problem, or solve it well enough.

At the optimum each penalised pair carries a flow of norm at most lambda2. Between distinct centroids the
flow is known: full, and along their difference. Inside a fused group it has to be found. The norm of what the
flows leave unbalanced bounds the Frobenius distance from the optimum, since the centroids are exactly
optimal for data moved by that much.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled
from .flows import balance, unabsorbed
from .pairs import capacities, members_of, rows


@compiled
def error_bound(
    X: Floats,
    penalised: Bools,
    lambda1: float,
    lambda2: float,
    whole: Bools,
    centers: Floats,
    groups: Ints,
    lengths: Floats,
    tol: float,
) -> tuple[float, Ints]:
    """Bound the error of `centers[groups]`, whose distances are `lengths`, by flows that are quickly found.

    Returns the bound without the groups that need a slower proof to stay within `tol`, and those groups.
    """
    square, doubtful, count = 0.0, np.empty(len(centers), np.int64), 0
    for group in range(len(centers)):
        members = members_of(groups, group)
        if whole[members[0]]:
            continue
        values = pulled(X, penalised, lambda2, centers, groups, lengths, members)
        if len(members) == 1:
            square += unabsorbed(values[0], centers[group], lambda1)
            continue
        capacity, share = capacities(penalised, members, lambda2), tol * np.sqrt(len(members) / len(X))
        offset, unrouted = balance(values, centers[group], capacity, lambda1, share * 3 / 4)
        if unrouted < np.inf:
            square += offset**2 + unrouted**2
        else:
            doubtful[count], count = group, count + 1
    return np.sqrt(square), doubtful[:count]


@compiled
def pulled(
    X: Floats, penalised: Bools, lambda2: float, centers: Floats, groups: Ints, lengths: Floats, members: Ints
) -> Floats:
    """Return the data of a group's members, with the flows that they get from other groups."""
    values, own = rows(X, members), groups[members[0]]
    for row in range(len(members)):
        i, weights = members[row], np.zeros(len(centers))
        for other in range(len(X)):
            if penalised[i, other] and lengths[i, other] > 0:
                weights[groups[other]] += lambda2 / lengths[i, other]
        for group in range(len(centers)):
            weight = weights[group]
            if weight:
                for j in range(X.shape[1]):
                    values[row, j] += weight * (centers[group, j] - centers[own, j])
    return values
