"""The input and the output of every method in a comparison."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import signature
from typing import Any, NamedTuple, TypeVar

import numpy as np

from scehg.connectivity import estimate_connectivity
from scehg.core.arrays import Bools, Floats, Ints

Result = TypeVar("Result")

_CONNECTIVITY_PARAMETERS = signature(estimate_connectivity).parameters
CONNECTIVITY_DEFAULTS = {
    name: _CONNECTIVITY_PARAMETERS[name].default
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
        """Return each subject's connectivity, as estimated by the first step of SCEHG.

        It is computed once for all the methods that ask for the same settings.
        """
        settings = CONNECTIVITY_DEFAULTS | settings
        key = ("connectivity", *settings.values())
        return self.shared(key, lambda: estimate_connectivity(self.series, **settings))

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return ``compute()``, which is called only once for each key.

        Variants of a method share work in this way. The result must not depend on which of them asks first.
        """
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]


class Estimate(NamedTuple):
    """A method's answer: labels from 0, and optionally a (cluster, region, region) array of graphs.

    For each tuned parameter, ``on_edge`` is -1 if the lowest value of its grid was chosen, 1 if the highest,
    and otherwise 0. For a parameter that is tuned for each subject, it is the mean over the subjects.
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
    """Return a single cluster whose graph has the true edges of all clusters.

    This baseline shows how well a method can score on edges without telling the clusters apart.
    """
    graphs = None if truth.graphs is None else truth.graphs.max(axis=0, keepdims=True)
    return Estimate(np.zeros_like(truth.labels), graphs)
