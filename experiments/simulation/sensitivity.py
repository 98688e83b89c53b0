"""How far the results depend on the edge weights, and on the choices that the paper leaves open."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.baselines.prclust import prclust
from experiments.baselines.s4 import skm
from experiments.baselines.scan import scan, scan_subjects
from experiments.harness.commands import checked_folder, plain_errors, run_parser
from experiments.harness.formats import save_tables
from experiments.harness.paths import DEFAULT_RUN, RunDir, figures_folder, results_folder
from experiments.harness.records import forget_record, write_record
from experiments.harness.style import save
from experiments.simulation import figures
from experiments.simulation.draws import RANDOM_STATE, Method
from experiments.simulation.methods import METHODS
from experiments.simulation.methods.paper import fit_scehg
from experiments.simulation.runner import plan, run
from experiments.simulation.summary import compare_with_committed, load_rows, save_rows
from experiments.simulation.tables import sensitivity_tables
from scehg.core.parallel import use_scheduler

FULL_REPLICATIONS = 20
FILES = ("results/sensitivity.csv", "results/tables/sensitivity_*", "figures/sensitivity_*")

# A variant is named "METHOD: change", and is compared with METHOD on the same draws.
VARIANTS: dict[str, Method] = {
    "SCEHG: regions not scaled": partial(fit_scehg, standardize=False),
    "SCEHG: diagonal penalised": partial(fit_scehg, penalize_diagonal=True),
    "SCEHG: no guard": partial(fit_scehg, guard=False),
    "SCEHG: alpha path down to 1/50": partial(fit_scehg, path_ratio=0.02),
    "SCEHG: tau up to the 0.3 quantile": partial(fit_scehg, tau_quantiles=(0.1, 0.15, 0.2, 0.25, 0.3)),
    "SCEHG: fixed lambda1 grid": partial(fit_scehg, lambda1=(0.03, 0.06, 0.12)),
    "SCEHG: weighted-sum criterion": partial(fit_scehg, criterion="sum"),
    "SCEHG: geometric criterion": partial(fit_scehg, criterion="geometric"),
    "SKM: dense bounds kept": partial(skm, keep_dense=True),
    "SKM: ties to the largest bound": partial(skm, ties_to_largest=True),
    "SKM: printed features": partial(skm, standardize=False, penalize_diagonal=True),
    "PRclust: printed features": partial(prclust, standardize=False, penalize_diagonal=True),
    "SCAN: raw features, fixed grid": partial(scan, scale=False),
    "SCAN-subjects: log N an edge in BIC": partial(scan_subjects, strict_bic=True),
}


def sensitivity(out: str | Path, replications: int = FULL_REPLICATIONS, n_jobs: int | None = None) -> None:
    """The calibrated draws are the first of the main study, whose fits are reused if ``out`` holds them."""
    forget_record(out, "sensitivity")
    weaker = plan(replications, "package") + plan(replications, "weak")
    rows = pd.concat(
        [run(plan(replications), METHODS | VARIANTS, out, n_jobs), run(weaker, METHODS, out, n_jobs)]
    )
    save_rows(rows, out, "sensitivity")
    save_tables(sensitivity_tables(rows), "sensitivity_tables", results_folder(out) / "tables")
    redraw(out)
    cpu_seconds = round(rows.loc[rows["cluster"] == 0, "seconds"].sum())
    settings = {"replications": replications, "random_state": RANDOM_STATE, "cpu_seconds": cpu_seconds}
    write_record(out, "sensitivity", full=replications >= FULL_REPLICATIONS, files=FILES, settings=settings)


def redraw(run_dir: RunDir) -> None:
    rows = load_rows(run_dir, "sensitivity")
    save(figures.designs_plot(rows), "sensitivity_designs", figures_folder(run_dir))
    save(figures.choices_plot(rows), "sensitivity_choices", figures_folder(run_dir))


def main(arguments: Sequence[str] | None = None) -> None:
    options = run_parser("simulation.sensitivity", __doc__, FULL_REPLICATIONS).parse_args(arguments)
    with plain_errors(), use_scheduler(options.scheduler):
        out = checked_folder(options.out or DEFAULT_RUN)
        sensitivity(out, options.reps, options.jobs)
    print(f"The tables are in {results_folder(out) / 'tables'}.")
    print(compare_with_committed(out, "sensitivity"))


if __name__ == "__main__":
    main()
