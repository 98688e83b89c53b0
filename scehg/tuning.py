"""The paper's section 2.3: choose the penalties whose clusters and features recur best in subsamples.

A candidate is one value of (lambda1, lambda2, tau). It is fitted to all subjects, and again to a few random
subsamples. `stability` scores how well its clusters (C̄) and its selected features (F̄) recur in those.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import compress, groupby
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from . import grids, stability
from ._fast.fusion import fuse, fuse_each
from .core.arrays import Bools, Floats, Ints
from .core.validation import check_choice, check_grid, check_number
from .fusion import Solution
from .grids import Point

CRITERIA = ("top", "sum", "geometric")
STABLE_CONCORDANCE = 0.5  # A C̄ this high is halfway from chance to perfect agreement.

TaskMapper = Callable[..., Iterator[Any]]  # It works like `map`, perhaps in parallel.


class Penalties(NamedTuple):
    """The three tuning parameters of the paper's problem (2.1).

    Parameters
    ----------
    lambda1 : float
        Strength of the penalty that sets small entries of the centroids to zero.
    lambda2 : float
        Strength of the penalty that pulls centroids together.
    tau : float
        Distance beyond which two centroids do not pull at each other.
    """

    lambda1: float
    lambda2: float
    tau: float


class Candidate(NamedTuple):
    """What tuning keeps of a fit. `selected` marks the non-zero features of each cluster's centroid."""

    penalties: Penalties
    labels: Ints
    selected: Bools
    converged: bool

    @classmethod
    def of(cls, penalties: Penalties, solution: Solution) -> Self:
        """Keep the clusters and their selected features."""
        return cls(penalties, solution.labels, solution.centers != 0, solution.converged)


class Choice(NamedTuple):
    """The chosen fit, the `table` of all candidates, and what the subsamples say of the choice."""

    penalties: Penalties
    solution: Solution
    table: pd.DataFrame
    comembership: Floats
    stable: bool
    on_edge: dict[str, int]


@dataclass(frozen=True)
class Options:
    """The options of the paper's tuning, which `SPRclust` describes."""

    criterion: str = "top"
    tau_quantiles: Sequence[float] = grids.TAU_QUANTILES
    n_subsamples: int = 5
    subsample_share: float = 0.5
    top_share: float = 0.4
    trim: float = 0.2
    weight: float = 0.5

    def __post_init__(self) -> None:
        check_choice("criterion", self.criterion, CRITERIA)
        check_grid("tau_quantiles", self.tau_quantiles, 0, 1)
        check_number("n_subsamples", self.n_subsamples, 1, integer=True)
        for name in ("subsample_share", "top_share", "weight"):
            check_number(name, getattr(self, name), 0, 1, exclusive=True)
        check_number("trim", self.trim, 0, 0.99)

    @classmethod
    def named_in(cls, estimator: object) -> dict[str, Any]:
        """Return the options to which the estimator's user gave a value."""
        values = {field.name: getattr(estimator, field.name) for field in fields(cls)}
        return {name: value for name, value in values.items() if value is not None}

    def subsamples(self, n_subjects: int, rng: np.random.Generator) -> list[Ints]:
        """Draw the members of each subsample."""
        return stability.draw_subsamples(n_subjects, self.subsample_share, self.n_subsamples, rng)


def choose_by_stability(
    X: Floats,
    given: Sequence[Any],
    extend: bool,
    n_clusters: int | None,
    options: Options,
    rng: np.random.Generator,
    solver: Mapping[str, Any],
    map_tasks: TaskMapper,
) -> Choice:
    """Search a grid of penalties for the most stable candidate.

    `given` holds what the user gave for lambda1, lambda2 and tau: a number, a list or None for each.
    """
    subsamples = options.subsamples(len(X), rng)
    fitted = CandidateFits(X, subsamples, options.trim, solver, map_tasks)

    def best_of(grid: list[Point]) -> Point:
        candidates = fitted.fit(grid)
        competes = screen(candidates, n_clusters)[1]
        clustering, features = (scores[competes] for scores in fitted.score(candidates, competes)[:2])
        winner = choose(clustering, features, options.criterion, options.top_share, options.weight)
        return list(compress(grid, competes))[winner]

    lambda1, lambda2, tau = given
    axes = grids.default_axes(X, lambda1, lambda2, tau, options.tau_quantiles, extend)
    best, on_edge = grids.search(axes, best_of)
    penalties = Penalties(*best)

    # Subsamples are most of the work, so our own grid spends none on candidates that cannot compete.
    candidates = fitted.fit(sorted(fitted.fits))
    admissible, competes = screen(candidates, n_clusters)
    scores = fitted.score(candidates, competes | any(values is not None for values in given))
    chosen = np.array([candidate.penalties == best for candidate in candidates])
    table = tabulate(candidates, scores, admissible, competes, chosen)
    stable = bool((chosen & admissible & (scores[0] >= STABLE_CONCORDANCE)).any())

    # Fitting the winner again costs less than keeping every candidate's centroids.
    refit = partial(fuse, **penalties._asdict(), **solver)
    solution, *parts = map_tasks(refit, [X, *(X[members] for members in subsamples)])
    runs = stability.as_runs(len(X), subsamples, [part.labels for part in parts])
    return Choice(penalties, solution, table, stability.comembership(runs), stable, on_edge)


