"""What every method of the comparison takes, and what it gives back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import signature
from typing import Any, NamedTuple, TypeVar

from scehg.connectivity import estimate_connectivity
from scehg.core.arrays import Bools, Floats, Ints

Work = TypeVar("Work")

_STEP_ONE = signature(estimate_connectivity).parameters
CONNECTIVITY_DEFAULTS = {
    name: _STEP_ONE[name].default
    for name in ("standardize", "penalize_diagonal", "bandwidth", "alpha", "path_ratio")
}


@dataclass
class Sample:
    """One cohort of (time, region) series. Only SCAN, as in the paper, is told ``n_clusters``."""

    series: Sequence[Floats]
    n_clusters: int
    random_state: int = 0
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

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
