"""What every method of the comparison takes, and what it gives back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import signature
from typing import Any, NamedTuple, TypeVar

import numpy as np

from scehg.connectivity import estimate_connectivity
from scehg.core.arrays import Bools, Floats, Ints

Work = TypeVar("Work")

_STEP_ONE = signature(estimate_connectivity).parameters
CONNECTIVITY_DEFAULTS = {
    name: _STEP_ONE[name].default
    for name in ("standardize", "penalize_diagonal", "bandwidth", "alpha", "path_ratio")
}


@dataclass
class Sample(list[Floats]):
    """The list of a cohort's (time, region) series that a method is given.

    The list holds copies, which a method may change, and ``series`` holds the originals. ``random_state`` is
    a seed for the method. ``n_clusters`` is the true number of clusters. Of the paper's methods, only SCAN
    uses it, as in the paper.
    """

    series: Sequence[Floats]
    n_clusters: int
    random_state: int = 0
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self.restore()

    def restore(self) -> None:
        """Undo whatever a method did to the list, so that the next one sees the same data."""
        self[:] = [one.copy() for one in self.series]

    def connectivity(self, **settings: Any) -> Any:
        """Step one of SCEHG, computed once for all the methods that ask for the same settings."""
        settings = CONNECTIVITY_DEFAULTS | settings
        key = ("connectivity", *settings.values())
        return self.shared(key, lambda: estimate_connectivity(self.series, **settings))

    def shared(self, key: Hashable, compute: Callable[[], Work]) -> Work:
        """Work that several readings of a method have in common. It must not depend on which asks first."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]


class Estimate(NamedTuple):
    """Labels from 0, and a (K, p, p) graph for each cluster if the method gives any.

    ``on_edge`` has each tuned parameter's `scehg.grids.Axis.edge`, or its mean if each subject has one.
    """

    labels: Ints
    graphs: Bools | None
    on_edge: Mapping[str, float] = {}


class Truth(NamedTuple):
    """The true labels, from 0, and each cluster's graph if the design knows them."""

    labels: Ints
    graphs: Bools | None


Method = Callable[..., Any]  # from a Sample to labels, to labels and graphs, or to an Estimate


def union_of_graphs(truth: Truth) -> Estimate:
    """A baseline that is told the true edges, but not whose they are: one cluster, with all of them."""
    graphs = None if truth.graphs is None else truth.graphs.max(axis=0, keepdims=True)
    return Estimate(np.zeros_like(truth.labels), graphs)