class CandidateFits:
    """Fits and scores the candidates, and remembers them, so that a growing grid repeats no work.

    `solver` holds the settings of `fuse_each`.
    """

    def __init__(
        self,
        X: Floats,
        subsamples: Sequence[Ints],
        trim: float,
        solver: Mapping[str, Any],
        map_tasks: TaskMapper,
    ) -> None:
        self.subsamples, self.trim = subsamples, trim
        self.run = partial(map_tasks, partial(_fit_batch, X, solver))
        self.fits: dict[Point, Candidate] = {}
        self.scores: dict[Point, tuple[float, float, bool]] = {}

    def fit(self, grid: Sequence[Point]) -> list[Candidate]:
        """Return each point's fit to all subjects."""
        for fits in self.run([(slice(None), run) for run in _batches(set(grid) - set(self.fits))]):
            self.fits.update((fit.penalties, fit) for fit in fits)
        return [self.fits[point] for point in grid]

    def score(self, candidates: Sequence[Candidate], wanted: Bools) -> tuple[Floats, Floats, Bools]:
        """Return each candidate's C̄, its F̄, and whether all of its fits converged.

        Only the `wanted` candidates are scored. A single cluster has no scores, as its specificity is 0/0.
        """
        new = {fit.penalties for fit in compress(candidates, wanted) if fit.labels.any()} - set(self.scores)
        results = self.run([(members, run) for run in _batches(new) for members in self.subsamples])
        for batch in zip(*[results] * len(self.subsamples), strict=True):  # These are one batch's fits.
            for parts in zip(*batch, strict=True):
                full = self.fits[parts[0].penalties]
                self.scores[full.penalties] = score(full, parts, self.subsamples, self.trim)
        rows = [self.scores.get(fit.penalties, (np.nan, np.nan, fit.converged)) for fit in candidates]
        clustering, features, converged = map(np.array, zip(*rows, strict=True))
        return clustering, features, converged


def score(
    full: Candidate, parts: Sequence[Candidate], subsamples: Sequence[Ints], trim: float
) -> tuple[float, float, bool]:
    """Return C̄ and F̄ of the full fit, given the fits to the subsamples, and whether all converged."""
    _, labelings, selections, converged = zip(*parts, strict=True)
    shared = stability.comembership(stability.as_runs(len(full.labels), subsamples, labelings))
    return (
        stability.concordance(full.labels, shared, trim),
        stability.feature_concordance(full.labels, full.selected, subsamples, labelings, selections),
        full.converged and all(converged),
    )


def screen(candidates: Sequence[Candidate], n_clusters: int | None) -> tuple[Bools, Bools]:
    """Tell which candidates are admissible, and which compete to be chosen.

    The paper admits those that have two clusters or more and leave out some feature. If none does, the
    nearest ones compete, so that there is always a result.
    """
    counts = np.array([len(candidate.selected) for candidate in candidates])
    sparse = np.array([not candidate.selected.all() for candidate in candidates])
    return (counts > 1) & sparse, competitors(counts > 1, sparse, counts >= (n_clusters or 0))


def competitors(*requirements: Bools) -> Bools:
    """Mark the candidates that meet each requirement in turn, skipping any that none of them meets."""
    remaining = np.ones(len(requirements[0]), dtype=bool)
    for met in requirements:
        if (remaining & met).any():
            remaining &= met
    return remaining


def choose(clustering: Floats, features: Floats, criterion: str, top_share: float, weight: float) -> int:
    """Return the index of the best candidate, from each one's C̄ and F̄. A missing score ranks last."""
    stable = np.nan_to_num(clustering, nan=-np.inf)
    if criterion == "top":
        cutoff = np.sort(stable)[-ceil(round(top_share * len(stable), 9))]
        merit = np.where(stable >= cutoff, np.nan_to_num(features, nan=-2), np.nan)
    elif criterion == "sum":
        merit = weight * clustering + (1 - weight) * features
    else:
        merit = np.sqrt(weight * clustering.clip(0) * (1 - weight) * features.clip(0))
    # Ties go to the more stable clustering, and then to the first.
    return int(np.lexsort((-stable, -merit))[0])


def tabulate(
    candidates: Sequence[Candidate], scores: Iterable[Any], admissible: Bools, competes: Bools, chosen: Bools
) -> pd.DataFrame:
    """Return the table `tuning_`. `scores` are the columns of C̄, of F̄ and of whether the fits converged."""
    penalties = np.array([candidate.penalties for candidate in candidates])
    sizes = [np.bincount(candidate.labels) for candidate in candidates]
    large = [own[own >= max(2, own.sum() / 10)] for own in sizes]
    return pd.DataFrame(
        {
            **dict(zip(Penalties._fields, penalties.T, strict=True)),
            "n_clusters": list(map(len, sizes)),
            "n_large_clusters": list(map(len, large)),
            "n_in_large_clusters": [own.sum() for own in large],
            "selected_share": [candidate.selected.mean() for candidate in candidates],
            **dict(zip(("concordance", "feature_concordance", "converged"), scores, strict=True)),
            "admissible": admissible,
            "competes": competes,
            "chosen": chosen,
        }
    )


def _batches(grid: Iterable[Point]) -> list[list[Penalties]]:
    """Split a grid into batches that differ only in tau, which are quicker to fit together."""
    return [[Penalties(*point) for point in run] for _, run in groupby(sorted(grid), lambda point: point[:2])]


def _fit_batch(
    X: Floats, solver: Mapping[str, Any], task: tuple[Ints | slice, list[Penalties]]
) -> list[Candidate]:
    members, run = task
    solutions = fuse_each(X[members], run[0].lambda1, run[0].lambda2, [each.tau for each in run], **solver)
    return list(map(Candidate.of, run, solutions))
