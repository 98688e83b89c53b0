"""Choosing the three penalties: a grid that grows until it holds the choice, and the rule that chooses."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, groupby, product
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from . import stability
from .core.arrays import Bools, Floats, Ints, upper_triangle
from .fusion import Solution, fuse_each
from .solvers.pairs import distances

CRITERIA = ("top", "sum", "geometric")
LAMBDA1_FACTORS = (0.25, 0.5, 1.0)
LAMBDA2_FACTORS = (3.0, 6.0, 12.0)
TAU_QUANTILES = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.6, 0.8)
NEGLIGIBLE = 1e-3  # of a penalty's own scale: where halving stops, as good as at zero

Point = tuple[float, ...]


class Penalties(NamedTuple):
    """The strengths of sparsity and of fusion, and the distance beyond which fusion stops pulling."""

    lambda1: float
    lambda2: float
    tau: float


@dataclass(frozen=True)
class Axis:
    """One parameter's `values` in a grid, and the `reserve` that the grid may grow into, nearest first.

    `ends` are the parameter's natural ends, such as the penalties that select everything and nothing. A grid
    that stops at or past one of them does not bind there. `scouts` join the grid from the start, where a
    choice inside `values` may be only a local optimum.
    """

    values: Sequence[float]
    reserve: Sequence[float] = ()
    ends: tuple[float, float] = (0.0, np.inf)
    scouts: Sequence[float] = ()

    @classmethod
    def geometric(cls, values: Sequence[float], ends: tuple[float, float], factor: float = 2.0) -> Self:
        """Return an axis that grows by `factor` either way, until it has passed its positive, finite ends."""
        below, above = [min(values)], [max(values)]
        while below[-1] > ends[0] > 0:
            below.append(below[-1] / factor)
        while 0 < above[-1] < ends[1]:
            above.append(above[-1] * factor)
        return cls(values, below[1:] + above[1:], ends)

    def edge(self, value: float) -> int:
        """Return -1 at the lowest of several values, 1 at the highest, and 0 inside or at a natural end."""
        low, high = min(self.values), max(self.values)
        return int(low < value == high < self.ends[1]) - int(self.ends[0] < low == value < high)

    def beyond(self, value: float) -> list[float]:
        """Return the next value of the reserve if `value` is on an edge and there is one, else nothing."""
        side = self.edge(value)
        outside = [spare for spare in self.reserve if side * (spare - value) > 0]
        return sorted(outside, key=lambda spare: side * spare)[:1]


def search(axes: Mapping[str, Axis], choose: Callable[[list[Point]], Point]) -> tuple[Point, dict[str, int]]:
    """Choose from the grid of `axes`, extending it until the choice is inside; return that and its edges.

    Each round, every axis on whose edge the choice lies gains its next value on that side. `choose` gets the
    whole grid each time, so it should remember its fits. It must return the first of equally good points:
    those that would extend the grid come last, so that a plateau is not followed for ever, and otherwise
    the order is that of the axes' sorted values. The edges are each parameter's `Axis.edge` at the end.
    """
    axes = {name: replace(axis, values=[*axis.values, *axis.scouts]) for name, axis in axes.items()}
    while True:
        growing = [{value for value in axis.values if axis.beyond(value)} for axis in axes.values()]
        grid = product(*(sorted(axis.values) for axis in axes.values()))
        best = choose(sorted(grid, key=lambda point: sum(map(set.__contains__, growing, point))))
        chosen = dict(zip(axes, best, strict=True))
        wider = {
            name: replace(axis, values=[*axis.values, *more])
            for name, axis in axes.items()
            if (more := axis.beyond(chosen[name]))
        }
        if not wider:
            return best, {name: axis.edge(chosen[name]) for name, axis in axes.items()}
        axes = {**axes, **wider}


def default_axes(
    X: Floats,
    lambda1: ArrayLike | None = None,
    lambda2: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    tau_quantiles: Sequence[float] = TAU_QUANTILES,
    extend: bool = True,
) -> dict[str, Axis]:
    """Return the axes of the three penalties, taking those not given from the pairwise distances.

    Values that are given, other `tau_quantiles` included, are never extended.
    """
    n, d = X.shape
    lengths = np.unique(np.append(upper_triangle(distances(np.ascontiguousarray(X))), 0.0))
    noise = np.quantile(lengths, 0.1) / np.sqrt(2 * d)  # close pairs differ by noise alone
    pull = np.median(lengths) / n  # m linked subjects fuse once lambda2 reaches their diameter over m
    halfway = (lengths + np.append(lengths[1:], 2 * lengths[-1])) / 2  # so that rounding never decides a pair

    def taus(quantiles: ArrayLike) -> list[float]:
        return _distinct(np.quantile(halfway, np.asarray(quantiles), method="lower"))

    # tau halves the share of pairs that is left beyond it, and below the closest pair halves itself.
    halves = 0.5 ** np.arange(len(halfway).bit_length() + 1)
    tails = taus([*TAU_QUANTILES[0] * halves, *1 - (1 - TAU_QUANTILES[-1]) * halves, 1])
    tau_axis = Axis.geometric(tails, (NEGLIGIBLE * tails[0], lengths[-1]))
    axes = {  # the upper ends: no feature is selected; all linked subjects fuse; all pairs are linked
        "lambda1": Axis.geometric(
            _distinct(np.multiply(LAMBDA1_FACTORS, noise)), (NEGLIGIBLE * noise, np.abs(X).max())
        ),
        "lambda2": Axis.geometric(
            _distinct(np.multiply(LAMBDA2_FACTORS, pull)), (NEGLIGIBLE * pull, n * lengths[-1] / 4)
        ),
        "tau": Axis(taus(TAU_QUANTILES), [*tails, *tau_axis.reserve], tau_axis.ends),
    }
    # F̄ can have several peaks along lambda1, so the search starts with 2 and 4 times the noise as well.
    larger = [value for value in axes["lambda1"].reserve if value > noise]
    axes["lambda1"] = replace(axes["lambda1"], scouts=larger[:2])
    if tau is None and not np.array_equal(tau_quantiles, TAU_QUANTILES):
        tau = taus(tau_quantiles)
    for (name, axis), given in zip(axes.items(), (lambda1, lambda2, tau), strict=True):
        if given is not None or not extend:
            axes[name] = Axis(axis.values if given is None else _distinct(given), ends=axis.ends)
    return axes


def default_grid(
    X: Floats,
    lambda1: ArrayLike | None = None,
    lambda2: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    tau_quantiles: Sequence[float] = TAU_QUANTILES,
) -> list[Penalties]:
    """Return every combination of the values of `default_axes`, before any extension."""
    axes = default_axes(X, lambda1, lambda2, tau, tau_quantiles)
    return [Penalties(*point) for point in product(*(axis.values for axis in axes.values()))]


def large_clusters(labels: Ints) -> Ints:
    """Return the sizes of the clusters that the guard counts: those of at least max(2, n/10) subjects."""
    sizes = np.bincount(labels)
    return sizes[_is_large(sizes, len(labels))]


class Candidate(NamedTuple):
    """What tuning keeps of a fit. A cluster's members share a centroid, whose support is `selected`."""

    penalties: Penalties
    labels: Ints
    selected: Bools
    converged: bool

    @classmethod
    def of(cls, penalties: Penalties, solution: Solution) -> Self:
        """Keep the clusters and their selected features."""
        return cls(penalties, solution.labels, solution.centers != 0, solution.converged)


