"""Run the study of RefinedSCEHG through its notebook."""

from collections.abc import Sequence
from pathlib import Path

from experiments.harness.commands import absolute, check_run_folder, exit_on_error, study_parser
from experiments.harness.notebooks import run_notebook
from experiments.harness.paths import DEFAULT_RUN, run_folder
from experiments.harness.records import start_record
from experiments.refined.plan import FULL_REPLICATIONS
from experiments.refined.real import Folders
from experiments.refined.study import RANDOM_STATE, record
from scehg.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study_parser("refined", __doc__, FULL_REPLICATIONS)
    for name in Folders._fields:
        parser.add_argument(
            f"--{name}", type=absolute, metavar="PATH", help="the data; without, skip its tests"
        )
    about = "the random state of the draws; try a change on another than the default, which is published"
    parser.add_argument("--seed", type=int, default=RANDOM_STATE, metavar="N", help=about)
    options = parser.parse_args(arguments)
    paths = {name: getattr(options, name) for name in Folders._fields}
    with exit_on_error():
        out = check_run_folder(options.out or DEFAULT_RUN)
        for name, path in paths.items():
            if path is not None and not path.exists():
                raise InputError(f"There are no {name.upper()} data at {path}.")
        start_record(out, "refined")
        work = {**paths, "n_jobs": options.jobs, "scheduler": options.scheduler, "random_state": options.seed}
        run_notebook("06_refined", out, run_dir=out, replications=options.reps, **work)
        run_notebook("07_your_data", out, run_dir=Path(out) / "your_data")
        record(out, options.reps, options.seed)
    print(f"Tables, figures and the notebooks are in {run_folder(out)}.")
    if missing := [f"{name.upper()}=path" for name, path in paths.items() if path is None]:
        print(f"Skipped the tests that need {', '.join(missing)}: see docs/refined-study.md.")


if __name__ == "__main__":
    main()
