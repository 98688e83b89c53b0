"""The `scehg` command. Heavy libraries load only inside a command, so that `--help` is instant."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

import scehg

from .core.errors import InputError, ScehgWarning, listing


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal lacks letters for
    try:
        _load_libraries(options.method)
        with _plain_warnings() as doubts:
            options.run(options, doubts)
    except KeyboardInterrupt:
        _say("scehg: interrupted.", sys.stderr)
        return 130
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        _say(f"scehg: error: {_explain(error)}", sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scehg", description=scehg.__doc__, epilog="Try: scehg demo --out demo"
    )
    parser.add_argument("--version", action="version", version=f"scehg {scehg.__version__}")
    commands = parser.add_subparsers(title="commands", required=True)
    about = "Cluster subjects by their region time series, and write tables and a report."
    fit = commands.add_parser("fit", help=about, description=about)
    fit.set_defaults(run=_fit)
    about = "Write a small simulated cohort to DIR/cohort, and fit it."
    demo = commands.add_parser("demo", help=about, description=about)
    demo.set_defaults(run=_demo, lobes=False, pattern=None, transpose=False, drop_dead_regions=False)

    add = fit.add_argument_group("input").add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders, globs, or .tar.gz or .zip archives")
    add("--pattern", metavar="GLOB", help="read only the files that match; put it in quotes")
    add("--transpose", action="store_true", help="the files' rows are regions, not time points")
    add("--lobes", action="store_true", help="average AAL regions into eight lobes")
    add("--drop-dead-regions", action="store_true", help="drop for everyone a region that anyone lacks")
    add("--phenotypes", action="append", metavar="CSV", help="a table with a row a subject; may be repeated")

    count = _number(int, lambda value: value >= 1, "a whole number of at least 1")
    seed = _number(int, lambda value: 0 <= value < 2**32, "a whole number from 0 to 4294967295")
    jobs = _number(int, lambda value: value >= 1 or value == -1, "at least 1, or -1 for all cores")
    rate = _number(float, lambda value: 0 < value < 1, "a number between 0 and 1, such as 0.05")
    for command in fit, demo:
        add = command.add_argument_group("output").add_argument
        add("--out", required=True, type=_folder, metavar="DIR", help="the folder to write to")
        add("--force", action="store_true", help="replace an earlier result in DIR")
        add = command.add_argument_group("method").add_argument
        about = "scehg (default) is the paper's; refined tests subgroups and edges, and can find none"
        add("--method", choices=["scehg", "refined"], default="scehg", help=about)
        add("--n-clusters", type=count, metavar="K", help="the number of clusters (default: from the data)")
        about = "refined: phenotypes to remove before clustering, such as site or age"
        add("--adjust", nargs="+", action="extend", default=[], metavar="COLUMN", help=about)
        add("--fdr", type=rate, metavar="RATE", help="refined: false discovery rate of edges (default: 0.05)")
        add("--seed", type=seed, default=0, metavar="N", help="the random state (default: 0)")
        add = command.add_argument_group("computing").add_argument
        add("--jobs", type=jobs, default=-1, metavar="N", help="cores to use (default: all)")
        add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster at tcp://HOST:PORT")
    return parser


def _number(kind: type, valid: Callable[[Any], bool], expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        with suppress(ValueError):
            if valid(value := kind(text)):
                return value
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")

    return parse


def _folder(text: str) -> Path:
    if not text:  # an unset shell variable, which Path would read as the current folder
        raise argparse.ArgumentTypeError("the folder's name is empty")
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _load_libraries(method: str) -> None:
    """Import with the garbage collector paused. Imports are most of a small run, and this saves a quarter."""
    gc.disable()
    try:
        import_module(".report", __package__)
        import_module(".refined" if method == "refined" else ".estimator", __package__)
    finally:
        gc.freeze()
        gc.enable()


def _check(options: argparse.Namespace) -> None:
    """Refuse what can be refused before any work is done."""
    if options.method != "refined" and (options.adjust or options.fdr):
        raise InputError(f"{'--adjust' if options.adjust else '--fdr'} needs --method refined.")
    from .report.folder import check_folder
    from .report.results import OUTPUTS

    check_folder(options.out, OUTPUTS, options.force)


def _fit(options: argparse.Namespace, doubts: list[str]) -> None:
    _check(options)
    from .report import save_results

    reading = {
        name: getattr(options, name) for name in ("lobes", "pattern", "transpose", "drop_dead_regions")
    }
    with scehg.use_scheduler(options.scheduler):
        cohort = scehg.load_cohort(options.inputs, phenotypes=options.phenotypes, **reading)
        _say("\n".join(cohort.notes))
        model = _fitted_model(options, cohort)
    settings = {"inputs": options.inputs, "phenotypes": options.phenotypes or [], **reading}
    settings["scheduler"] = options.scheduler
    run = save_results(options.out, model, cohort, force=options.force, warnings=doubts, settings=settings)
    _say("\n" + "\n".join(run["finding"]))
    _say(f"\nOpen {options.out / 'report.html'}. Beside it: {', '.join(run['outputs'][1:])}.")


def _fitted_model(options: argparse.Namespace, cohort: Any) -> Any:
    shared = {"n_clusters": options.n_clusters, "random_state": options.seed, "n_jobs": options.jobs}
    if options.method == "scehg":
        return scehg.SCEHG(**shared, progress=True).fit(cohort)
    from .covariates import match_columns
    from .report.tables import covariate_table

    known = covariate_table(cohort)
    adjust = match_columns(options.adjust, list(known))
    if unknown := [name for name in adjust if name not in known]:
        have = (
            f"there are {listing(list(known), 40)}"
            if options.phenotypes
            else "give a table with --phenotypes"
        )
        raise InputError(f"--adjust: there is no column {listing(unknown)}; {have}.")
    confounds = known[adjust] if adjust else None
    rate = {"fdr": options.fdr} if options.fdr else {}
    return scehg.RefinedSCEHG(**shared, **rate, progress=True).fit(cohort, confounds=confounds)


def _demo(options: argparse.Namespace, doubts: list[str]) -> None:
    _check(options)
    from .report.demo import write_demo_cohort

    folder = options.out / "cohort"
    options.inputs, options.phenotypes = write_demo_cohort(folder, options.force)
    _say(f"Simulated three groups in {folder}. The fit does not see them; the report compares it with them.")
    _fit(options, doubts)


@contextmanager
def _plain_warnings() -> Iterator[list[str]]:
    """Print each warning once, as a sentence, and gather them."""
    seen: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.append(str(message))
            _say(f"Warning: {message}", sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ScehgWarning)
        warnings.showwarning = show
        yield seen


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else str(error)
    if isinstance(error, MemoryError):
        return f"Out of memory; fewer --jobs or fewer regions need less. {error}"
    return f"Unexpected {type(error).__name__}: {error}. To report it, run again with PYTHONDEVMODE=1."


def _say(text: str, stream: TextIO | None = None) -> None:
    # Control characters in a file's name could drive the terminal.
    text = "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )
    try:
        print(text, file=stream, flush=True)
    except OSError:  # `scehg fit ... | head`, or a log on a full disk, still writes its result
        os.dup2(os.open(os.devnull, os.O_WRONLY), (stream or sys.stdout).fileno())
