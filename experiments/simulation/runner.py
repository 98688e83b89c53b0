"""Run selected settings of the paper's simulation, for the studies that vary its edge weights and grids."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from experiments.compare.runner import run_draws
from experiments.harness.paths import cache_folder
from experiments.harness.sample import Method
from experiments.simulation.draws import RANDOM_STATE, SCENARIOS, SIZES, Design, Draw, paper_design
from experiments.simulation.methods import FAILS_OFTEN
from experiments.simulation.methods.readings import DESIGN
from scehg.core.validation import check_number


def plan(
    replications: int,
    design: Design = DESIGN,
    scenarios: Iterable[int] = tuple(SCENARIOS),
    sizes: Iterable[Sequence[int]] = SIZES,
    random_state: int = RANDOM_STATE,
) -> list[Draw]:
    """Return a draw for each replication of each scenario and size."""
    check_number("replications", replications, 1, integer=True)
    cells = [(scenario, n_k, p) for scenario, (n_k, p) in product(scenarios, sizes)]
    for cell in cells:
        paper_design(*cell, design)  # This rejects an invalid setting before any work is done.
    return [Draw(design, *cell, r, random_state) for r in range(replications) for cell in cells]


def run(
    draws: Sequence[Draw],
    methods: Mapping[str, Method],
    run_dir: str | Path,
    n_jobs: int | None = None,
    part: str = "simulation",
) -> pd.DataFrame:
    """Fit and score the methods on these draws, as `compare` does. Fits are cached under ``part``."""
    may_fail = [name for name in methods if name.startswith(FAILS_OFTEN)]
    planned = [draw.as_compare_draw() for draw in sorted(draws)]
    return run_draws(planned, methods, cache_folder(run_dir) / part / "fits", n_jobs, may_fail)
