"""Accelerated descent on a convex step of the fusion problem, collapsing subjects as they meet."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled, inner
from .graph import measure_edges, neighbours, relax
from .pairs import components, members_of


@compiled
def descend(
    X: Floats,
    penalised: Bools,
    lambda1: float,
    lambda2: float,
    cores: Ints,
    whole: Bools,
    max_iter: int,
    centers: Floats,
    groups: Ints,
    reach: float,
    patience: int,
    tol: float,
) -> tuple[Floats, Ints]:
    """Solve a `convex.Task` from the start `centers[groups]`; return centres and each subject's.

    Linked centroids that come within `reach` are merged for good, once `patience` iterations have passed.
    That makes the rest smooth and small, but it is a guess, which the certificate must confirm.
    """
    n, d = X.shape
    (parts, count), unsettled = components(penalised), 0
    found, places, kept = np.empty((n, d)), np.empty(n, np.int64), 0
    for i in range(n):
        unsettled += not whole[i]
    for part in range(count):  # Components are solved one by one, since most settle early.
        members = members_of(parts, part)
        if not whole[members[0]]:
            nodes, sizes, capacity = _contract(penalised, lambda2, cores, groups, members)
            points, means = _pool(X, centers, groups, members, nodes, sizes)
            share = tol * np.sqrt(len(members) / unsettled)
            owners = _iterate(points, means, sizes, capacity, lambda1, reach, patience, share, max_iter)
            if sizes[owners[0]] < len(members):  # Otherwise they have all merged.
                for node in range(len(sizes)):
                    if sizes[node]:
                        for j in range(d):
                            found[kept, j] = points[0, node, j]
                        for a, i in enumerate(members):
                            if owners[nodes[a]] == node:
                                places[i] = kept
                        kept += 1
                continue
        _fuse_whole(X, members, lambda1, found[kept])
        for i in members:
            places[i] = kept
        kept += 1
    return found[:kept], places


@inner
def _fuse_whole(X: Floats, members: Ints, lambda1: float, center: Floats) -> None:
    """Write the centre of subjects at whom nothing else pulls: their thresholded mean."""
    first, share = members[0], 1 / len(members)
    for j in range(len(center)):
        center[j] = X[first, j]
    for a in range(1, len(members)):
        i = members[a]
        for j in range(len(center)):
            center[j] += X[i, j]
    for j in range(len(center)):
        mean = share * center[j]
        center[j] = mean - min(max(mean, -lambda1), lambda1)


@inner
def _pool(
    X: Floats, centers: Floats, groups: Ints, members: Ints, nodes: Ints, sizes: Floats
) -> tuple[Floats, Floats]:
    """Return the nodes' points, which start at their first members' centres, and their means."""
    d, seen = X.shape[1], 0
    points, means = np.empty((2, len(sizes), d)), np.empty((len(sizes), d))
    for a, i in enumerate(members):
        node, group, share = nodes[a], groups[i], 1 / sizes[nodes[a]]
        if node == seen:  # Nodes are numbered in the order of their first members.
            seen += 1
            for j in range(d):
                points[0, node, j] = points[1, node, j] = centers[group, j]
            for j in range(d):
                means[node, j] = share * X[i, j]
        else:
            for j in range(d):
                means[node, j] += share * X[i, j]
    return points, means


@inner
def _contract(
    penalised: Bools, lambda2: float, cores: Ints, groups: Ints, members: Ints
) -> tuple[Ints, Floats, Floats]:
    """Make one node of linked members with the same core or group; return each one's, the sizes and edges."""
    together = np.empty((len(members), len(members)), np.bool_)
    for a, i in enumerate(members):
        for b, j in enumerate(members):
            together[a, b] = penalised[i, j] & ((cores[i] == cores[j]) | (groups[i] == groups[j]))
    nodes, count = components(together)
    sizes, capacity = np.zeros(count), np.zeros((count, count))
    for a, i in enumerate(members):
        node = nodes[a]
        sizes[node] += 1
        for b, j in enumerate(members):
            capacity[node, nodes[b]] += lambda2 * penalised[i, j]
        capacity[node, node] = 0.0
    return nodes, sizes, capacity


@inner
def _iterate(
    points: Floats,
    means: Floats,
    sizes: Floats,
    capacity: Floats,
    lambda1: float,
    reach: float,
    patience: int,
    tol: float,
    max_iter: int,
) -> Ints:
    """Move and merge the nodes in place, as `relax` keeps them; return the node that each has joined."""
    n, d = means.shape
    owners, thresholds = np.empty(n, np.int64), np.empty(d)
    for k in range(n):
        owners[k] = k
    for j in range(d):
        thresholds[j] = lambda1
    table, springs, age, shortest, least = neighbours(capacity), np.zeros((n, n)), 0.0, 0.0, np.inf
    for iteration in range(max_iter):
        before, shortest = shortest, measure_edges(points[1], table, springs)
        if shortest == np.inf:
            break
        if shortest < before / 2 and age > 1:  # Momentum must not make centroids collide.
            age = 0.0
            for k in range(n):
                for j in range(d if table[k, 0] != k else 0):
                    points[1, k, j] = points[0, k, j]
            continue
        for k in range(n):
            for slot in range(n):
                other = table[k, slot]
                if other >= k:
                    break
                length = springs[k, other]
                if length > reach or iteration < patience:
                    springs[k, other] = springs[other, k] = capacity[k, other] / max(length, reach)
                elif owners[other] != k:
                    _merge(k, owners[other], points, means, sizes, capacity, owners)
        if shortest <= reach and iteration >= patience:
            table = neighbours(capacity)
            continue
        residual, uphill = relax(points, means, sizes, 1.0, thresholds, table, springs, age / (age + 3))
        # Moving in turn, nodes can also circle the optimum ever faster, and never go uphill.
        least = min(least, residual) if age else residual
        age = 0.0 if uphill or residual > 2 * least else age + 1
        if not residual > tol and shortest > reach:
            break
    return owners


@inner
def _merge(
    k: int, other: int, points: Floats, means: Floats, sizes: Floats, capacity: Floats, owners: Ints
) -> None:
    """Let node k take in the other, which is left without size or edges."""
    share = sizes[other] / (sizes[k] + sizes[other])
    for j in range(means.shape[1]):
        points[0, k, j] += share * (points[0, other, j] - points[0, k, j])
        points[1, k, j] += share * (points[1, other, j] - points[1, k, j])
        means[k, j] += share * (means[other, j] - means[k, j])
    for third in range(len(sizes)):
        capacity[k, third] = capacity[third, k] = capacity[k, third] + capacity[other, third]
        capacity[other, third] = capacity[third, other] = 0.0
        if owners[third] == other:
            owners[third] = k
    sizes[k], sizes[other], capacity[k, k] = sizes[k] + sizes[other], 0.0, 0.0
