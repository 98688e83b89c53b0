"""Store the simulation's rows, and compare them with the paper's tables and with the committed run."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.compare.columns import COLUMNS, MAIN_SCORES, edge_columns
from experiments.compare.summary import per_fit
from experiments.harness.paths import RunDir, results_folder, write_atomically
from experiments.simulation.methods import PAPER_FORMS

COUNT_NAMES = {"over": "Too many clusters", "under": "Too few"}


def save_rows(rows: pd.DataFrame, run_dir: str | Path, name: str = "replications") -> None:
    text = io.StringIO()
    rows[[*COLUMNS, *edge_columns(rows)]].to_csv(text, index=False, float_format="%.8g", lineterminator="\n")
    write_atomically(results_folder(run_dir) / f"{name}.csv", text.getvalue())


def load_rows(run_dir: RunDir = None, name: str = "replications") -> pd.DataFrame:
    return pd.read_csv(results_folder(run_dir) / f"{name}.csv")


def paper_summary() -> pd.DataFrame:
    """Return Tables 1 to 4 of the paper (arXiv 2110.04516), with the column names of `summarize`."""
    return pd.read_csv(Path(__file__).with_name("paper_tables.csv")).rename(columns={"k_mean": "k"})


def join_paper_scores(summary: pd.DataFrame) -> pd.DataFrame:
    """Add the paper's scores to a summary as ``paper_*``, with the mean ``squared_error`` of ours.

    All variants of a method are matched with the same row of the paper. Methods that the paper lacks are
    dropped, and so is SCAN, whose published rows cannot be checked.
    """
    keys = ["scenario", "n_k", "p"]
    paper = paper_summary().set_index([*keys, "method"])[[*MAIN_SCORES, "over", "under"]].add_prefix("paper_")
    in_paper = {form: name for name, forms in PAPER_FORMS.items() for form in forms if name != "SCAN"}
    named = summary.assign(paper_name=summary["method"].str.partition(" [")[0].map(in_paper))
    both = named.join(paper, on=[*keys, "paper_name"], how="inner")
    errors = both[MAIN_SCORES].to_numpy() - both[[f"paper_{score}" for score in MAIN_SCORES]].to_numpy()
    return both.assign(squared_error=np.mean(errors**2, axis=1))


def distances(summary: pd.DataFrame, by: str | list[str]) -> pd.Series:
    """Return the root mean square difference from the paper's `MAIN_SCORES`, for each group of cells."""
    return np.sqrt(join_paper_scores(summary).groupby(by, sort=False)["squared_error"].mean()).rename(
        "distance"
    )


def check_against_committed(run_dir: str | Path, *names: str) -> None:
    """Print whether a run agrees with the committed results, and exit with an error if it does not."""
    if missing := [name for name in names if not (results_folder() / f"{name}.csv").exists()]:
        print(f"There is no stored {missing[0]}.csv to compare this run with.")
        return
    disagrees, verdict = agreement(
        *(pd.concat(load_rows(folder, name) for name in names) for folder in (run_dir, None))
    )
    if disagrees:
        sys.exit(
            f"{verdict}\nYour run is complete, and its results are kept. If you changed the code and "
            "expected this, `make publish` replaces the stored results with those of a full run."
        )
    print(verdict)


def agreement(rows: pd.DataFrame, committed: pd.DataFrame) -> tuple[bool, str]:
    """Return whether a run disagrees with the committed results on their shared fits, and a message.

    Other hardware rounds differently, which can tip a few fits. A method still agrees if no more than
    a twentieth of its fits differ and none of its mean scores moves by more than 0.01.
    """
    ours, theirs = per_fit(rows).align(per_fit(committed), join="inner")
    if ours.empty:
        return False, "This run shares no fit with the stored results, so it cannot be compared with them."
    differs = pd.Series(~np.isclose(ours, theirs, rtol=0, atol=1e-5, equal_nan=True).all(axis=1), ours.index)
    if not differs.any():
        return (
            False,
            f"This run AGREES with the stored results: all {len(ours):,} shared fits are identical.",
        )
    by_method = differs.groupby("method")
    shifts = (ours - theirs).drop(columns="k").groupby("method").mean().abs().max(axis=1).fillna(0)
    disagrees = bool((by_method.mean() > 0.05).any() or (shifts > 0.01).any())
    verdict = "DISAGREES" if disagrees else "AGREES closely"
    details = [
        f"\n  {method}: {fits.sum()} of {len(fits)} fits differ; means move by up to {shifts[method]:.4f}"
        for method, fits in by_method
        if fits.any()
    ]
    return disagrees, f"This run {verdict} with the stored results:{''.join(details)}"
