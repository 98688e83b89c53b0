"""Save and load the summaries of the ADHD study. They hold no data on individual subjects."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.harness.paths import RunDir, results_folder, write_atomically
from scehg.core.errors import InputError


class Results(NamedTuple):
    cohort: pd.DataFrame  # a row for each kind of scan, site and diagnosis
    fits: pd.DataFrame  # a row for each tuned fit of SCEHG
    edges: pd.DataFrame  # a row for each pair of lobes in each fit of the paper's procedure
    search: pd.DataFrame  # a row for each wide grid
    refined: pd.DataFrame  # a row for each fit of RefinedSCEHG
    network: pd.DataFrame  # the strongest edges between all regions


def save_results(results: Results, run_dir: str | Path) -> None:
    for name, table in results._asdict().items():
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        write_atomically(results_folder(run_dir) / "adhd" / f"{name}.csv", text)


def load_results(run_dir: RunDir = None) -> Results:
    paths = [results_folder(run_dir) / "adhd" / f"{name}.csv" for name in Results._fields]
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"There are no ADHD results at {missing[0]}. Run `make replicate ADHD200=path`.")
    return Results(*map(pd.read_csv, paths))


def differential_edges(edges: pd.DataFrame) -> pd.DataFrame:
    """Return the edges that only one group has. A group lacks an edge if at least half of its members do."""
    one, other = edges.absent_in_1.to_numpy(), edges.absent_in_2.to_numpy()
    # The shares of Group 2 are NaN if all subjects form one cluster.
    return edges[((one >= 0.5) != (other >= 0.5)) & ~np.isnan(other)]


def degrees(edges: pd.DataFrame) -> Counter[str]:
    """Return the number of edges of each region."""
    return Counter([*edges.region_a, *edges.region_b])


def hubs(degrees: Counter[str]) -> list[str]:
    """Return the regions that have the most edges."""
    return sorted(region for region, degree in degrees.items() if degree == max(degrees.values()))
