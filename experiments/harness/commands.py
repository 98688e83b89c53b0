"""Arguments and error handling that are shared by the commands that run a study."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from papermill import PapermillExecutionError

from experiments.harness.paths import DEFAULT_RUN, run_folder
from scehg.core.errors import InputError


def study_parser(name: str, description: str | None, replications: int) -> argparse.ArgumentParser:
    """Return a parser with the options that every study takes."""
    parser = argparse.ArgumentParser(prog=f"python -m experiments.{name}", description=description)
    add = parser.add_argument
    add(
        "--reps",
        type=_positive_integer,
        default=replications,
        metavar="N",
        help="how many cohorts to draw; fewer give a quicker, rougher result (default: %(default)s)",
    )
    add(
        "--jobs",
        type=_job_count,
        default=-1,
        metavar="N",
        help="the number of worker processes (default: all cores)",
    )
    add("--scheduler", metavar="ADDRESS", help="send the fits to this Dask scheduler")
    add("--out", type=absolute, metavar="DIR", help=f"the folder for the results (default: {DEFAULT_RUN})")
    return parser


def absolute(path: str) -> Path:
    return Path(path).expanduser().resolve()


def check_run_folder(out: str | Path) -> str | Path:
    """Return ``out``, unless it is a file or a run there would overwrite the committed results."""
    folder = run_folder(out)
    if folder.is_file() or folder in (run_folder("."), run_folder("experiments")):
        raise InputError(
            f"{folder} cannot be a run folder, because it is a file or holds the project's own results. "
            "Choose another, such as runs/mine."
        )
    return out


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Exit with a short message, and no traceback, on bad input, a failed notebook or Ctrl-C."""
    try:
        yield
    except InputError as error:
        sys.exit(f"error: {error}")
    except PapermillExecutionError as error:
        sys.exit(
            f"error: {error.ename}: {error.evalue}\n"
            "A notebook failed. Its copy under notebooks/ in the folder of results has the traceback."
        )
    except KeyboardInterrupt:
        sys.exit("Stopped. The finished fits are kept, so run the same command again to resume.")


def _positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 1, not {text!r}")
    return int(text)


def _job_count(text: str) -> int:
    return -1 if text == "-1" else _positive_integer(text)
