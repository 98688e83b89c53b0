"""Whether a new subject resembles the members of the cluster that it is put in."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints

FLAGGED_SHARE = 0.05
LEAST_SPREAD = 0.1  # of log squared distances: in a very even cohort, a tenth further out is still typical


class Typical(NamedTuple):
    """Where a cluster's members lie: along the directions between clusters, and how far from its centre.

    Distance alone would miss a stranger with a long, clean scan, who is near every centre.
    """

    centres: Floats  # a row for each cluster, and then one for each confound
    usual: Floats  # each cluster's mean position
    to_deviations: Floats
    limit: Floats

    def flags(self, features: Floats, design: Floats, labels: Ints) -> Bools:
        """True for those who are further out than all but `FLAGGED_SHARE` of the fitted subjects."""
        count = len(self.usual)
        errors = features - _columns(labels, count, design) @ self.centres
        along = errors @ (self.centres[:count] - self.centres[:count].mean(axis=0)).T
        positions = np.column_stack([along, np.log(np.einsum("ij,ij->i", errors, errors) + 1e-100)])
        return _oddness((positions - self.usual[labels]) @ self.to_deviations) > self.limit


def fit_typical(features: Floats, design: Floats, labels: Ints) -> Typical:
    """Learn the limit from each subject's position as the other subjects alone would see it."""
    count = int(labels.max()) + 1
    columns = _columns(labels, count, design)
    to_centres = np.linalg.pinv(columns, rcond=1e-9)
    centres = to_centres @ features
    spare = 1 - np.einsum("ij,ji->i", columns, to_centres)
    judged = spare > 1e-6  # nobody else knows the cluster, or the site, of a lone subject
    errors = columns @ -centres
    errors += features
    errors /= np.maximum(spare, 1e-6)[:, None]
    squares = np.einsum("ij,ij->i", errors, errors)
    along = errors @ centres[:count].T - to_centres[:count].T * squares[:, None]
    positions = np.column_stack([along - along.mean(axis=1, keepdims=True), np.log(squares + 1e-100)])[judged]

    to_deviations = np.zeros((count + 1, count + 1))
    members = columns[judged, :count]
    usual = members.T @ positions / np.maximum(members.sum(axis=0), 1)[:, None]
    freedom = len(positions) - count
    if freedom <= count:
        return Typical(centres, usual, to_deviations, np.array(0.0))  # too few to call anyone odd
    spread = positions - members @ usual
    variances, directions = np.linalg.eigh(spread[:, :-1].T @ spread[:, :-1] / freedom)
    real = variances > 1e-9 * variances[-1]  # positions along the K directions sum to zero
    to_deviations[:-1, np.flatnonzero(real)] = directions[:, real] / np.sqrt(variances[real])
    to_deviations[-1, -1] = 1 / max(spread[:, -1].std(), LEAST_SPREAD)
    # A subject is nearer to a mean and a covariance that it is part of than a new one will be.
    allowance = (len(positions) + count) / (freedom - count + 1)
    limit = allowance * np.quantile(_oddness(spread @ to_deviations), 1 - FLAGGED_SHARE, method="higher")
    return Typical(centres, usual, to_deviations, np.array(max(limit, 4.0)))  # two deviations at least


def _columns(labels: Ints, count: int, design: Floats) -> Floats:
    return np.column_stack([np.eye(count)[labels], design[:, 1:]])


def _oddness(deviations: Floats) -> Floats:
    """The sum of squares, in which being nearer to the centre than usual does not count."""
    return (deviations[:, :-1] ** 2).sum(axis=1) + np.maximum(deviations[:, -1], 0) ** 2
