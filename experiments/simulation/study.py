"""Run the paper's simulation: every method on every cell, with the settings that we reconstructed."""

from collections.abc import Iterable, Sequence

import pandas as pd

from experiments.compare import compare
from experiments.harness.formats import save_tables
from experiments.harness.paths import RunDir, cache_folder, results_folder
from experiments.simulation.draws import SIZES, paper_designs
from experiments.simulation.methods import BASELINE, METHODS
from experiments.simulation.summary import load_rows, save_rows
from experiments.simulation.tables import cost_table, simulation_tables

FULL_REPLICATIONS = 100


def simulation_study(
    run_dir: RunDir,
    replications: int = FULL_REPLICATIONS,
    sizes: Iterable[Sequence[int]] = SIZES,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Compute or resume the study in ``run_dir`` and write its tables; with None, read the committed one."""
    if run_dir is None:
        rows = load_rows().merge(pd.DataFrame(list(sizes), columns=["n_k", "p"]))
        return rows[rows["replication"] < replications]
    folder = cache_folder(run_dir) / "simulation"
    rows = compare(METHODS | BASELINE, paper_designs(sizes), replications, folder, n_jobs=n_jobs, timed=True)
    save_rows(rows, run_dir)
    tables = simulation_tables(rows) | {"simulation_cost": cost_table(rows)}
    save_tables(tables, "simulation_tables", results_folder(run_dir) / "tables")
    return rows


def committed_seconds() -> float:
    """Return the CPU time of all the fits of the committed run."""
    costs = pd.read_csv(results_folder() / "tables" / "simulation_cost.csv", index_col="method")
    return float(costs.loc["Together", "All draws"])
