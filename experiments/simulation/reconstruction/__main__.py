"""Search for the edge strengths and penalties that best fit the paper's tables, by running notebook 08."""

from collections.abc import Sequence

from experiments.harness.commands import check_run_folder, exit_on_error, study_parser
from experiments.harness.notebooks import run_notebook
from experiments.harness.paths import DEFAULT_RUN, run_folder
from experiments.harness.records import start_record, write_record
from experiments.simulation.reconstruction.search import FULL_REPLICATIONS, RANDOM_STATE

FILES = (
    "results/reconstruction.csv",
    "results/tables/reconstruction_*",
    "figures/reconstruction.*",
    "notebooks/08_reconstruction.ipynb",
)


def main(arguments: Sequence[str] | None = None) -> None:
    options = study_parser("simulation.reconstruction", __doc__, FULL_REPLICATIONS).parse_args(arguments)
    with exit_on_error():
        out = check_run_folder(options.out or DEFAULT_RUN)
        start_record(out, "reconstruction")
        work = {"n_jobs": options.jobs, "scheduler": options.scheduler}
        run_notebook("08_reconstruction", out, run_dir=out, search_replications=options.reps, **work)
    settings = {"replications": options.reps, "random_state": RANDOM_STATE}
    write_record(
        out, "reconstruction", full=options.reps >= FULL_REPLICATIONS, files=FILES, settings=settings
    )
    print(f"The tables, the figure and the notebook are in {run_folder(out)}.")


if __name__ == "__main__":
    main()
