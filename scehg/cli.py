"""The `scehg` command. Slow libraries are imported only when a command runs, so `--help` is instant."""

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

from .core.errors import InputError, ScehgWarning
from .core.options import OPTIONS

# The options of `load_cohort` that have a flag, with their defaults. Phenotypes are passed on separately.
READING_DEFAULTS: dict[str, Any] = {
    name: option.default
    for name, option in OPTIONS.items()
    if (option.metadata["flag"] or option.default is False) and name != "phenotypes"
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name may contain letters that the terminal cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _load_libraries(options.method)
        with _collect_warnings() as warning_messages:
            options.run(options, warning_messages)
    except KeyboardInterrupt:
        _print("scehg: interrupted.", sys.stderr)
        return 130
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        _print(f"scehg: error: {_error_message(error)}", sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scehg",
        description="Find subgroups of subjects by their brain connectivity, and each subgroup's network.",
        epilog="To see an example, run `scehg demo --out demo`. Each command lists its own options, as in "
        "`scehg fit --help`.",
    )
    parser.add_argument("--version", action="version", version=f"scehg {scehg.__version__}")
    commands = parser.add_subparsers(title="commands", required=True)
    help_text = (
        "Look for subgroups in regional time series or connectivity matrices, and write tables and a report."
    )
    fit = commands.add_parser("fit", help=help_text, description=help_text)
    fit.set_defaults(run=_run_fit)
    help_text = "Assign new subjects to the clusters of an earlier fit, and see if the clusters replicate."
    epilog = "The new files are read in the same way as those of the fit, unless an option says otherwise."
    predict = commands.add_parser("predict", help=help_text, description=help_text, epilog=epilog)
    predict.set_defaults(run=_run_predict, method="refined")
    predict.add_argument(
        "result",
        type=_parse_path,
        metavar="RESULT",
        help="The folder that `scehg fit --method refined` wrote.",
    )
    help_text = "Show what a fit would read, and draft a table that lists each file with its subject."
    inspect = commands.add_parser("inspect", help=help_text, description=help_text)
    inspect.set_defaults(run=_run_inspect, method=None)
    add = inspect.add_argument_group("output").add_argument
    help_text = "Write the scan table to this file. You can correct it and give it to `scehg fit`."
    add("--out", type=_parse_path, metavar="CSV", help=help_text)
    add(
        "--force",
        action="store_true",
        help="Write the table even if the file exists. The old one is renamed.",
    )
    help_text = "Simulate a small cohort, write it to DIR/cohort, and analyse it."
    demo = commands.add_parser("demo", help=help_text, description=help_text)
    demo.set_defaults(run=_run_demo)
    for command in fit, predict, inspect:
        _add_input_options(command, command is not predict)

    count = _number_type(int, lambda value: value >= 1, "a whole number of at least 1")
    seed = _number_type(int, lambda value: 0 <= value < 2**32, "a whole number from 0 to 4294967295")
    jobs = _number_type(int, lambda value: value >= 1 or value == -1, "at least 1, or -1 for all cores")
    rate = _number_type(float, lambda value: 0 < value < 1, "a number between 0 and 1, such as 0.05")
    penalty = _number_type(float, lambda value: 0 < value < float("inf"), "a number above 0, such as 0.1")
    for command in fit, predict, demo:
        add = command.add_argument_group("output").add_argument
        add("--out", required=True, type=_parse_path, metavar="DIR", help="The folder for the results.")
        add("--force", action="store_true", help="Replace an earlier result in DIR.")
        add = command.add_argument_group("method").add_argument
        if command is not predict:
            help_text = (
                "'scehg', the default, is the paper's model, and always looks for two clusters or more. "
                "'refined' also tests whether there are subgroups at all, and we recommend it for your data."
            )
            add("--method", choices=["scehg", "refined"], default="scehg", help=help_text)
            add(
                "--n-clusters",
                type=count,
                metavar="K",
                help="Make this many clusters. By default, their number is chosen from the data.",
            )
            help_text = (
                "The penalty of the graphical lasso. A larger one leaves fewer edges in each subject's "
                "network. By default, it is chosen from the data. Only for --method scehg."
            )
            add("--alpha", type=penalty, help=help_text)
            help_text = (
                "Remove the effects of these phenotypes, such as site, age or head motion, before "
                "clustering. Needs --method refined."
            )
            add("--adjust", nargs="+", action="extend", default=[], metavar="COLUMN", help=help_text)
            add(
                "--fdr",
                type=rate,
                metavar="RATE",
                help="The false discovery rate for the edges, and for the differences between clusters. "
                "The default is 0.05. Needs --method refined.",
            )
            help_text = (
                "Estimate how weak a subgroup this study could have found, by adding artificial ones to the "
                "data. This takes 100 more fits. Needs --method refined."
            )
            add("--power", action="store_true", help=help_text)
            for flag, example in {"--categories": "site codes", "--numbers": "age in whole years"}.items():
                help_text = f"Treat these phenotypes as {flag[2:]}. Use it for columns such as {example}."
                add(flag, nargs="+", action="extend", default=[], metavar="COLUMN", help=help_text)
        add(
            "--groups",
            metavar="COLUMN",
            help="The phenotype that names each scan's person or family, if some scans are related."
            + ("" if command is predict else " Needs --method refined."),
        )
        add("--seed", type=seed, default=0, metavar="N", help="The random seed. The default is 0.")
        add = command.add_argument_group("computing").add_argument
        add("--jobs", type=jobs, default=-1, metavar="N", help="The number of cores to use. By default, all.")
        add("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
    return parser


def _add_input_options(command: argparse.ArgumentParser, for_fit: bool) -> None:
    """Add the options for reading data. Those not given stay unset, so `predict` can use the fit's."""
    switch: Any = "store_true" if for_fit else argparse.BooleanOptionalAction
    add = command.add_argument_group("input", argument_default=argparse.SUPPRESS).add_argument
    add(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="Your scans, as files, folders, patterns such as 'data/*.csv', or .tar.gz or .zip archives. "
        "Or give a scan table, which lists each file with its subject, as `scehg inspect` writes it.",
    )
    for name, option in OPTIONS.items():
        flag = {"action": switch} if option.default is False else option.metadata["flag"]
        if flag and (for_fit or not option.metadata["by_fit"]):
            add(f"--{name.replace('_', '-')}", help=option.metadata["about"], **flag)
    command.set_defaults(phenotypes=None)


def _number_type(kind: type, is_valid: Callable[[Any], bool], expected: str) -> Callable[[str], Any]:
    """Return an argparse type that parses a number and checks that it is valid."""

    def parse(text: str) -> Any:
        with suppress(ValueError):
            if is_valid(value := kind(text)):
                return value
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")

    return parse


def _parse_path(text: str) -> Path:
    if not text:
        # This is usually an unset shell variable, and Path would read it as the current folder.
        raise argparse.ArgumentTypeError("the folder's name is empty")
    return Path(text).expanduser() if text.startswith(("~/", f"~{os.sep}")) else Path(text)


def _load_libraries(method: str | None) -> None:
    """Import the libraries with the garbage collector paused.

    Imports take most of the time of a small run, and pausing the collector saves a quarter.
    """
    gc.disable()
    try:
        import_module(".report", __package__)
        if method:
            import_module(".refined" if method == "refined" else ".estimator", __package__)
    finally:
        gc.freeze()
        gc.enable()


def _check_fit_options(options: argparse.Namespace) -> None:
    """Check the options and the output folder, so that a mistake is reported before any work is done."""
    required_method = dict.fromkeys(["adjust", "fdr", "power", "groups"], "refined") | {"alpha": "scehg"}
    for name, method in required_method.items():
        if getattr(options, name) and options.method != method:
            raise InputError(f"--{name} needs --method {method}.")
    from .report.folder import check_folder
    from .report.results import OUTPUT_FILES

    check_folder(options.out, OUTPUT_FILES, options.force)


def _run_fit(options: argparse.Namespace, warning_messages: list[str]) -> None:
    _check_fit_options(options)
    from .io.inputs import confound_table, covariate_kinds, group_column, read_cohort
    from .report import save_results

    reading = READING_DEFAULTS | _given_reading_options(options)
    parameters = {"n_clusters": options.n_clusters, "random_state": options.seed, "n_jobs": options.jobs}
    model: Any
    power = None
    with scehg.use_scheduler(options.scheduler):
        cohort = read_cohort(
            options.inputs, options.phenotypes, options.adjust, reading, bool(options.groups)
        )
        _print("\n".join(cohort.notes))
        kinds = covariate_kinds(cohort, options.categories, options.numbers)
        if options.method == "scehg":
            model = scehg.SCEHG(**parameters, alpha=options.alpha).fit(cohort)
        else:
            confounds = confound_table(cohort, options.adjust)
            rate = {"fdr": options.fdr} if options.fdr else {}
            groups = group_column(cohort, options.groups)
            confound_kinds = {
                name: kind for name, kind in kinds.items() if confounds is not None and name in confounds
            }
            model = scehg.RefinedSCEHG(**parameters, **rate).fit(
                cohort, confounds=confounds, groups=groups, kinds=confound_kinds
            )
            if options.power:
                _print("Adding artificial subgroups to the data, to see what could have been found.")
                power = model.power(cohort, confounds)
            if model.n_clusters_ > 1:
                _print(
                    "Repeating the analysis with other choices, to see whether it finds the same clusters."
                )
    settings = _settings_to_record(options, reading) | {"kinds": kinds}
    _print_summary(
        options.out,
        save_results(options.out, model, cohort, options.force, warning_messages, settings, power),
    )


def _run_predict(options: argparse.Namespace, warning_messages: list[str]) -> None:
    from .io.inputs import group_column, read_as_fitted
    from .report import load_model
    from .report.prediction import check_prediction_folder, save_prediction

    model = load_model(options.result)
    check_prediction_folder(options.out, options.force)
    with scehg.use_scheduler(options.scheduler):
        cohort, confounds, reading = read_as_fitted(
            model, options.inputs, options.phenotypes, _given_reading_options(options), bool(options.groups)
        )
        _print("\n".join(cohort.notes))
        settings = {"result": options.result, **_settings_to_record(options, reading)}
        arguments = (
            options.force,
            warning_messages,
            settings,
            options.seed,
            options.jobs,
            group_column(cohort, options.groups),
        )
        run = save_prediction(options.out, model, cohort, confounds, *arguments)
    _print_summary(options.out, run)


def _run_inspect(options: argparse.Namespace, warning_messages: list[str]) -> None:
    from .core.validation import check_series
    from .io import inspect_cohort
    from .report.inspection import check_table_path, describe_inspection, save_scan_table

    if options.out:
        check_table_path(options.out, options.force)
    inspection = inspect_cohort(
        options.inputs, phenotypes=options.phenotypes, **_given_reading_options(options)
    )
    _print("\n".join(describe_inspection(inspection)))
    if options.out:
        save_scan_table(inspection, options.out)
        _print(f"\nWrote {options.out}. Check it, and give it to `scehg fit` with the same options.")
    else:
        _print("\nAdd --out scans.csv to get a table of each file and its subject, which you can correct.")
    if inspection.problem:
        raise InputError(f"A fit would stop: {inspection.problem}")
    check_series(inspection.cohort, min_subjects=1)


def _given_reading_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the options for reading data that the user gave, as arguments for `load_cohort`."""
    given = {name: value for name, value in vars(options).items() if name in READING_DEFAULTS}
    return given | ({"regions": ",".join(given["regions"])} if "regions" in given else {})


def _settings_to_record(options: argparse.Namespace, reading: dict[str, Any]) -> dict[str, Any]:
    sources = {"inputs": options.inputs, "phenotypes": options.phenotypes or []}
    return {**sources, **reading, "groups": options.groups, "scheduler": options.scheduler}


def _print_summary(folder: Path, run: dict[str, Any]) -> None:
    _print("\n" + "\n".join(run["finding"]))
    others = ", ".join(name for name in run["outputs"][1:] if not name.startswith("figure_"))
    _print(f"\nOpen {folder / 'report.html'} to see the full report.")
    _print(f"The same folder has each figure as PDF and PNG, and these files: {others}.")


def _run_demo(options: argparse.Namespace, warning_messages: list[str]) -> None:
    _check_fit_options(options)
    from .report.demo import write_demo_cohort

    folder = options.out / "cohort"
    options.inputs, options.phenotypes = write_demo_cohort(folder, options.force)
    _print(
        f"Wrote a simulated cohort with three subgroups to {folder}. The analysis is not told who is in "
        "which. The report compares its clusters with the true subgroups, which are in the column 'group'."
    )
    _run_fit(options, warning_messages)


@contextmanager
def _collect_warnings() -> Iterator[list[str]]:
    """Print each warning once, without its file and line, and yield the list that collects the messages."""
    seen: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.append(str(message))
            _print(f"Warning: {message}", sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ScehgWarning)
        warnings.showwarning = show
        yield seen


def _error_message(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else str(error)
    if isinstance(error, MemoryError):
        return f"Out of memory. Try a smaller number for --jobs, or fewer regions. {error}"
    return f"Unexpected {type(error).__name__}: {error}. To report it, run again with PYTHONDEVMODE=1."


def _print(text: str, stream: TextIO | None = None) -> None:
    """Print text with control characters escaped, since those in a file name could control the terminal."""
    text = "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )
    try:
        print(text, file=stream, flush=True)
    except OSError:
        # Discard further output, so that a closed pipe or a log on a full disk does not stop the run.
        os.dup2(os.open(os.devnull, os.O_WRONLY), (stream or sys.stdout).fileno())
