"""The kinds of cohort on which RefinedSCEHG is tested.

The name of a scenario is part of its seed, so changing the name changes its cohorts.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.refined import planting, real
from experiments.refined.cohorts import (
    CONFOUNDS,
    Truth,
    confounded_cohort,
    lifelike_cohort,
    minority_cohort,
    null_cohort,
)
from experiments.refined.planting import ALL, FEW
from scehg.simulate import simulate_cohort

Picker = Callable[[dict[str, Truth], int, np.random.Generator], Truth | None]
Step = Callable[[Truth, np.random.Generator], Truth]
Simulator = Callable[[np.random.Generator, int, int], Truth]


def population(*variations: str) -> Simulator:
    """Return a simulator of one population, whose subjects vary in one of the given ways."""
    return lambda rng, n, p: null_cohort(rng, str(rng.choice(variations)), n, p)


def paper_clusters(design: str, n_clusters: int) -> Simulator:
    """Return a simulator of equal clusters that uses `simulate_cohort`, and so follows the paper."""

    def simulate(rng: np.random.Generator, n_subjects: int, n_regions: int) -> Truth:
        graph = "hub" if design == "weak" else str(rng.choice(["hub", "small-world"]))
        sizes, temporal = [n_subjects // n_clusters] * n_clusters, str(rng.choice(["ar", "band"]))
        cohort = simulate_cohort(sizes, max(4, n_regions), 100, graph, temporal, design, rng)
        # The simulator needs four regions. The first two hold an edge that one subtype lacks.
        series = [scan[:, :n_regions] for scan in cohort.series]
        return Truth(series, cohort.labels, cohort.graphs if n_regions >= 4 else None)

    return simulate


def all_scans(name: str) -> Picker:
    """Return a function that picks all the scans of a real data set."""
    return lambda scans, n_subjects, rng: scans.get(name)


class Scenario(NamedTuple):
    """A recipe for a cohort: ``pick`` real scans, or else ``simulate`` them, and then apply the ``steps``.

    ``min_size`` holds the fewest subjects and the fewest regions with which the scenario makes sense.
    """

    steps: tuple[Step, ...] = ()
    pick: Picker | None = None
    simulate: Simulator = population("normal")
    min_size: tuple[int, int] = (12, 2)


_subgroups_in_few_edges, _subgroups_in_all_edges = (
    partial(planting.subgroups, signal=signal) for signal in (FEW, ALL)
)
_uniform_gradient, _skewed_gradient = (
    partial(planting.gradient, shape=shape) for shape in ("uniform", "skewed")
)

WITH_SUBGROUPS = {
    "Two subgroups, all edges differ": Scenario((_subgroups_in_all_edges,)),
    "Two subgroups, few edges differ": Scenario((_subgroups_in_few_edges,)),
    "Two subgroups that overlap": Scenario((partial(_subgroups_in_all_edges, size=planting.SIZE / 3),)),
    "A 10% minority": Scenario((planting.minority,), min_size=(60, 2)),
    "3 to 10 subgroups": Scenario((planting.many_subgroups,), min_size=(30, 4)),
    "Uneven across sites": Scenario((planting.at_sites, planting.uneven_subgroups)),
    "Among relatives": Scenario((planting.in_families, planting.related_subgroups), min_size=(30, 2)),
    "Real: 2 to 9 scanners": Scenario(pick=partial(real.scanners, counts=(2, 9))),
    "Real: 10% from another scanner": Scenario(pick=real.minority_scanner, min_size=(60, 2)),
    "Real: few edges differ": Scenario((_subgroups_in_few_edges,), real.one_scanner),
    "Real: uneven across scanners": Scenario((partial(planting.uneven_subgroups, signal=FEW),), real.sites),
    "Real: among repeated scans": Scenario(
        (partial(planting.related_subgroups, signal=FEW),), real.repeated_scans, min_size=(30, 2)
    ),
}
WITHOUT_SUBGROUPS = {
    "One population": Scenario(simulate=population("normal", "t", "outliers")),
    "A gradient": Scenario(simulate=population("uniform gradient", "strong gradient", "skewed gradient")),
    "Sites": Scenario((planting.at_sites,)),
    "Relatives": Scenario((planting.in_families,), min_size=(30, 2)),
    "Real: one scanner": Scenario(pick=real.one_scanner),
    "Real: a uniform gradient": Scenario((_uniform_gradient,), real.one_scanner),
    "Real: a skewed gradient": Scenario((_skewed_gradient,), real.one_scanner),
    "Real: scanners adjusted for": Scenario(pick=real.sites),
    "Real: repeated scans": Scenario(pick=real.repeated_scans, min_size=(30, 2)),
}
# These scenarios have their own sizes, so they are not on the map, which is the grid of sizes in `plan`.
OTHERS = {
    "Two clean subtypes": Scenario(simulate=paper_clusters("calibrated", 2)),
    "Three faint clusters": Scenario(simulate=paper_clusters("weak", 3)),
    "Lifelike clusters": Scenario(simulate=lambda rng, n, p: lifelike_cohort(rng)),
    "A fifth beside a skewed majority": Scenario(simulate=lambda rng, n, p: minority_cohort(rng)),
    "Subtypes mixed up with site or age": Scenario(
        simulate=lambda rng, n, p: confounded_cohort(rng, str(rng.choice(CONFOUNDS)))
    ),
    "Mixtures of 2 to 5 scanners": Scenario(pick=real.mixture),
    "All of ABIDE": Scenario(pick=all_scans("abide")),
    "Ten faint edges in one scanner": Scenario(
        (partial(_subgroups_in_few_edges, size=0.2 * 10**0.5),), real.one_scanner
    ),
    "17 people, 116 scans": Scenario(pick=all_scans("propofol")),
    "Awake and asleep": Scenario(pick=all_scans("sleep")),
}
ON_THE_MAP = WITH_SUBGROUPS | WITHOUT_SUBGROUPS
SCENARIOS = ON_THE_MAP | OTHERS
