"""How far the paper's claims depend on what it leaves open, and our results on our own choices."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.baselines.prclust import prclust
from experiments.baselines.s4 import skm
from experiments.baselines.scan import scan_subjects
from experiments.harness.commands import checked_folder, plain_errors, run_parser
from experiments.harness.formats import save_tables
from experiments.harness.paths import DEFAULT_RUN, RunDir, figures_folder, results_folder
from experiments.harness.records import forget_record, write_record
from experiments.harness.style import save
from experiments.simulation import figures
from experiments.simulation.draws import RANDOM_STATE, Method
from experiments.simulation.family import DESIGNS, family_draws, family_methods
from experiments.simulation.methods import METHODS, select
from experiments.simulation.methods.paper import fit_scehg
from experiments.simulation.runner import plan, run
from experiments.simulation.summary import check_against_committed, load_rows, save_rows
from experiments.simulation.tables import sensitivity_tables
from scehg.core.parallel import use_scheduler

FULL_REPLICATIONS = 20
FILES = ("results/sensitivity.csv", "results/tables/sensitivity_*", "figures/sensitivity_*")

# A variant is named "METHOD: change", and is compared with METHOD on the same calibrated draws.
VARIANTS: dict[str, Method] = {
    "SCEHG-printed: weighted-sum criterion": partial(fit_scehg, printed=True, criterion="sum"),
    "SCEHG-printed: geometric criterion": partial(fit_scehg, printed=True, criterion="geometric"),
    "SCEHG-printed: alpha stops at a tenth": partial(fit_scehg, printed=True, path_ratio=0.1),
    "SCEHG: regions not scaled": partial(fit_scehg, standardize=False),
    "SCEHG: diagonal penalised": partial(fit_scehg, penalize_diagonal=True),
    "SCEHG: alpha at its optimum": partial(fit_scehg, path_ratio=None),
    "SCEHG: no guard": partial(fit_scehg, guard=False),
    "SCEHG: grids not extended": partial(fit_scehg, extend_grid=False),
    "SKM: our default features": skm,
    "PRclust: our default features": prclust,
    "SCAN-subjects: 2 an edge in BIC": partial(scan_subjects, strict_bic=False),
}
# The study of RefinedSCEHG reads these on every cell of the weak design.
ON_EVERY_WEAK_CELL = ("SCEHG", "SCAN", "SCAN-subjects", "nilearn", "RefinedSCEHG")


def sensitivity_rows(
    out: str | Path, replications: int, n_jobs: int | None = None, random_state: int = RANDOM_STATE
) -> pd.DataFrame:
    """The calibrated draws are the first of the main study, whose fits are reused if ``out`` holds them."""
    parts = []
    for design in DESIGNS:
        methods = METHODS | family_methods() | (VARIANTS if design == "calibrated" else {})
        parts.append(run(family_draws(replications, design, random_state), methods, out, n_jobs))
    done = set(family_draws(replications, "weak", random_state))
    others = [draw for draw in plan(replications, "weak", random_state=random_state) if draw not in done]
    return pd.concat([*parts, run(others, select(ON_EVERY_WEAK_CELL), out, n_jobs)], ignore_index=True)


def sensitivity(out: str | Path, replications: int = FULL_REPLICATIONS, n_jobs: int | None = None) -> None:
    forget_record(out, "sensitivity")
    rows = sensitivity_rows(out, replications, n_jobs)
    save_rows(rows, out, "sensitivity")
    save_tables(sensitivity_tables(rows), "sensitivity_tables", results_folder(out) / "tables")
    redraw(out)
    cpu_seconds = round(rows.loc[rows["cluster"] == 0, "seconds"].sum())
    settings = {"replications": replications, "random_state": RANDOM_STATE, "cpu_seconds": cpu_seconds}
    write_record(out, "sensitivity", full=replications >= FULL_REPLICATIONS, files=FILES, settings=settings)


def redraw(run_dir: RunDir) -> None:
    rows = load_rows(run_dir, "sensitivity")
    save(figures.claims_plot(rows), "sensitivity_claims", figures_folder(run_dir))
    save(figures.designs_plot(rows), "sensitivity_designs", figures_folder(run_dir))


def main(arguments: Sequence[str] | None = None) -> None:
    options = run_parser("simulation.sensitivity", __doc__, FULL_REPLICATIONS).parse_args(arguments)
    with plain_errors(), use_scheduler(options.scheduler):
        out = checked_folder(options.out or DEFAULT_RUN)
        sensitivity(out, options.reps, options.jobs)
    print(f"The tables are in {results_folder(out) / 'tables'}.")
    check_against_committed(out, "sensitivity")


if __name__ == "__main__":
    main()
