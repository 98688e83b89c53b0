"""Run methods on the same draws, resumably.

The results, and so replications.csv and sensitivity.csv, have a row for each fit and true cluster:

design, scenario, n_k, p, replication
    The draw. Replications count from 0.
method, cluster
    The method, followed in brackets by any grids that are open (see `readings`); the true cluster, from 0.
status
    "ok", or why the fit failed. A failed fit has no scores.
k, rand, arand, jaccard
    The number of clusters found and their scores, the same in a fit's three rows.
tpr, tnr, fdr
    This true cluster's graph scores, if the method gives graphs.
differing_tpr, differing_tnr, differing_fdr
    The same for the edges that this cluster has and another lacks.
edge_*
    -1 if a tuned value is the lowest of its grid, 1 if the highest, and otherwise 0. For alpha, the mean
    over the subjects.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from experiments.harness.cache import Store, code_key
from experiments.harness.paths import cache_folder
from experiments.simulation.draws import (
    DIFFERING,
    EDGE,
    RANDOM_STATE,
    SCENARIOS,
    SIZES,
    Design,
    Draw,
    Method,
    score_draw,
)
from experiments.simulation.methods.readings import DESIGN
from scehg.core.parallel import parallel_map
from scehg.core.validation import check_number
from scehg.simulate import check_design

CELL = ["design", "scenario", "n_k", "p"]
FIT = [*CELL, "method", "replication"]
GRAPH_SCORES = ["tpr", "tnr", "fdr"]
PAPER_SCORES = ["k", "rand", "arand", "jaccard", *GRAPH_SCORES]
SCORES = [*PAPER_SCORES, *(DIFFERING + score for score in GRAPH_SCORES)]
COLUMNS = [*FIT, "cluster", "status", *SCORES]


def plan(
    replications: int,
    design: Design = DESIGN,
    scenarios: Iterable[int] = tuple(SCENARIOS),
    sizes: Iterable[Sequence[int]] = SIZES,
    random_state: int = RANDOM_STATE,
) -> list[Draw]:
    """The draws of a study. They go replication by replication, so that the progress bar's estimate holds."""
    check_number("replications", replications, 1, integer=True)
    check_design(design)
    cells = [(scenario, n_k, p) for scenario, (n_k, p) in product(scenarios, sizes)]
    for scenario, _, _ in cells:
        check_number("scenario", scenario, min(SCENARIOS), max(SCENARIOS), integer=True)
    return [Draw(design, *cell, r, random_state) for r in range(replications) for cell in cells]


def run(
    draws: Sequence[Draw],
    methods: Mapping[str, Method],
    run_dir: str | Path,
    n_jobs: int | None = None,
    part: str = "simulation",
) -> pd.DataFrame:
    """One row a fit and true cluster: `COLUMNS`, the `edge_columns`, and the fit's CPU ``seconds``.

    Each method is cached, in the folder of this ``part`` of the run, under a digest of its own code and of
    the numerical libraries' versions.
    """
    folder = cache_folder(run_dir) / part
    stores = {name: Store(folder, code_key(score_draw, method)) for name, method in methods.items()}
    results = {(draw, name): stores[name].get(_identity(draw)) for draw in draws for name in methods}
    tasks = [(draw, {name: methods[name] for name in methods if not results[draw, name]}) for draw in draws]
    tasks = [task for task in tasks if task[1]]
    if tasks:
        computed = parallel_map(score_draw, tasks, n_jobs, progress="Draws", processes=True)
        for (draw, _), scored in zip(tasks, computed, strict=True):
            for name, rows in scored.items():
                stores[name].put(_identity(draw), rows)
                results[draw, name] = rows
    rows = [
        draw._asdict() | {"design": str(draw.design), "method": name} | row
        for draw, name in product(sorted(draws), methods)
        for row in results[draw, name]
    ]
    table = pd.DataFrame(rows)
    table = table.reindex(columns=[*COLUMNS, *edge_columns(table), "seconds"])
    return table.astype(dict.fromkeys(SCORES, float)).round(6)


def edge_columns(rows: pd.DataFrame) -> list[str]:
    return sorted((column for column in rows if column.startswith(EDGE)), key=str.lower)


def _identity(draw: Draw) -> str:
    return " ".join(map(str, draw))
