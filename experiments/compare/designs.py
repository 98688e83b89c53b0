"""Designs and draws. A design says how to simulate a cohort, and a draw is one cohort from it."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from experiments.compare.scoring import normalize_clustering
from experiments.harness.parameters import check_names
from experiments.harness.sample import Sample, Truth
from scehg.core.errors import InputError
from scehg.simulate import simulate_cohort

RANDOM_STATE = 211004516  # the paper's arXiv number; no method was developed on these draws
ARGUMENTS = [name for name in signature(simulate_cohort).parameters if name != "random_state"]


class Design(NamedTuple):
    """A named way to simulate cohorts.

    ``draw`` makes a cohort from a NumPy Generator. ``scenario`` is 0 unless the design is one of the paper's.
    ``stream`` is part of the seed. Designs with the same stream start from the same random numbers, which
    makes their differences more precise. The name is not part of the seed, so renaming changes no draw.
    """

    name: str
    draw: Callable[[np.random.Generator], Any]
    scenario: int = 0
    stream: tuple[int, ...] = ()


class Draw(NamedTuple):
    """One replication of a design. Its random numbers do not depend on what else is run."""

    design: Design
    replication: int
    random_state: int = RANDOM_STATE

    def simulate(self) -> tuple[Truth, Sample]:
        """Return the cohort's true clusters and graphs, and the series that the methods are given."""
        rng = np.random.default_rng([self.random_state, *self.design.stream, self.replication])
        try:
            series, labels, graphs = _unpack_cohort(self.design.draw(rng))
        except InputError as error:
            raise InputError(f"Design {self.design.name!r}: {error}") from None
        labels, graphs = normalize_clustering(labels, graphs, series, f"Design {self.design.name!r}")
        used = np.unique(labels)
        truth = Truth(np.searchsorted(used, labels), None if graphs is None else graphs[used])
        return truth, Sample(series, len(used), int(rng.integers(2**31)))


def as_designs(given: Any) -> list[Design]:
    """Convert one design, a list of designs, or a dict of named designs to a list of `Design`."""
    if _is_single_design(given):
        given = [given]
    named = given.items() if isinstance(given, Mapping) else [(None, one) for one in given]
    designs = [as_design(one, name) for name, one in named]
    counts = Counter((design.name, design.stream) for design in designs)
    if duplicates := [name for (name, _), count in counts.items() if count > 1]:
        raise InputError(
            f"Two designs are called {duplicates[0]!r}. Give a dict from their names to the designs."
        )
    if not designs:
        raise InputError("There is no design. To use the defaults of simulate_cohort, give an empty dict.")
    return designs


def as_design(given: Any, name: object = None) -> Design:
    """Convert a dict or a function to a `Design`, by default named after its arguments or the function."""
    if isinstance(given, Design):
        return given if name is None else given._replace(name=str(name))
    if callable(given):
        return Design(_display_name(given) if name is None else str(name), given)
    if not isinstance(given, Mapping):
        raise InputError(f"A design is a dict of simulate_cohort's arguments or a function, not {given!r}.")
    if "random_state" in given:
        raise InputError(
            "A design takes no random_state, because all its cohorts would then be the same. Give the "
            "random_state to compare() instead."
        )
    check_names(given, ARGUMENTS, "A design")
    arguments = ", ".join(f"{key}={_display_name(value)}" for key, value in given.items())
    return Design(arguments or "default" if name is None else str(name), partial(_simulate, dict(given)))


def _simulate(arguments: dict[str, Any], rng: np.random.Generator) -> Any:
    return simulate_cohort(**arguments, random_state=rng)


def _is_single_design(given: Any) -> bool:
    if not isinstance(given, Mapping):
        return isinstance(given, Design | str) or callable(given)
    # The argument graph may be a function, and so looks like a design of that name.
    return not any(
        isinstance(value, Mapping | Design) or (callable(value) and key != "graph")
        for key, value in given.items()
    )


def _display_name(value: Any) -> str:
    return getattr(getattr(value, "func", value), "__name__", "function") if callable(value) else str(value)


def _unpack_cohort(cohort: Any) -> tuple[list[Any], Any, Any]:
    """Return the series, labels and graphs from whatever a design's function returned."""
    if hasattr(cohort, "series") and hasattr(cohort, "labels"):
        cohort = cohort.series, cohort.labels, getattr(cohort, "graphs", None)
    if not isinstance(cohort, tuple) or len(cohort) not in (2, 3):
        raise InputError("it must return (series, labels), (series, labels, graphs) or a simulated cohort.")
    series = [np.asarray(one, dtype=float) for one in cohort[0]]
    if len({one.shape[1:] for one in series}) != 1 or series[0].ndim != 2:
        raise InputError("it must give each subject a (time, region) array, all with the same regions.")
    return series, cohort[1], cohort[2] if len(cohort) == 3 else None
