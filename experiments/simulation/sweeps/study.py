"""Define the designs and the methods of the sweeps, and run them."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.compare import compare
from experiments.harness.paths import RunDir, cache_folder
from experiments.simulation.methods import METHODS, PRINTED
from experiments.simulation.methods.readings import OPEN
from experiments.simulation.summary import load_rows, save_rows
from scehg.core.arrays import partial_correlations, upper_triangle
from scehg.simulate import RANDOM_WEIGHTS, EdgeWeights, simulate_cohort

RANDOM_STATE = 20261231  # neither a method nor the levels below were chosen on these draws
FULL_REPLICATIONS = 10
WEIGHTS = RANDOM_WEIGHTS["reconstructed"]
START: dict[str, Any] = {
    "sizes": (10, 10, 10),
    "n_regions": 10,
    "n_times": 100,
    "design": WEIGHTS,
    "autocorrelation": 0.5,
}
START_NAME = "The paper's cell"

OURS = ("SCEHG (our defaults)", "RefinedSCEHG (ours)")
# The short grids of Tables 1 to 4 were fitted to the paper's cells, and would hold a method back elsewhere.
SWEPT_METHODS = {
    "SCEHG as printed": OPEN.methods()[PRINTED],
    "PRclust": OPEN.methods()["PRclust"],
    "Sparse K-means": OPEN.methods()["SKM-dense"],
    "SCAN (repaired, told K)": METHODS["SCAN"],
    OURS[0]: METHODS["SCEHG"],
    OURS[1]: METHODS["RefinedSCEHG"],
}


@cache
def sweeps() -> dict[str, dict[float, dict[str, Any]]]:
    """Return the levels of each factor, each with the arguments of `draw_cohort` that produce it."""
    weaker = [WEIGHTS._replace(smallest_eigenvalue=value) for value in (0.35, 0.7, 1.2, 2.0)]
    return {
        "Mean partial correlation of an edge": {
            _mean_edge_strength(weights): {"design": weights} for weights in weaker
        },
        "Time points": {count: {"n_times": count} for count in (25, 50, 100, 200)},
        "Regions": {count: {"n_regions": count} for count in (6, 10, 15, 21)},
        "Clusters": {count: {"sizes": (10,) * count} for count in (2, 3, 4, 5)},
        "Subjects in the largest cluster": {30 - 2 * n: {"sizes": (30 - 2 * n, n, n)} for n in (10, 7, 5, 3)},
        "Autocorrelation": {value: {"autocorrelation": value} for value in (0.5, 0.7, 0.8, 0.9)},
        "Differences between subjects": {value: {"variation": value} for value in (0, 0.05, 0.1, 0.15)},
    }


def draw_cohort(rng: np.random.Generator, variation: float = 0, **changes: Any) -> tuple[Any, ...]:
    """Draw a cohort with the settings `START`, and ``changes`` to the arguments of `simulate_cohort`.

    With ``variation``, each subject's regions are mixed with each other by random weights of that standard
    deviation. This imitates how real subjects of one subgroup differ.
    """
    cohort = simulate_cohort(**START | changes, random_state=rng)
    n, p = len(cohort.series), cohort.graphs.shape[1]
    mixings = np.eye(p) + variation * rng.standard_normal((n, p, p)) * (1 - np.eye(p))
    return list(np.array(cohort.series) @ mixings), cohort.labels, cohort.graphs


def design_name(factor: str, level: float) -> str:
    """Return the name of a level's design. All sweeps share the starting design, so it is fitted once."""
    is_start = sweeps()[factor][level].items() <= (START | {"variation": 0}).items()
    return START_NAME if is_start else f"{factor}: {level:g}"


def sweep_study(
    run_dir: RunDir,
    replications: int = FULL_REPLICATIONS,
    n_jobs: int | None = None,
    random_state: int = RANDOM_STATE,
) -> pd.DataFrame:
    """Compute or resume the sweeps in ``run_dir``. With None, read the committed ones."""
    if run_dir is None:
        return load_rows(None, "sweeps").query("replication < @replications")
    designs = {
        design_name(factor, level): partial(draw_cohort, **changes)
        for factor, levels in sweeps().items()
        for level, changes in levels.items()
    }
    folder = cache_folder(run_dir) / "simulation"
    rows = compare(SWEPT_METHODS, designs, replications, folder, random_state=random_state, n_jobs=n_jobs)
    save_rows(rows, run_dir, "sweeps")
    return rows


def _mean_edge_strength(weights: EdgeWeights) -> float:
    """Return the mean absolute partial correlation of an edge with these weights."""
    arguments: dict[str, Any] = START | {"sizes": (1, 1, 1), "n_times": 1, "design": weights}
    precisions = np.concatenate([simulate_cohort(**arguments, random_state=n).precisions for n in range(100)])
    sizes = np.abs(upper_triangle(partial_correlations(precisions)))
    return round(float(sizes[sizes > 0].mean()), 2)
