"""Infer the settings that the paper does not state from its own tables, one setting at a time.

A reading is one choice of those settings. In each step, the reading whose scores are closest to the paper's
wins. Only the cells with n_k = 10 are fitted, on draws that no other study uses. The first three steps use
only the rows of PRclust and sparse K-means (SKM). SKM's number of subsamples and tau's grid hardly change the
scores of these cells, so they are fitted to how often the number of clusters is wrong.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil
from pathlib import Path

import pandas as pd

from experiments.baselines.s4 import SMALLEST_BOUND
from experiments.compare.columns import MAIN_SCORES
from experiments.compare.summary import summarize
from experiments.harness.paths import RunDir, results_folder, write_atomically
from experiments.simulation.draws import SIZES, Design
from experiments.simulation.methods.readings import PRINTED, SKM_SUBSAMPLES, Grids
from experiments.simulation.runner import plan, run
from experiments.simulation.summary import distances, join_paper_scores
from scehg.simulate import DESIGNS, EdgeWeights

RANDOM_STATE = 7932246  # the paper's volume, issue and first page
FULL_REPLICATIONS = 100
FITTED_SIZES = [size for size in SIZES if size[0] == 10]
RIVALS = ("PRclust", "SKM-dense")

CANDIDATES: tuple[Design, ...] = (
    *DESIGNS,
    *(EdgeWeights(0, 1, eigenvalue) for eigenvalue in (0.1, 0.5)),
    EdgeWeights(0.5, 1, 0.5),
    *(EdgeWeights(0, 1, eigenvalue, unit_variances=False) for eigenvalue in (0.1, 0.2)),
)
# These are the candidates for the lowest value of alpha, the penalty of the graphical lasso.
FLOORS = (0.1, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.18, 0.2)
# Each round keeps this many of the best (design, floor) pairs, and runs this share of the replications.
ROUNDS = ((len(CANDIDATES) * len(FLOORS), 0.1), (16, 0.4), (4, 1.0))
SMALLEST_BOUNDS = (1.1, 1.5, 2.0, 3.0)  # S4's example has 1.5, and its default is 3
LAMBDA1_TOPS = (0.005, 0.01, 0.015, 0.02, 0.03, 0.05, None)
TAU_FLOORS = (None, 0.15, 0.2, 0.25, 0.3)

Reading = tuple[Design, Grids]


def score_distance(cells: pd.DataFrame) -> float:
    return float(distances(cells, "design").item())


def count_distance(cells: pd.DataFrame) -> float:
    """Return how far the shares of fits with too many and too few clusters are from the paper's, summed.

    The cells are pooled, since each has only a few such fits.
    """
    both = join_paper_scores(cells)
    errors = [both[side] / both["fits"] - both[f"paper_{side}"] / 100 for side in ("over", "under")]
    return float(sum(abs(error.mean()) for error in errors))


@dataclass
class Search:
    """The search. Fits are cached in ``run_dir``, so a later round reuses the draws of an earlier one."""

    run_dir: str | Path
    replications: int = FULL_REPLICATIONS
    n_jobs: int | None = None

    def cells(self, reading: Reading, names: Sequence[str], share: float = 1.0) -> pd.DataFrame:
        """Return the mean scores of the named methods in one reading, for each cell that is fitted."""
        design, grids = reading
        draws = plan(ceil(share * self.replications), design, sizes=FITTED_SIZES, random_state=RANDOM_STATE)
        methods = {name: grids.methods()[name] for name in names}
        rows = run(draws, methods, self.run_dir, self.n_jobs, "reconstruction")
        columns = ["design", "scenario", "n_k", "p", "method", "fits", "over", "under", *MAIN_SCORES]
        return summarize(rows)[columns].assign(**grids._asdict())

    def run(self, designs: Sequence[Design] = CANDIDATES, floors: Sequence[float] = FLOORS) -> pd.DataFrame:
        """Return the `cells` of every reading tried, with its ``step`` and whether it was ``chosen``."""
        steps: list[pd.DataFrame] = []

        def rank(
            step: str,
            readings: Iterable[Reading],
            names: Sequence[str],
            share: float = 1.0,
            distance: Callable[[pd.DataFrame], float] = score_distance,
        ) -> list[Reading]:
            tried = {reading: self.cells(reading, names, share) for reading in readings}
            ranked = sorted(tried, key=lambda reading: distance(tried[reading]))
            steps.extend(tried[one].assign(step=step, chosen=one == ranked[0]) for one in tried)
            return ranked

        readings = [
            (design, Grids(floor, None, SMALLEST_BOUND)) for design, floor in product(designs, floors)
        ]
        for number, (count, share) in enumerate(ROUNDS, start=1):
            readings = rank(f"design, round {number}", readings[:count], RIVALS, share)
        design, grids = readings[0]
        bounds = [(design, grids._replace(smallest_bound=bound)) for bound in SMALLEST_BOUNDS]
        design, grids = rank("bounds", bounds, ["SKM-dense"])[0]
        counts = [(design, grids._replace(skm_subsamples=count)) for count in SKM_SUBSAMPLES]
        design, grids = rank("subsamples", counts, ["SKM-dense"], distance=count_distance)[0]
        tops = [(design, grids._replace(lambda1_top=top)) for top in LAMBDA1_TOPS]
        design, grids = rank("lambda1", tops, [PRINTED], 0.5)[0]
        taus = [(design, grids._replace(tau_floor=floor)) for floor in TAU_FLOORS]
        rank("tau", taus, [PRINTED], 0.5, count_distance)
        return pd.concat(steps, ignore_index=True)


def best_floors(cells: pd.DataFrame) -> pd.DataFrame:
    """Return each design's best ``alpha_floor`` and its ``distance``, from the last round that it reached.

    The designs that are closest to the paper come first.
    """
    tried = distances(cells[cells.step.str.startswith("design")], ["step", "design", "alpha_floor"])
    ranked = tried.reset_index().sort_values(["step", "distance"], ascending=[False, True], kind="stable")
    return ranked.drop_duplicates("design").set_index("design")


def save_search(cells: pd.DataFrame, run_dir: str | Path) -> None:
    text = cells.to_csv(index=False, float_format="%.5g", lineterminator="\n")
    write_atomically(results_folder(run_dir) / "reconstruction.csv", text)


def load_search(run_dir: RunDir = None) -> pd.DataFrame:
    return pd.read_csv(results_folder(run_dir) / "reconstruction.csv")
