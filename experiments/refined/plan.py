"""Decide which methods are fitted to which scenarios, at which sizes, and how many times.

The part called "map" tries each scenario over a grid of numbers of subjects and regions. The part called
"targets" draws more cohorts at the sizes for which the manual states a rate.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from experiments.refined.scenarios import ON_THE_MAP, SCENARIOS

FULL_REPLICATIONS = 200
SUBJECTS = (12, 30, 60, 150, 400, 1000)
REGIONS = (2, 4, 8, 30, 116, 200)
QUICK_SIZES = ((60, 30), (30, 10))  # even the smallest run has one draw of each cell of these sizes

REFINED, FORCED = "RefinedSCEHG", "RefinedSCEHG, K = 2 forced"
COMPONENTS, NILEARN, SCAN, SCEHG, SUPERVISED = (
    "20 components",
    "nilearn",
    "SCAN-subjects",
    "SCEHG",
    "Supervised",
)


class Cell(NamedTuple):
    """The draws of one scenario at one size, for one method. A size of 0 lets the scenario choose."""

    part: str
    scenario: str
    n_subjects: int
    n_regions: int
    n_draws: int
    method: str = REFINED


# The cohorts on which other methods are run too, with their sizes and RefinedSCEHG's number of draws.
COMPARED = [
    ("Three faint clusters", 30, 10, 100),
    ("Lifelike clusters", 0, 0, 40),
    ("A fifth beside a skewed majority", 0, 0, 20),
    ("Mixtures of 2 to 5 scanners", 0, 0, 40),
    ("All of ABIDE", 0, 0, 1),
    ("All of ABIDE", 0, 58, 5),
    ("Ten faint edges in one scanner", 120, 0, 20),
    ("17 people, 116 scans", 0, 0, 1),
    ("Awake and asleep", 0, 0, 1),
]
# The most draws that each other method gets of a simulated cohort, and of a real one. Some are slow on 116
# regions, and a dash in the table shows that.
OTHER_METHOD_DRAWS = {
    COMPONENTS: (20, 10),
    NILEARN: (20, 1),
    SCAN: (20, 0),
    SCEHG: (10, 0),
    SUPERVISED: (0, 10),
}


def cells(replications: int) -> list[Cell]:
    """Return the cells of the whole study, except those of the ablation."""
    return scaled([*_map_cells(), *_target_cells(), *_other_method_cells()], replications)


def scaled(full: list[Cell], replications: int) -> list[Cell]:
    """Return the cells with their numbers of draws scaled in proportion to ``replications``."""
    kept = []
    for cell in full:
        is_quick = (cell.n_subjects, cell.n_regions) in QUICK_SIZES
        if n_draws := max(int(is_quick), cell.n_draws * replications // FULL_REPLICATIONS):
            kept.append(cell._replace(n_draws=n_draws))
    return kept


def _map_cells() -> Iterator[Cell]:
    """Yield the cells of the map. Large cohorts are slow, so they get fewer draws and some are skipped."""
    for position, (name, scenario) in enumerate(ON_THE_MAP.items()):
        for (row, n_subjects), (column, n_regions) in product(enumerate(SUBJECTS), enumerate(REGIONS)):
            stride = {400: 2, 1000: 3}.get(n_subjects, 1) if scenario.pick is None else 1
            is_possible = n_subjects >= scenario.min_size[0] and n_regions >= scenario.min_size[1]
            if is_possible and (position + row + column) % stride == 0:
                n_draws = {150: 4, 400: 3, 1000: 2}.get(n_subjects, 10 if n_regions <= 30 else 5)
                yield Cell("map", name, n_subjects, n_regions, n_draws)


def _target_cells() -> Iterator[Cell]:
    """Yield the cells for which the manual states a rate, which need more draws than the map has."""
    for n_subjects, n_regions in product((60, 200, 400), (3, 4, 6, 8, 10, 15)):
        yield Cell("targets", "Two clean subtypes", n_subjects, n_regions, 20 if n_subjects < 400 else 10)
    real = {"Real: one scanner": 40, "Real: a uniform gradient": 30, "Real: a skewed gradient": 15}
    for (name, n_draws), n_subjects, n_regions in product(real.items(), (35, 50, 80), (58, 116)):
        yield Cell("targets", name, n_subjects, n_regions, n_draws)
    yield Cell("targets", "Real: uneven across scanners", 140, 116, 20)
    yield Cell("targets", "Subtypes mixed up with site or age", 0, 0, 30)
    yield Cell("targets", "One population", 60, 30, 100, FORCED)
    yield from (Cell("targets", *cohorts) for cohorts in COMPARED)


def _other_method_cells() -> Iterator[Cell]:
    for (name, n_subjects, n_regions, n_draws), (method, max_draws) in product(
        COMPARED, OTHER_METHOD_DRAWS.items()
    ):
        is_real = SCENARIOS[name].pick is not None
        if max_draws[is_real] and (method, name) != (NILEARN, "Awake and asleep"):  # nilearn needs series
            yield Cell("targets", name, n_subjects, n_regions, min(n_draws, max_draws[is_real]), method)
