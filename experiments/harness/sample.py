"""What every method of the comparison takes, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from inspect import signature
from typing import Any, NamedTuple

from scehg.connectivity import estimate_connectivity
from scehg.core.arrays import Bools, Floats, Ints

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
    _connectivity: dict[tuple[Any, ...], Any] = field(default_factory=dict, init=False, repr=False)

    def connectivity(self, **settings: Any) -> Any:
        """Step one of SCEHG, computed once for all the methods that ask for the same settings."""
        settings = CONNECTIVITY_DEFAULTS | settings
        key = tuple(settings.values())
        if key not in self._connectivity:
            self._connectivity[key] = estimate_connectivity(self.series, **settings)
        return self._connectivity[key]


class Estimate(NamedTuple):
    """Labels from 0, and a (K, p, p) graph for each cluster if the method gives any."""

    labels: Ints
    graphs: Bools | None