def competitors(labelings: Sequence[Ints], guard: bool = True, wishes: Iterable[Bools] = ()) -> Bools:
    """Tell which clusterings compete. This is the guard, for any method that fuses.

    Each requirement narrows the field in turn, unless it would leave nobody: two clusters; with the guard,
    two large ones; each of `wishes`; with the guard, the most subjects in large clusters.
    """
    count, held = _large_counts(labelings)
    field = np.ones(len(labelings), dtype=bool)
    for met in (np.any(labelings, axis=1), (count >= 2) | (not guard), *wishes):
        if (field & met).any():
            field &= met
    if guard:
        field &= held == held[field].max()
    return field


class Trials:
    """The candidates' fits to X and their scores on its subsamples, each made once.

    `solver` holds the settings of `fusion.fuse_each`, and `spread` maps a function over tasks.
    """

    def __init__(
        self,
        X: Floats,
        subsamples: Sequence[Ints],
        trim: float,
        solver: Mapping[str, Any],
        spread: Callable[..., Iterator[list[Candidate]]],
    ) -> None:
        self.n, self.subsamples, self.trim = len(X), subsamples, trim
        self.run = partial(spread, partial(_fit_run, X, solver))
        self.fits: dict[Point, Candidate] = {}
        self.scores: dict[Point, tuple[float, float, bool]] = {}

    def fit(self, grid: Sequence[Point]) -> list[Candidate]:
        """Return each point's fit to all subjects."""
        for fits in self.run([(slice(None), run) for run in _runs(set(grid) - set(self.fits))]):
            self.fits.update((fit.penalties, fit) for fit in fits)
        return [self.fits[point] for point in grid]

    def score(self, candidates: Sequence[Candidate], wanted: Bools) -> tuple[Floats, Floats, Bools]:
        """Return C̄, F̄ and whether every fit converged, after fitting the subsamples of the `wanted`.

        A single cluster has no scores: its specificity is 0/0.
        """
        new = {fit.penalties for fit in compress(candidates, wanted) if fit.labels.any()} - set(self.scores)
        results = self.run([(members, run) for run in _runs(new) for members in self.subsamples])
        for batch in zip(*[results] * len(self.subsamples), strict=True):  # a run, on every subsample
            for parts in zip(*batch, strict=True):
                self.scores[parts[0].penalties] = self._score(self.fits[parts[0].penalties], parts)
        rows = [self.scores.get(fit.penalties, (np.nan, np.nan, fit.converged)) for fit in candidates]
        clustering, features, converged = map(np.array, zip(*rows, strict=True))
        return clustering, features, converged

    def _score(self, full: Candidate, parts: Sequence[Candidate]) -> tuple[float, float, bool]:
        _, labelings, selections, converged = zip(*parts, strict=True)
        shared = stability.comembership(stability.as_runs(self.n, self.subsamples, labelings))
        return (
            stability.concordance(full.labels, shared, self.trim),
            stability.feature_concordance(full.labels, full.selected, self.subsamples, labelings, selections),
            full.converged and all(converged),
        )


