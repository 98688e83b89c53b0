"""Run the study of RefinedSCEHG through its notebook."""

import sys
from collections.abc import Sequence

from papermill import PapermillExecutionError

from experiments.harness.commands import absolute, checked_folder, plain_errors, run_parser
from experiments.harness.notebooks import run_notebook
from experiments.harness.paths import DEFAULT_RUN, run_folder
from experiments.harness.records import forget_record
from experiments.refined.study import FULL_REPLICATIONS, record
from scehg.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> None:
    parser = run_parser("refined", __doc__, FULL_REPLICATIONS)
    parser.add_argument("--adhd200", type=absolute, metavar="PATH", help="the ADHD-200 folder or .tar.gz")
    options = parser.parse_args(arguments)
    with plain_errors():
        out = checked_folder(options.out or DEFAULT_RUN)
        if options.adhd200 is not None and not options.adhd200.exists():
            raise InputError(f"There are no ADHD-200 data at {options.adhd200}.")
        forget_record(out, "refined")
        work = {"adhd200": options.adhd200, "n_jobs": options.jobs, "scheduler": options.scheduler}
        try:
            run_notebook("06_refined", out, run_dir=out, replications=options.reps, **work)
        except PapermillExecutionError as error:
            sys.exit(f"error: {error.ename}: {error.evalue}")
        record(out, options.reps)
    print(f"Tables, figures and the notebook are in {run_folder(out)}.")
    if options.adhd200 is None:
        print(
            "Skipped the tests on real scans: they need ADHD200=path. docs/adhd.md says how to get the data."
        )


if __name__ == "__main__":
    main()
