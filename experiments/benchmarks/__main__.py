"""Measure the time and memory of scehg and of other software. Run nothing else on the computer meanwhile."""

import argparse
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from experiments.benchmarks import commands, estimators, glasso, release, scaling
from experiments.harness.commands import absolute, check_run_folder, exit_on_error
from experiments.harness.formats import Table
from experiments.harness.paths import DEFAULT_RUN, results_folder, write_atomically
from experiments.harness.records import start_record, write_record

SUITES = {
    "release": release.run,
    "commands": commands.run,
    "estimators": estimators.run,
    "glasso": glasso.run,
}
PARTS = [*SUITES, "scaling"]


def format_values(values: pd.Series, form: str) -> pd.Series:
    """Round the values to three significant digits, and format them with ``form``."""
    return values.map(lambda value: form.format(float(f"{value:.3g}")), na_action="ignore")


def release_table(rows: pd.DataFrame) -> Table:
    text = pd.DataFrame(
        {
            "Work": rows.work.where(rows.seconds.notna(), rows.work + ": " + rows.outcome.astype(str)),
            "Seconds": format_values(rows.seconds, "{:,g}"),
            release.PEER: format_values(rows.peer_seconds, "{:,g}"),
            "Speed-up": format_values(rows.peer_seconds / rows.seconds, "{:.1f}"),
            "Peak GB": format_values(rows.gigabytes, "{:.2f}"),
            f"{release.PEER} GB": format_values(rows.peer_gigabytes, "{:.2f}"),
        }
    )
    caption = (
        "The elapsed time in seconds and the peak memory in gigabytes, for this release and for release "
        f"{release.PEER}. A speed-up above 1 means that this release is faster. The fits use all cores, "
        "except those that say otherwise and the first fits."
    )
    return Table(text.astype(object).fillna(""), rows, caption, n_labels=1)


def timings_table(rows: pd.DataFrame) -> Table:
    text = pd.DataFrame(
        {
            "Work": rows.work.mask(rows.work.duplicated()),
            "Outcome": rows.outcome,
            "Peer": rows.peer,
            "Time": format_values(rows.seconds, "{:g} s"),
            "Peer's time / ours": format_values(rows.peer_seconds / rows.seconds, "{:,g}"),
            "Peak memory": format_values(rows.gigabytes, "{:g} GB"),
        }
    )
    caption = (
        "Our elapsed time for each task, without the compilation that a first run needs. A peer is other "
        "code that we timed on the same data, and a ratio above 1 means that ours is faster. SPRclust is "
        "the clustering step of SCEHG, and its sizes are subjects x features. X @ X.T is one matrix product "
        "of those features, which serves as a yardstick. The number of regions is p."
    )
    return Table(text.astype(object).fillna(""), rows, caption, n_labels=3)


def exponents_table(costs: pd.DataFrame) -> Table:
    slopes = scaling.exponents(costs)
    text = slopes.round(1).set_axis(["Method", "Against", "Time", "Memory"], axis=1)
    caption = (
        "How the time and the memory of a fit grow with the number of subjects (n) or of regions (p). An "
        "entry of 1 means that twice the size costs twice as much, and 2 that it costs four times as much. "
        "Each is the slope on logarithmic axes, over the three largest sizes that we measured."
    )
    return Table(text, slopes, caption, n_labels=2)


TABLES: dict[str, Callable[[pd.DataFrame], Table]] = {"release": release_table, "scaling": exponents_table}


def run(out: str | Path, parts: list[str], adhd200: Path | None) -> None:
    results = results_folder(out)
    start_record(out, "benchmark")
    for part in parts:
        print(f"Measuring: {part}", flush=True)
        rows = scaling.measure() if part == "scaling" else pd.DataFrame(SUITES[part](adhd200))
        write_atomically(results / f"benchmark_{part}.csv", rows.to_csv(index=False, float_format="%.4g"))
        print(TABLES.get(part, timings_table)(rows).markdown(), flush=True)

    paths = [results / f"benchmark_{part}.csv" for part in PARTS]
    if all(path.exists() for path in paths):
        release_rows, *timings, costs = map(pd.read_csv, paths)
        rows = pd.concat(timings, ignore_index=True)
        write_atomically(results / "tables" / "benchmark_release.md", release_table(release_rows).markdown())
        write_atomically(results / "tables" / "benchmark.md", timings_table(rows).markdown())
        write_atomically(results / "tables" / "benchmark_scaling.md", exponents_table(costs).markdown())
        scaling.redraw(out)
        files = ["results/benchmark_*.csv", "results/tables/benchmark*.md", "figures/scaling.*"]
        full = not any(
            str(outcome).startswith("skipped") for outcome in [*release_rows.outcome, *rows.outcome]
        )
        write_record(out, "benchmark", full=full, files=files, settings={"random_state": 0})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks", description=__doc__)
    parser.add_argument(
        "--only",
        action="append",
        choices=PARTS,
        help="measure only this part, and keep the run folder's results for the others; may be repeated",
    )
    parser.add_argument(
        "--adhd200",
        type=absolute,
        metavar="PATH",
        help="the folder of the ADHD-200 data; without it, the real scans are skipped",
    )
    parser.add_argument(
        "--out",
        type=absolute,
        default=DEFAULT_RUN,
        metavar="DIR",
        help="the folder for the results (default: %(default)s)",
    )
    options = parser.parse_args()
    with exit_on_error():
        run(check_run_folder(options.out), options.only or PARTS, options.adhd200)


if __name__ == "__main__":
    main()
