"""The paper's simulation as designs for `compare`. It has 16 cells: four scenarios, each at four sizes."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

from experiments.compare import designs
from experiments.compare.designs import RANDOM_STATE
from experiments.harness.sample import Sample, Truth
from experiments.simulation.methods.readings import DESIGN
from scehg.core.validation import check_number
from scehg.simulate import DESIGNS, EdgeWeights, check_design

SCENARIOS = {1: ("ar", "hub"), 2: ("ar", "small-world"), 3: ("band", "hub"), 4: ("band", "small-world")}
SIZES = ((10, 10), (10, 15), (15, 10), (15, 15))  # (n_k, p): the subjects in each cluster, and the regions
N_CLUSTERS = 3
N_TIMES = 100

Design = str | EdgeWeights


def paper_design(
    scenario: int = 1, n_k: int = 10, p: int = 10, design: Design = DESIGN, **changes: Any
) -> designs.Design:
    """Return one cell, with the same draws as our Tables 1 to 4. ``changes`` go to `simulate_cohort`."""
    check_number("scenario", scenario, min(SCENARIOS), max(SCENARIOS), integer=True)
    check_design(design)
    temporal, graph = SCENARIOS[scenario]
    arguments: dict[str, Any] = {"sizes": (n_k,) * N_CLUSTERS, "n_regions": p, "n_times": N_TIMES}
    arguments |= {"graph": graph, "temporal": temporal, "design": design} | changes
    # Custom edge weights use the same seeds as "reconstructed", which makes their differences more precise.
    has_own_seed = isinstance(design, str) and design != "reconstructed"
    stream = (DESIGNS.index(str(design)) if has_own_seed else 0, scenario, n_k, p)
    return designs.as_design(arguments, str(design))._replace(scenario=scenario, stream=stream)


def paper_designs(sizes: Iterable[Sequence[int]] = SIZES) -> list[designs.Design]:
    """Return all the cells of Tables 1 to 4."""
    return [paper_design(scenario, n_k, p) for scenario, (n_k, p) in product(SCENARIOS, sizes)]


class Draw(NamedTuple):
    """One replication of one cell."""

    design: Design
    scenario: int
    n_k: int
    p: int
    replication: int
    random_state: int = RANDOM_STATE

    def as_compare_draw(self) -> designs.Draw:
        cell = paper_design(self.scenario, self.n_k, self.p, self.design)
        return designs.Draw(cell, self.replication, self.random_state)

    def simulate(self) -> tuple[Truth, Sample]:
        return self.as_compare_draw().simulate()
