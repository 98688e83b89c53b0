"""Rebuild the paper's tables and figures by running the notebooks, and compare with our stored results."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

from joblib import cpu_count, effective_n_jobs

from experiments.adhd.study import SKIPPED
from experiments.compare.designs import Draw
from experiments.compare.runner import worker_count
from experiments.compare.scoring import score_draw
from experiments.harness.commands import absolute, check_run_folder, exit_on_error, study_parser
from experiments.harness.notebooks import run_notebook
from experiments.harness.paths import DEFAULT_RUN, run_folder
from experiments.harness.records import PeakMemory, start_record, write_record
from experiments.simulation import diagrams
from experiments.simulation.draws import RANDOM_STATE, SIZES, paper_design
from experiments.simulation.methods import select
from experiments.simulation.study import FULL_REPLICATIONS, committed_seconds
from experiments.simulation.summary import check_against_committed
from experiments.simulation.sweeps import study as sweeps
from scehg.core.errors import InputError
from scehg.core.parallel import use_scheduler

SMOKE_RUN = "runs/smoke"
OTHER_SECONDS = 150  # the CPU time of compilation, the other notebooks and the figures
SWEEP_SECONDS = 10  # the CPU time of one replication of the sweeps
FIGURES = ("workflow", "algorithm", "precisions", "temporal", "comparison", "sweeps")
FILES = (
    "results/replications.csv",
    "results/tables/table[1-4].*",
    "results/tables/simulation_*",
    "results/sweeps.csv",
    "results/tables/sweeps_*",
    "notebooks/0[1-49]_*.ipynb",
    "notebooks/10_*.ipynb",
    *(f"figures/{name}.{extension}" for name in FIGURES for extension in ("pdf", "png")),
)


def replicate(
    out: str | Path,
    replications: int = FULL_REPLICATIONS,
    adhd200: Path | None = None,
    scheduler: str | None = None,
    n_jobs: int = -1,
    smoke: bool = False,
) -> None:
    """Run the notebooks into the run folder ``out``. With ``smoke``, run all of them at the smallest size."""
    if adhd200 is not None and not adhd200.exists():
        raise InputError(f"There are no ADHD-200 data at {adhd200}.")
    with use_scheduler(scheduler):  # a wrong address should stop the run now
        pass
    sizes = SIZES[:1] if smoke else SIZES
    replications, n_jobs = (1, 1) if smoke else (replications, n_jobs)
    run_options: dict[str, Any] = {"run_dir": out, "n_jobs": n_jobs, "scheduler": scheduler}
    # Notebooks that only show the committed results are kept apart from those that compute new ones.
    committed = Path(out) / "committed"

    if not smoke:
        print(duration_message(replications, n_jobs, scheduler, adhd200 is not None), flush=True)
    start_record(out, "simulation")
    # The short notebooks use one core, and so run beside the long ones.
    run_quietly = partial(run_notebook, bars=False)
    short_notebooks = [
        partial(run_quietly, "02_designs", out, run_dir=out),
        partial(run_quietly, "03_scenario", out, replications=min(replications, 3), run_dir=out),
        partial(run_quietly, "09_compare", out, run_dir=Path(out) / "compare", n_jobs=1),
    ]
    if smoke:
        short_notebooks.append(partial(run_quietly, "06_refined", committed, run_dir=None))
        short_notebooks.append(partial(run_quietly, "07_your_data", out, run_dir=Path(out) / "your_data"))
    is_sequential = not smoke and effective_n_jobs(n_jobs) == 1
    with PeakMemory() as memory:
        # Notebook 01 compiles SCEHG's solvers while we compile the other methods, so that no worker has to.
        with _in_background([partial(run_quietly, "01_tour", out)], is_sequential):
            _compile_other_methods()
            diagrams.redraw(out)
        with _in_background(short_notebooks, is_sequential):
            run_notebook(
                "04_tables", out, replications=replications, sizes=list(map(list, sizes)), **run_options
            )
            run_notebook(
                "10_sweeps", out, replications=min(replications, sweeps.FULL_REPLICATIONS), **run_options
            )
    settings = {"replications": replications, "random_state": RANDOM_STATE}
    is_full = replications >= FULL_REPLICATIONS
    write_record(out, "simulation", full=is_full, files=FILES, settings=settings, gigabytes=memory.gigabytes)

    if adhd200 is not None:
        adhd_options: dict[str, Any] = (
            {"replications": replications} if replications < FULL_REPLICATIONS else {}
        )
        run_notebook("05_adhd", out, adhd200=adhd200, **adhd_options, **run_options)
    elif smoke:
        run_notebook("05_adhd", committed, run_dir=None)
    if smoke:
        run_notebook("08_reconstruction", committed, replications=1)

    print(f"Tables, figures and notebooks are in {run_folder(out)}.")
    print("Notebooks 06 and 07 are about our own estimator, and `make refined` runs them.")
    if adhd200 is None:
        print(SKIPPED)
    check_against_committed(out, "replications", "sweeps")


def _compile_other_methods() -> None:
    """Fit the other methods once, so that numba compiles them before the workers start."""
    truth, sample = Draw(paper_design(), 0).simulate()
    score_draw(truth, sample, select(["RefinedSCEHG", "SCAN-subjects", "SKM-dense", "SCAN-public"]))


@contextmanager
def _in_background(steps: Sequence[Callable[[], object]], wait: bool) -> Iterator[None]:
    """Run the steps one by one in a thread during the block or, with ``wait``, before the block."""
    executor = ThreadPoolExecutor(1)
    try:
        pending = [executor.submit(step) for step in steps]
        if wait:
            for step in pending:
                step.result()
        yield
        for step in pending:
            step.result()
    finally:
        executor.shutdown(cancel_futures=True)


def duration_message(replications: int, n_jobs: int, scheduler: str | None, adhd: bool) -> str:
    """Return a message that estimates the run's duration from the CPU time of the committed run."""
    fits = committed_seconds() * replications / FULL_REPLICATIONS
    fits += SWEEP_SECONDS * min(replications, sweeps.FULL_REPLICATIONS)
    workers = min(worker_count(n_jobs), cpu_count())
    minutes = ceil((OTHER_SECONDS + fits) / workers / 60)
    return (
        f"This takes about {minutes} minutes on {workers} core{'s' * (workers > 1)}"
        f"{', and more for the ADHD study' * adhd}. "
        f"Fits that are already stored{' or sent to the cluster' * bool(scheduler)} make it shorter."
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study_parser("replicate", __doc__, FULL_REPLICATIONS)
    parser.add_argument(
        "--adhd200",
        type=absolute,
        metavar="PATH",
        help="the folder or .tar.gz of the ADHD-200 data; without it, the ADHD analysis is skipped",
    )
    parser.add_argument(
        "--smoke",
        action="store_true",
        help=f"only check that every notebook runs, at the smallest size, and write to {SMOKE_RUN}",
    )
    options = parser.parse_args(arguments)
    with exit_on_error():
        out = check_run_folder(options.out or (SMOKE_RUN if options.smoke else DEFAULT_RUN))
        replicate(out, options.reps, options.adhd200, options.scheduler, options.jobs, options.smoke)


if __name__ == "__main__":
    main()
