"""Test the paper's claims under many ways of filling in its missing details, and vary our own choices."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.baselines.prclust import prclust
from experiments.baselines.s4 import skm
from experiments.baselines.scan import scan_subjects
from experiments.harness.commands import check_run_folder, exit_on_error, study_parser
from experiments.harness.formats import save_tables
from experiments.harness.paths import DEFAULT_RUN, RunDir, figures_folder, results_folder
from experiments.harness.records import start_record, write_record
from experiments.harness.sample import Method
from experiments.harness.style import save
from experiments.simulation import figures
from experiments.simulation.family import VERDICT_STATE, family_draws, family_methods
from experiments.simulation.methods import BASELINE, METHODS, PRINTED
from experiments.simulation.methods.paper import fit_scehg
from experiments.simulation.methods.readings import DESIGN, RECONSTRUCTED
from experiments.simulation.reconstruction.search import CANDIDATES, best_floors, load_search
from experiments.simulation.runner import run
from experiments.simulation.summary import check_against_committed, load_rows, save_rows
from experiments.simulation.tables import sensitivity_tables
from scehg.core.parallel import use_scheduler
from scehg.grids import TAU_QUANTILES

FULL_REPLICATIONS = 25
FILES = ("results/sensitivity.csv", "results/tables/sensitivity_*", "figures/sensitivity_*")

# A variant is named "METHOD: change", and is compared with METHOD on the same draws of the main design.
VARIANTS: dict[str, Method] = {
    "SCEHG-printed: weighted-sum criterion": partial(METHODS[PRINTED], criterion="sum"),
    "SCEHG-printed: geometric criterion": partial(METHODS[PRINTED], criterion="geometric"),
    "SCEHG-printed: tau's grid open": partial(METHODS[PRINTED], tau_quantiles=TAU_QUANTILES),
    "PRclust: our default features": prclust,
    "SCEHG: regions not scaled": partial(fit_scehg, standardize=False),
    "SCEHG: diagonal penalised": partial(fit_scehg, penalize_diagonal=True),
    "SCEHG: alpha at its optimum": partial(fit_scehg, path_ratio=None),
    "SCEHG: the paper's tuning": partial(fit_scehg, guard=False),
    "SCEHG: the paper's tuning, on grids that do not grow": partial(fit_scehg, extend_grid=False),
    "SKM: our default features": partial(skm, n_subsamples=RECONSTRUCTED.skm_subsamples),
    "SCAN-subjects: 2 an edge in BIC": partial(scan_subjects, strict_bic=False),
}


def sensitivity_rows(
    out: str | Path, replications: int, n_jobs: int | None = None, random_state: int = VERDICT_STATE
) -> pd.DataFrame:
    """Fit all readings and variants, with the floor of alpha that the search chose for each design."""
    fit = partial(run, run_dir=out, n_jobs=n_jobs, part="sensitivity")
    floors, parts = best_floors(load_search())["alpha_floor"], []
    for design in CANDIDATES:
        draws = family_draws(replications, design, random_state)
        methods = family_methods(design, floors[str(design)]) | BASELINE
        parts.append(fit(draws, methods | (VARIANTS if design == DESIGN else {})))
    return pd.concat(parts, ignore_index=True)


def sensitivity(out: str | Path, replications: int = FULL_REPLICATIONS, n_jobs: int | None = None) -> None:
    start_record(out, "sensitivity")
    rows = sensitivity_rows(out, replications, n_jobs)
    save_rows(rows, out, "sensitivity")
    save_tables(sensitivity_tables(rows), "sensitivity_tables", results_folder(out) / "tables")
    redraw(out)
    cpu_seconds = round(rows.loc[rows["cluster"] == 0, "seconds"].sum())
    settings = {"replications": replications, "random_state": VERDICT_STATE, "cpu_seconds": cpu_seconds}
    write_record(out, "sensitivity", full=replications >= FULL_REPLICATIONS, files=FILES, settings=settings)


def redraw(run_dir: RunDir) -> None:
    rows = load_rows(run_dir, "sensitivity")
    save(figures.claims_plot(rows), "sensitivity_claims", figures_folder(run_dir))
    save(figures.designs_plot(rows), "sensitivity_designs", figures_folder(run_dir))


def main(arguments: Sequence[str] | None = None) -> None:
    options = study_parser("simulation.sensitivity", __doc__, FULL_REPLICATIONS).parse_args(arguments)
    with exit_on_error(), use_scheduler(options.scheduler):
        out = check_run_folder(options.out or DEFAULT_RUN)
        sensitivity(out, options.reps, options.jobs)
    print(f"The tables are in {results_folder(out) / 'tables'}.")
    check_against_committed(out, "sensitivity")


if __name__ == "__main__":
    main()
