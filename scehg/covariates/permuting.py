"""A permutation test of whether two things that are known of each scan go together, also among relatives."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.linalg import orth

from ..core.arrays import Floats, Ints
from .groups import Groups

PERMUTATIONS = 999  # in the first round; each further round draws one more than this
ENOUGH_AS_STRONG = 50  # permutations, which give a p-value to within about 15% of itself
FEWEST_ROUNDS = 10
TESTS_PER_ROUND = 10  # the counted p-values then reach a fifth of Bonferroni's threshold at 5%


def permutation_p_value(first: Floats, second: Floats, groups: Groups, n_tests: int) -> float:
    """Test the sum of products of two (scan, column) arrays, as one of `n_tests` tests.

    Permutations are drawn until enough are as strong as the data, or until a correction for `n_tests` has
    no use for more. The order of the scans makes no difference.
    """
    # Categories are put in an order of their own, so that their names do not choose the permutations.
    second = second[:, np.lexsort([(groups.sums(second) ** 2).sum(axis=0), *(first.T @ second)])]
    order = _own_order(np.hstack([first, second]), groups)
    first, second = sorted((first[order], second[order]), key=lambda values: values.shape[1])
    draws = _draws(first, second, groups.of(order))
    observed, sizes = next(draws), next(draws)[:, :PERMUTATIONS]
    for _ in range(1, max(FEWEST_ROUNDS, -(-n_tests // TESTS_PER_ROUND))):
        if (sizes >= observed - 1e-9).sum(axis=1).max() >= ENOUGH_AS_STRONG:
            break
        sizes = np.hstack([sizes, next(draws)])
    counted = (1 + (sizes >= observed - 1e-9).sum(axis=1)) / (1 + sizes.shape[1])
    # Beyond the strongest permutation the tail is taken to fall exponentially. A normal tail falls faster.
    return float(np.max(counted ** np.maximum(1, observed / (sizes.max(axis=1) + 1e-9))))


def whitened(values: Floats, groups: Groups | None = None) -> Floats:
    """Centred, orthonormal columns that span `values`. With `groups`, each group counts once."""
    weights = np.ones(len(values)) if groups is None else 1 / groups.sizes[groups.codes]
    roots = np.sqrt(weights)[:, None]
    return orth(roots * (values - np.average(values, axis=0, weights=weights)), rcond=1e-9) / roots


def permuted_products(first: Floats, second: Floats, orders: Ints) -> Floats:
    """For each order of the rows of `first`, the products of its columns with those of `second`."""
    return np.hstack([column[orders] @ second for column in first.T])


def _own_order(values: Floats, groups: Groups) -> Ints:
    """An order that depends on the values alone, and has each group's scans side by side."""
    ranks = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    scans = np.lexsort((ranks, groups.codes))
    members = [scans[start:stop] for start, stop in pairwise([0, *groups.sizes.cumsum()])]
    return np.concatenate(sorted(members, key=lambda own: ranks[own].tolist()))


def _draws(first: Floats, second: Floats, groups: Groups) -> Iterator[Floats]:
    """The size of the observed products, and then round after round of permuted ones, a row for each null.

    The products are those of the groups' means, plus those of the scans' departures from these. The means
    are permuted among all groups. The departures are shuffled within each group, which is right for skewed
    values. In a second null each group's products change sign instead, which is right where some of its
    scans are more alike than others, as a person's visits in a family are. The data must stand out in both.
    """
    rng, count = np.random.default_rng(0), PERMUTATIONS + 1
    sides = [whitened(values, groups) for values in (first, second)]
    means = [groups.means(side) for side in sides]
    departures = [side - mean[groups.codes] for side, mean in zip(sides, means, strict=True)]
    spreads = [np.mean(own**2) * groups.count for own in departures]

    # Small groups have noisy means on both sides, and so larger products than permutations would give them.
    # The root of the size evens out that noise. It goes with the side that varies more within groups, so
    # that the test is exact if the other does not vary at all.
    roots, noisier = np.sqrt(groups.sizes), int(spreads[1] > spreads[0] + 1e-9)
    means[noisier] = roots[:, None] * (means[noisier] - np.average(means[noisier], axis=0, weights=roots))

    related = np.flatnonzero(groups.sizes[groups.codes] > 1)
    codes = groups.codes[related]
    ours, theirs = departures[0][related] / roots[codes, None], departures[1][related]
    varies = min(spreads) > 1e-18
    if varies:
        parts = groups.of(related).sums((ours[:, :, None] * theirs[:, None]).reshape(len(related), -1))

    yield np.array([np.linalg.norm(means[0].T @ means[1] + ours.T @ theirs)])
    while True:
        orders = rng.permuted(np.tile(np.arange(groups.count), (count, 1)), axis=1)
        products = permuted_products(means[0], means[1], orders)[None]
        if varies:
            shuffled = permuted_products(ours, theirs, np.argsort(codes + rng.random((count, len(codes)))))
            products = products + np.array([shuffled, rng.choice([-1, 1], (count, len(parts))) @ parts])
        yield np.linalg.norm(products, axis=2)
