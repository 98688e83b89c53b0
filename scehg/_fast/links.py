"""What a step hands on to the next: the pairs closer than tau, and who is sure to fuse along them."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled, inner
from .flows import fuses_by_distances, fuses_by_features
from .pairs import block, capacities, components, members_of, rows

_DENSE = 16  # With this many links to a subject, one iteration of descent costs as much as a proof.


@compiled
def look_ahead(
    X: Floats,
    apart: Floats,
    lambda1: float,
    lambda2: float,
    tau: float,
    lengths: Floats,
    exact: Bools,
    error: float,
) -> tuple[float, tuple[Ints, Bools]]:
    """Tell whether centroids with this error, some of them `exact`, lead to the same next step as exact ones.

    Only the pairs closer than tau carry over. One in doubt makes no difference inside a core: a set of
    subjects who fuse in any case. Returns the error that the other pairs seem to allow, which is inf if none
    is in doubt; each subject's core; and whether that is a whole component. `apart` are X's distances.
    """
    n = len(X)
    sure, possible = np.empty((n, n), np.bool_), np.empty((n, n), np.bool_)
    for i in range(n):
        # Two centroids that share the error can change their distance by sqrt(2) times it.
        beside_exact, beside_rough = (0.0, error) if exact[i] else (error, np.sqrt(2) * error)
        for j in range(n):
            doubt = beside_exact if exact[j] else beside_rough
            sure[i, j], possible[i, j] = lengths[i, j] + doubt < tau, lengths[i, j] - doubt < tau
        sure[i, i] = possible[i, i] = False
    (parts, count), whole = components(sure), np.zeros(n, np.bool_)
    allowed = _narrowest(lengths, tau, sure, possible, parts)
    if allowed < np.inf:
        return allowed, (parts, whole)
    cores = _cores(apart, sure, possible, parts, lambda2, whole)
    for part in range(count if lambda1 else 0):  # The L1 penalty may fuse more than distances show.
        members = members_of(parts, part)
        if _worth_a_proof(members, cores, sure, possible) and fuses_by_features(
            rows(X, members), capacities(sure, members, lambda2), lambda1
        ):
            for i in members:
                cores[i], whole[i] = members[0], True
    return _narrowest(lengths, tau, sure, possible, cores), (cores, whole)


@inner
def _worth_a_proof(members: Ints, cores: Ints, sure: Bools, possible: Bools) -> bool:
    """Tell whether a component has a pair in doubt, or so many edges that descent would cost more."""
    edges = 0
    for i in members:
        for j in members:
            if cores[i] != cores[j]:
                if possible[i, j] != sure[i, j]:
                    return True
                edges += sure[i, j] & (cores[i] == i) & (cores[j] == j)
    return edges > _DENSE * len(members)


@inner
def _narrowest(lengths: Floats, tau: float, sure: Bools, possible: Bools, labels: Ints) -> float:
    """Return the least error that leaves a pair with two labels in doubt."""
    least = np.inf
    for i in range(len(labels)):
        for j in range(i):
            if (possible[i, j] != sure[i, j]) & (labels[i] != labels[j]):
                least = min(least, abs(lengths[i, j] - tau))
    return least / np.sqrt(2)


@inner
def _cores(apart: Floats, sure: Bools, possible: Bools, parts: Ints, lambda2: float, whole: Bools) -> Ints:
    """Name each subject's core by one of its members, and mark those that are `whole` components."""
    n = len(apart)
    squares, degrees, sizes, spreads = np.empty(n), np.empty(n), np.zeros(n), np.zeros(n)
    for i in range(n):
        square, degree = 0.0, 0
        for j in range(n):
            square += apart[i, j] ** 2 * (parts[i] == parts[j])
            degree += sure[i, j]
        squares[i], degrees[i], whole[i] = square, degree, degree == 0
        sizes[parts[i]] += 1
        spreads[parts[i]] += square / 2
    cores, among_strong = np.empty(n, np.int64), sure.copy()
    for i in range(n):  # Leave out those whose links are too weak to bring them to their component's mean.
        cores[i], size = i, sizes[parts[i]]
        if squares[i] / size - spreads[parts[i]] / size**2 > (lambda2 * degrees[i]) ** 2:
            for j in range(n):
                among_strong[i, j] = among_strong[j, i] = False
    groups, count = components(among_strong)
    sizes = np.zeros(count)
    for i in range(n):
        sizes[groups[i]] += 1
    for group in range(count):
        if sizes[group] > 1:
            members = members_of(groups, group)
            pulls, total = np.empty(len(members)), 0
            for a in range(len(members)):
                outside = 0
                for j in range(n):
                    outside += possible[members[a], j] & (groups[j] != group)
                pulls[a], total = lambda2 * outside, total + outside
            if fuses_by_distances(block(apart, members), capacities(sure, members, lambda2), pulls):
                for i in members:
                    cores[i], whole[i] = members[0], total == 0
    return cores
