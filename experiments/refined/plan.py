"""Which method meets which cohorts, and how many of them."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from experiments.refined.scenarios import ON_THE_MAP, SCENARIOS

FULL_REPLICATIONS = 200
SUBJECTS = (12, 30, 60, 150, 400, 1000)
REGIONS = (2, 4, 8, 30, 116, 200)
QUICK_SIZES = ((60, 30), (30, 10))  # even the smallest run has one draw of each cell of these sizes

REFINED, FORCED = "RefinedSCEHG", "RefinedSCEHG, K = 2 forced"
COMPONENTS, NILEARN, SCAN, SCEHG, CEILING = "20 components", "nilearn", "SCAN-subjects", "SCEHG", "Supervised"


class Cell(NamedTuple):
    """Draws of one scenario at one size, for one `part` of the study. A size of 0 is left to the scenario."""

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
PEER_DRAWS = {COMPONENTS: (20, 10), NILEARN: (20, 1), SCAN: (20, 0), SCEHG: (10, 0), CEILING: (0, 10)}


def cells(replications: int) -> list[Cell]:
    """The whole study but its ablation."""
    return scaled([*_map(), *_targets(), *_peers()], replications)


def scaled(full: list[Cell], replications: int) -> list[Cell]:
    """The cells with their draws in proportion to `replications`."""
    kept = []
    for cell in full:
        is_quick = (cell.n_subjects, cell.n_regions) in QUICK_SIZES
        if n_draws := max(int(is_quick), cell.n_draws * replications // FULL_REPLICATIONS):
            kept.append(cell._replace(n_draws=n_draws))
    return kept


def _map() -> Iterator[Cell]:
    """Large cohorts get fewer draws, and each scenario only a share of the largest sizes."""
    for turn, (name, scenario) in enumerate(ON_THE_MAP.items()):
        for (row, n_subjects), (column, n_regions) in product(enumerate(SUBJECTS), enumerate(REGIONS)):
            every = {400: 2, 1000: 3}.get(n_subjects, 1) if scenario.pick is None else 1
            is_possible = n_subjects >= scenario.least[0] and n_regions >= scenario.least[1]
            if is_possible and (turn + row + column) % every == 0:
                n_draws = {150: 4, 400: 3, 1000: 2}.get(n_subjects, 10 if n_regions <= 30 else 5)
                yield Cell("map", name, n_subjects, n_regions, n_draws)


def _targets() -> Iterator[Cell]:
    """More draws where the manual states a rate."""
    for n_subjects, n_regions in product((60, 200, 400), (3, 4, 6, 8, 10, 15)):
        yield Cell("targets", "Two clean subtypes", n_subjects, n_regions, 20 if n_subjects < 400 else 10)
    real = {"Real: one scanner": 40, "Real: a uniform gradient": 30, "Real: a skewed gradient": 15}
    for (name, n_draws), n_subjects, n_regions in product(real.items(), (35, 50, 80), (58, 116)):
        yield Cell("targets", name, n_subjects, n_regions, n_draws)
    yield Cell("targets", "Real: uneven across scanners", 140, 116, 20)
    yield Cell("targets", "Subtypes mixed up with site or age", 0, 0, 30)
    yield Cell("targets", "One population", 60, 30, 100, FORCED)
    yield from (Cell("targets", *cohorts) for cohorts in COMPARED)


def _peers() -> Iterator[Cell]:
    for (name, n_subjects, n_regions, n_draws), (method, most) in product(COMPARED, PEER_DRAWS.items()):
        is_real = SCENARIOS[name].pick is not None
        if most[is_real] and (method, name) != (NILEARN, "Awake and asleep"):  # nilearn needs series
            yield Cell("targets", name, n_subjects, n_regions, min(n_draws, most[is_real]), method)