def screen(candidates: Sequence[Candidate], guard: bool, n_clusters: int | None) -> tuple[Bools, Bools]:
    """Tell which candidates are admissible, and which compete."""
    counts = np.array([len(candidate.selected) for candidate in candidates])
    labelings = [candidate.labels for candidate in candidates]
    large = _large_counts(labelings)[0]
    sparse = np.array([not candidate.selected.all() for candidate in candidates])
    wishes = [sparse]
    if n_clusters is not None:
        wishes += [counts >= n_clusters, (large == n_clusters) | (not guard)]
    admissible = (counts > 1) & ((large >= 2) | (not guard)) & sparse
    return admissible, competitors(labelings, guard, wishes)


def choose(clustering: Floats, features: Floats, criterion: str, top_share: float, weight: float) -> int:
    """Return the index of the best candidate, from each one's C̄ and F̄. A missing score ranks last."""
    stable = np.nan_to_num(clustering, nan=-np.inf)
    if criterion == "top":
        bar = np.sort(stable)[-ceil(round(top_share * len(stable), 9))]
        merit = np.where(stable >= bar, np.nan_to_num(features, nan=-2), np.nan)
    elif criterion == "sum":
        merit = weight * clustering + (1 - weight) * features
    else:
        merit = np.sqrt(weight * clustering.clip(0) * (1 - weight) * features.clip(0))
    # Ties go to the more stable clustering, and then to the first.
    return int(np.lexsort((-stable, -merit))[0])


def describe(candidates: Sequence[Candidate]) -> dict[str, Any]:
    """Return the columns of the tuning table that need no subsamples."""
    large, held = _large_counts([candidate.labels for candidate in candidates])
    penalties = np.array([candidate.penalties for candidate in candidates])
    return dict(zip(Penalties._fields, penalties.T, strict=True)) | {
        "n_clusters": [len(candidate.selected) for candidate in candidates],
        "n_large_clusters": large,
        "n_in_large_clusters": held,
        "selected_share": [candidate.selected.mean() for candidate in candidates],
    }


def _is_large(sizes: Ints, n_subjects: int) -> Bools:
    return sizes >= max(2, n_subjects / 10)


def _large_counts(labelings: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Each clustering's number of large clusters, and of subjects in those."""
    n = len(labelings[0])
    sizes = np.array([np.bincount(labels, minlength=n) for labels in labelings])
    large = _is_large(sizes, n)
    return large.sum(axis=1), (sizes * large).sum(axis=1)


def _runs(grid: Iterable[Point]) -> list[list[Penalties]]:
    """Split a grid into runs that differ only in tau, which are quicker to fit together."""
    return [[Penalties(*point) for point in run] for _, run in groupby(sorted(grid), lambda point: point[:2])]


def _fit_run(
    X: Floats, solver: Mapping[str, Any], task: tuple[Ints | slice, list[Penalties]]
) -> list[Candidate]:
    members, run = task
    solutions = fuse_each(X[members], run[0].lambda1, run[0].lambda2, [each.tau for each in run], **solver)
    return list(map(Candidate.of, run, solutions))


def _distinct(values: ArrayLike) -> list[float]:
    return np.unique(np.asarray(values, dtype=float)).tolist()
