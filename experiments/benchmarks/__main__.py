"""Measure time and memory beside peers, into a run folder. Leave the machine otherwise idle."""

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
    return Table(text.astype(object).fillna(""), rows, "Wall times, on all cores unless stated.", n_labels=1)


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
    return Table(text.astype(object).fillna(""), rows, "Wall times, compilation apart.", n_labels=3)


def exponents_table(costs: pd.DataFrame) -> Table:
    slopes = scaling.exponents(costs)
    text = slopes.round(1).set_axis(["Method", "Against", "Time", "Memory"], axis=1)
    return Table(text, slopes, "Exponents: slopes on logarithmic axes over the three largest sizes.", 2)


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
    parser.add_argument("--only", action="append", choices=PARTS, help="measure these again; keep the rest")
    parser.add_argument(
        "--adhd200", type=absolute, metavar="PATH", help="the data; without it, skip its rows"
    )
    parser.add_argument("--out", type=absolute, default=DEFAULT_RUN, metavar="DIR", help="the run folder")
    options = parser.parse_args()
    with exit_on_error():
        run(check_run_folder(options.out), options.only or PARTS, options.adhd200)


if __name__ == "__main__":
    main()
