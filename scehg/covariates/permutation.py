"""Test by permutation whether two variables are associated, allowing for related scans."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.linalg import orth

from ..core.arrays import Floats, Ints
from .groups import Groups

# The first round uses this many permutations, and each further round uses one more than this.
PERMUTATIONS = 999
# We stop once this many permutations are as extreme as the data, which gives the p-value to within about 15%.
MIN_EXCEEDANCES = 50
BASE_ROUND_LIMIT = 10
# With many tests, we allow one round for this many tests. Counted p-values can then reach a fifth of
# Bonferroni's threshold at the 5% level.
TESTS_PER_ROUND = 10


def permutation_p_value(first: Floats, second: Floats, groups: Groups, n_tests: int) -> float:
    """Return the p-value for an association between the columns of `first` and those of `second`.

    Both have one row for each scan, and the order of the scans makes no difference. Permutations are drawn
    until enough are as extreme as the data, or until the p-value is precise enough for a correction for
    `n_tests` tests.
    """
    # Sorting the categories by their data keeps their names from affecting the permutations.
    second = second[:, np.lexsort([(groups.sums(second) ** 2).sum(axis=0), *(first.T @ second)])]
    order = _canonical_order(np.hstack([first, second]), groups)
    first, second = sorted((first[order], second[order]), key=lambda values: values.shape[1])
    draws = _statistics(first, second, groups.subset(order))
    observed, permuted = next(draws), next(draws)[:, :PERMUTATIONS]
    for _ in range(1, max(BASE_ROUND_LIMIT, -(-n_tests // TESTS_PER_ROUND))):
        if (permuted >= observed - 1e-9).sum(axis=1).max() >= MIN_EXCEEDANCES:
            break
        permuted = np.hstack([permuted, next(draws)])
    counted = (1 + (permuted >= observed - 1e-9).sum(axis=1)) / (1 + permuted.shape[1])
    # Beyond the most extreme permutation we assume an exponential tail. That is conservative, since a normal
    # tail falls faster.
    return float(np.max(counted ** np.maximum(1, observed / (permuted.max(axis=1) + 1e-9))))


def orthonormal_basis(values: Floats, groups: Groups | None = None) -> Floats:
    """Return centred, orthonormal columns that span `values`. With `groups`, each group has equal weight."""
    weights = np.ones(len(values)) if groups is None else 1 / groups.sizes[groups.codes]
    roots = np.sqrt(weights)[:, None]
    return orth(roots * (values - np.average(values, axis=0, weights=weights)), rcond=1e-9) / roots


def permuted_products(first: Floats, second: Floats, orders: Ints) -> Floats:
    """Return the products of the columns of `first` and `second`, for each order of the rows of `first`."""
    return np.hstack([column[orders] @ second for column in first.T])


def _canonical_order(values: Floats, groups: Groups) -> Ints:
    """Return an order of the scans that depends only on their values and keeps each group together."""
    ranks = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    scans = np.lexsort((ranks, groups.codes))
    members = [scans[start:stop] for start, stop in pairwise([0, *groups.sizes.cumsum()])]
    return np.concatenate(sorted(members, key=lambda group_scans: ranks[group_scans].tolist()))


def _statistics(first: Floats, second: Floats, groups: Groups) -> Iterator[Floats]:
    """Yield the observed statistic, and then rounds of permuted statistics with one row for each null model.

    The statistic is the norm of the products between the two sets of columns. Those are the products of the
    groups' means plus the products of the scans' deviations from these means. The means are permuted among
    all groups. In the first null model the deviations are shuffled within each group, which suits skewed
    values. In the second, each group's products get a random sign instead. That suits groups in which some
    scans are more alike than others, such as one person's visits within a family. The data must be extreme
    under both.
    """
    rng, count = np.random.default_rng(0), PERMUTATIONS + 1
    sides = [orthonormal_basis(values, groups) for values in (first, second)]
    means = [groups.means(side) for side in sides]
    deviations = [side - mean[groups.codes] for side, mean in zip(sides, means, strict=True)]
    spreads = [np.mean(deviation**2) * groups.count for deviation in deviations]

    # Small groups have noisy means in both variables, and so have larger products than permutations would
    # give them. Multiplying by the square root of the group's size evens out that noise. We apply it to the
    # variable that varies more within groups, so that the test is exact if the other is constant within
    # groups.
    roots, noisier = np.sqrt(groups.sizes), int(spreads[1] > spreads[0] + 1e-9)
    means[noisier] = roots[:, None] * (means[noisier] - np.average(means[noisier], axis=0, weights=roots))

    related = np.flatnonzero(groups.sizes[groups.codes] > 1)
    codes = groups.codes[related]
    first_within, second_within = deviations[0][related] / roots[codes, None], deviations[1][related]
    varies = min(spreads) > 1e-18
    if varies:
        parts = groups.subset(related).sums(
            (first_within[:, :, None] * second_within[:, None]).reshape(len(related), -1)
        )

    yield np.array([np.linalg.norm(means[0].T @ means[1] + first_within.T @ second_within)])
    while True:
        orders = rng.permuted(np.tile(np.arange(groups.count), (count, 1)), axis=1)
        products = permuted_products(means[0], means[1], orders)[None]
        if varies:
            shuffled = permuted_products(
                first_within, second_within, np.argsort(codes + rng.random((count, len(codes))))
            )
            products = products + np.array([shuffled, rng.choice([-1, 1], (count, len(parts))) @ parts])
        yield np.linalg.norm(products, axis=2)
