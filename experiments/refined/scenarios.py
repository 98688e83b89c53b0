"""The kinds of cohort on which RefinedSCEHG is tested."""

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
    """One simulated population, whose subjects vary in one of the given ways."""
    return lambda rng, n, p: null_cohort(rng, str(rng.choice(variations)), n, p)


def paper(design: str, n_clusters: int) -> Simulator:
    """Equal clusters from the package's own simulator, which follows the paper."""

    def simulate(rng: np.random.Generator, n_subjects: int, n_regions: int) -> Truth:
        graph = "hub" if design == "weak" else str(rng.choice(["hub", "small-world"]))
        sizes, temporal = [n_subjects // n_clusters] * n_clusters, str(rng.choice(["ar", "band"]))
        cohort = simulate_cohort(sizes, max(4, n_regions), 100, graph, temporal, design, rng)
        # The simulator needs four regions. The first two hold an edge that one subtype lacks.
        series = [scan[:, :n_regions] for scan in cohort.series]
        return Truth(series, cohort.labels, cohort.graphs if n_regions >= 4 else None)

    return simulate


def whole(name: str) -> Picker:
    """All scans of a real data set."""
    return lambda scans, n_subjects, rng: scans.get(name)


class Scenario(NamedTuple):
    """Scans are real if there is a way to `pick` them, and otherwise simulated. Then the `steps` alter them.

    `least` holds the fewest subjects and the fewest regions with which the scenario makes sense.
    """

    steps: tuple[Step, ...] = ()
    pick: Picker | None = None
    simulate: Simulator = population("normal")
    least: tuple[int, int] = (12, 2)


_in_few, _in_all = (partial(planting.subgroups, signal=signal) for signal in (FEW, ALL))
_uniform, _skewed = (partial(planting.gradient, shape=shape) for shape in ("uniform", "skewed"))

WITH_SUBGROUPS = {
    "Two subgroups, all edges differ": Scenario((_in_all,)),
    "Two subgroups, few edges differ": Scenario((_in_few,)),
    "Two subgroups that overlap": Scenario((partial(_in_all, size=planting.SIZE / 3),)),
    "A 10% minority": Scenario((planting.minority,), least=(60, 2)),
    "3 to 10 subgroups": Scenario((planting.many_subgroups,), least=(30, 4)),
    "Uneven across sites": Scenario((planting.at_sites, planting.uneven_subgroups)),
    "Among relatives": Scenario((planting.in_families, planting.related_subgroups), least=(30, 2)),
    "Real: 2 to 9 scanners": Scenario(pick=partial(real.scanners, counts=(2, 9))),
    "Real: 10% from another scanner": Scenario(pick=real.tenth_of_another, least=(60, 2)),
    "Real: few edges differ": Scenario((_in_few,), real.one_scanner),
    "Real: uneven across scanners": Scenario((partial(planting.uneven_subgroups, signal=FEW),), real.sites),
    "Real: among repeated scans": Scenario(
        (partial(planting.related_subgroups, signal=FEW),), real.repeated_scans, least=(30, 2)
    ),
}
WITHOUT_SUBGROUPS = {
    "One population": Scenario(simulate=population("normal", "t", "outliers")),
    "A gradient": Scenario(simulate=population("uniform gradient", "strong gradient", "skewed gradient")),
    "Sites": Scenario((planting.at_sites,)),
    "Relatives": Scenario((planting.in_families,), least=(30, 2)),
    "Real: one scanner": Scenario(pick=real.one_scanner),
    "Real: a uniform gradient": Scenario((_uniform,), real.one_scanner),
    "Real: a skewed gradient": Scenario((_skewed,), real.one_scanner),
    "Real: scanners adjusted for": Scenario(pick=real.sites),
    "Real: repeated scans": Scenario(pick=real.repeated_scans, least=(30, 2)),
}
# These have sizes of their own, and so are not on the map.
OTHERS = {
    "Two clean subtypes": Scenario(simulate=paper("calibrated", 2)),
    "Three faint clusters": Scenario(simulate=paper("weak", 3)),
    "Lifelike clusters": Scenario(simulate=lambda rng, n, p: lifelike_cohort(rng)),
    "A fifth beside a skewed majority": Scenario(simulate=lambda rng, n, p: minority_cohort(rng)),
    "Subtypes mixed up with site or age": Scenario(
        simulate=lambda rng, n, p: confounded_cohort(rng, str(rng.choice(CONFOUNDS)))
    ),
    "Mixtures of 2 to 5 scanners": Scenario(pick=real.mixture),
    "All of ABIDE": Scenario(pick=whole("abide")),
    "Ten faint edges in one scanner": Scenario((partial(_in_few, size=0.2 * 10**0.5),), real.one_scanner),
    "17 people, 116 scans": Scenario(pick=whole("propofol")),
    "Awake and asleep": Scenario(pick=whole("sleep")),
}
ON_THE_MAP = WITH_SUBGROUPS | WITHOUT_SUBGROUPS
SCENARIOS = ON_THE_MAP | OTHERS
