"""Rebuild the paper's tables and figures by running the notebooks, and compare with the committed results."""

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
from experiments.compare.runner import affordable
from experiments.compare.scoring import score_draw
from experiments.harness.commands import absolute, checked_folder, plain_errors, run_parser
from experiments.harness.memory import PeakMemory
from experiments.harness.notebooks import run_notebook
from experiments.harness.paths import DEFAULT_RUN, run_folder
from experiments.harness.records import forget_record, write_record
from experiments.simulation import diagrams
from experiments.simulation.draws import RANDOM_STATE, SIZES, paper_design
from experiments.simulation.methods import select
from experiments.simulation.study import FULL_REPLICATIONS, committed_seconds
from experiments.simulation.summary import check_against_committed
from experiments.simulation.sweeps import study as sweeps
from scehg.core.errors import InputError
from scehg.core.parallel import use_scheduler

SMOKE_RUN = "runs/smoke"
OTHER_SECONDS = 150  # of CPU time: compilation, the other notebooks and the figures
SWEEP_SECONDS = 10  # of CPU time for one replication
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
    if adhd200 is not None and not adhd200.exists():
        raise InputError(f"There are no ADHD-200 data at {adhd200}.")
    with use_scheduler(scheduler):  # a wrong address should stop the run now
        pass
    sizes = SIZES[:1] if smoke else SIZES
    replications, n_jobs = (1, 1) if smoke else (replications, n_jobs)
    work: dict[str, Any] = {"run_dir": out, "n_jobs": n_jobs, "scheduler": scheduler}
    committed = Path(out) / "committed"  # for notebooks that show those results, apart from computed ones

    if not smoke:
        print(forecast(replications, n_jobs, scheduler, adhd200 is not None), flush=True)
    forget_record(out, "simulation")
    # The short notebooks use one core, and so run beside the long ones.
    aside = partial(run_notebook, bars=False)
    short = [
        partial(aside, "02_designs", out, run_dir=out),
        partial(aside, "03_scenario", out, replications=min(replications, 3), run_dir=out),
        partial(aside, "09_compare", out, run_dir=Path(out) / "compare", n_jobs=1),
    ]
    if smoke:
        short.append(partial(aside, "06_refined", committed, run_dir=None))
        short.append(partial(aside, "07_your_data", out, run_dir=Path(out) / "your_data"))
    in_turn = not smoke and effective_n_jobs(n_jobs) == 1
    with PeakMemory() as memory:
        # The tour compiles SCEHG's solvers while we compile the rest, so that no worker has to.
        with _meanwhile([partial(aside, "01_tour", out)], in_turn):
            _compile_rivals()
            diagrams.redraw(out)
        with _meanwhile(short, in_turn):
            run_notebook("04_tables", out, replications=replications, sizes=list(map(list, sizes)), **work)
            run_notebook("10_sweeps", out, replications=min(replications, sweeps.FULL_REPLICATIONS), **work)
    settings = {"replications": replications, "random_state": RANDOM_STATE}
    is_full = replications >= FULL_REPLICATIONS
    write_record(out, "simulation", full=is_full, files=FILES, settings=settings, gigabytes=memory.gigabytes)

    if adhd200 is not None:
        fewer: dict[str, Any] = {"replications": replications} if replications < FULL_REPLICATIONS else {}
        run_notebook("05_adhd", out, adhd200=adhd200, **fewer, **work)
    elif smoke:
        run_notebook("05_adhd", committed, run_dir=None)
    if smoke:
        run_notebook("08_reconstruction", committed, replications=1)

    print(f"Tables, figures and notebooks are in {run_folder(out)}.")
    print("Notebooks 06 and 07 are about our own estimator, and `make refined` runs them.")
    if adhd200 is None:
        print(SKIPPED)
    check_against_committed(out, "replications", "sweeps")


def _compile_rivals() -> None:
    truth, sample = Draw(paper_design(), 0).simulate()
    score_draw(truth, sample, select(["RefinedSCEHG", "SCAN-subjects", "SKM-dense", "SCAN-public"]))


@contextmanager
def _meanwhile(steps: Sequence[Callable[[], object]], wait: bool) -> Iterator[None]:
    """Take the steps in turn while the block runs, or with `wait` before it."""
    lane = ThreadPoolExecutor(1)
    try:
        pending = [lane.submit(step) for step in steps]
        if wait:
            for step in pending:
                step.result()
        yield
        for step in pending:
            step.result()
    finally:
        lane.shutdown(cancel_futures=True)


def forecast(replications: int, n_jobs: int, scheduler: str | None, adhd: bool) -> str:
    """About how long a run takes, from the CPU time of the committed one."""
    fits = committed_seconds() * replications / FULL_REPLICATIONS
    fits += SWEEP_SECONDS * min(replications, sweeps.FULL_REPLICATIONS)
    workers = min(affordable(n_jobs), cpu_count())
    minutes = ceil((OTHER_SECONDS + fits) / workers / 60)
    return (
        f"This takes about {minutes} minutes on {workers} core{'s' * (workers > 1)}"
        f"{', and more for the ADHD study' * adhd}. "
        f"Fits that are already stored{' or sent to the cluster' * bool(scheduler)} make it shorter."
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = run_parser("replicate", __doc__, FULL_REPLICATIONS)
    parser.add_argument("--adhd200", type=absolute, metavar="PATH", help="the data: a folder or the .tar.gz")
    parser.add_argument(
        "--smoke", action="store_true", help=f"the least run of every notebook, in {SMOKE_RUN}"
    )
    options = parser.parse_args(arguments)
    with plain_errors():
        out = checked_folder(options.out or (SMOKE_RUN if options.smoke else DEFAULT_RUN))
        replicate(out, options.reps, options.adhd200, options.scheduler, options.jobs, options.smoke)


if __name__ == "__main__":
    main()
