"""The paper gives no grids of penalties. Ours come from the data, and grow until they hold the choice."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ._fast.pairs import distances
from .core.arrays import Floats, upper_triangle

LAMBDA1_FACTORS = (0.25, 0.5, 1.0)
LAMBDA2_FACTORS = (3.0, 6.0, 12.0)
TAU_QUANTILES = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.6, 0.8)
NEGLIGIBLE = 1e-3  # A penalty this far below its own scale is as good as zero, so halving stops there.

Point = tuple[float, ...]


@dataclass(frozen=True)
class Axis:
    """One parameter's `values` in a grid, and a `reserve` of further values that the grid may grow into.

    `ends` are the values past which nothing changes, such as the penalty that removes every feature. A choice
    there is no sign that the grid is too short. `far_values` are searched from the start too, in case the
    best of `values` is only a local optimum.
    """

    values: Sequence[float]
    reserve: Sequence[float] = ()
    ends: tuple[float, float] = (0.0, np.inf)
    far_values: Sequence[float] = ()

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
    """Return the best point of a grid, and each parameter's `Axis.edge` there.

    Whenever the choice lies on an edge of an axis, that axis gains its next value and the choice is made
    again. `choose` gets the whole grid each time, so it should remember its fits. It must return the first
    of equally good points. Points that would extend the grid come last, so that a tie never extends it.
    """
    axes = {name: replace(axis, values=[*axis.values, *axis.far_values]) for name, axis in axes.items()}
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
    noise = np.quantile(lengths, 0.1) / np.sqrt(2 * d)  # The closest pairs differ by noise alone.
    pull = np.median(lengths) / n  # m close subjects fuse once lambda2 reaches their diameter over m.
    # tau lies halfway between two distances, so that rounding never decides whether a pair is close.
    halfway = (lengths + np.append(lengths[1:], 2 * lengths[-1])) / 2

    def taus(quantiles: ArrayLike) -> list[float]:
        return _distinct(np.quantile(halfway, np.asarray(quantiles), method="lower"))

    # Each further tau halves the share of pairs that lies beyond the grid. Past the last pair, tau is halved.
    halves = 0.5 ** np.arange(len(halfway).bit_length() + 1)
    tails = taus([*TAU_QUANTILES[0] * halves, *1 - (1 - TAU_QUANTILES[-1]) * halves, 1])
    tau_axis = Axis.geometric(tails, (NEGLIGIBLE * tails[0], lengths[-1]))
    # At the three upper ends, no feature is selected, all close subjects fuse, and all pairs are close.
    axes = {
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
    axes["lambda1"] = replace(axes["lambda1"], far_values=larger[:2])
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
) -> list[Point]:
    """Return every combination of the values of `default_axes`, before any extension."""
    axes = default_axes(X, lambda1, lambda2, tau, tau_quantiles)
    return list(product(*(axis.values for axis in axes.values())))


def _distinct(values: ArrayLike) -> list[float]:
    return np.unique(np.asarray(values, dtype=float)).tolist()
