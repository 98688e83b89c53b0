"""The readings in which the paper's claims are tested, and the rule for which of them count.

A reading is one way to fill in the details that the paper leaves out. It consists of the edge weights, a kind
of graph, the range of the tuning grids, a number of subsamples for sparse K-means (SKM), and a variant
("form") of SKM or SCAN. A reading counts, or is compatible, if PRclust and SKM score in it about as they do
in the paper.

We wrote that rule after we had seen results on other draws. Whoever changes the readings, the rule or the
claims' tests must also change `VERDICT_STATE`, commit that, and name the commit in `FROZEN_IN`.
"""

from itertools import product

import pandas as pd

from experiments.compare.columns import MAIN_SCORES
from experiments.compare.summary import summarize
from experiments.harness.sample import Method
from experiments.simulation.draws import SCENARIOS, Design, Draw
from experiments.simulation.methods import BASELINE, METHODS, PAPER_FORMS, PRINTED, PRINTED_OPEN
from experiments.simulation.methods.readings import DESIGN, OPEN, RECONSTRUCTED, SKM_SUBSAMPLES
from experiments.simulation.runner import plan
from experiments.simulation.summary import paper_summary
from scehg.simulate import DESIGNS

# No one saw the draws of this seed before the readings, the rule and the tests were committed.
VERDICT_STATE = 20261225
FROZEN_IN = "c62db83"  # The verdicts were first computed at this commit. Later runs repeat the same draws.
# Each scenario has one size (n_k, p), chosen so that both kinds of graph get both n_k and both p.
CELLS = {1: (10, 10), 2: (10, 15), 3: (15, 15), 4: (15, 10)}
FORMS = {name: forms for name, forms in PAPER_FORMS.items() if len(forms) > 1}
SHORT, OPEN_LAMBDA1, ALL_OPEN = GRIDS = ("short", "open lambda1", "open")
# These designs are also fitted with open grids and our own methods, to show where each method stops working.
OPEN_GRID_DESIGNS = (DESIGN, *(design for design in DESIGNS if design != DESIGN))
SCORE_TOLERANCE = 0.05  # the Monte Carlo error of the paper's noisiest score, SKM's TNR


def row_name(method: str, grids: str, subsamples: int = RECONSTRUCTED.skm_subsamples) -> str:
    """Return a method's name in the results, with a suffix for each changed setting that affects it."""
    is_opened = {SHORT: False, OPEN_LAMBDA1: method == PRINTED, ALL_OPEN: method in OPEN.methods()}[grids]
    is_resampled = method in FORMS["SKM"] and subsamples != RECONSTRUCTED.skm_subsamples
    return method + f" [{grids}]" * is_opened + f" [{subsamples} subsamples]" * is_resampled


def family_methods(design: Design, floor: float) -> dict[str, Method]:
    """Return the methods of all readings of one design, by their names in the results.

    The short grids are those of Tables 1 to 4, with ``floor`` as the lowest value of alpha.
    """
    short = RECONSTRUCTED._replace(alpha_floor=floor)
    readings = {SHORT: short, OPEN_LAMBDA1: short._replace(lambda1_top=None)}
    readings |= {ALL_OPEN: OPEN} if design in OPEN_GRID_DESIGNS else {}
    methods = {
        row_name(name, grids, count): method
        for (grids, reading), count in product(readings.items(), SKM_SUBSAMPLES)
        for name, method in reading._replace(skm_subsamples=count).methods().items()
    }
    return (METHODS if design in OPEN_GRID_DESIGNS else {"SCAN": METHODS["SCAN"]}) | methods


def family_draws(replications: int, design: Design, random_state: int = VERDICT_STATE) -> list[Draw]:
    """Return a design's draws. The small worlds of "package" are left out, as they equal those of "weak"."""
    return [
        draw
        for draw in plan(replications, design, random_state=random_state)
        if CELLS.get(draw.scenario) == (draw.n_k, draw.p)
        and (design, SCENARIOS[draw.scenario][1]) != ("package", "small-world")
    ]


def in_tested_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that belong to `CELLS`, with a column ``graph`` for their kind of graph."""
    cells = [(scenario, *size, SCENARIOS[scenario][1]) for scenario, size in CELLS.items()]
    return rows.merge(pd.DataFrame(cells, columns=["scenario", "n_k", "p", "graph"]))


def with_open_grids(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows in which every grid could grow, with the suffixes removed from the methods' names."""
    names = {row_name(name, ALL_OPEN): name for name in METHODS | BASELINE if name != PRINTED_OPEN}
    designs = list(map(str, OPEN_GRID_DESIGNS))
    rows = in_tested_cells(rows[rows["method"].isin(list(names)) & rows["design"].isin(designs)])
    rows = rows.assign(method=rows["method"].map(names))
    order = {name: place for place, name in enumerate([*designs, *names.values()])}
    return rows.sort_values(["design", "method"], key=lambda column: column.map(order), kind="stable")


def compatibility(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each reading that says whether it is compatible with the paper's tables.

    It is ``compatible`` if no mean score of PRclust or SKM lies more than `SCORE_TOLERANCE` outside the range
    of the paper's cells with that kind of graph. ``excess`` is the farthest that a score lies outside, and
    ``worst`` names that score.
    """
    ours = (
        in_tested_cells(summarize(rows))
        .groupby(["method", "design", "graph"], sort=False)[MAIN_SCORES]
        .mean()
    )
    paper = paper_summary().groupby(["method", "graph"])[MAIN_SCORES]

    def distance_outside(rival: str, name: str) -> pd.DataFrame:
        scores = ours.xs(name)
        low, high = (
            ends.xs(rival).reindex(scores.index, level="graph") for ends in (paper.min(), paper.max())
        )
        return (scores - scores.clip(low, high)).abs().add_prefix(f"{rival} ")

    readings = []
    for grids, count, form in product(GRIDS, SKM_SUBSAMPLES, FORMS["SKM"]):
        skm = distance_outside("SKM", row_name(form, grids, count))
        both = distance_outside("PRclust", row_name("PRclust", grids)).join(skm)
        excess = pd.DataFrame({"excess": both.max(axis=1), "worst": both.idxmax(axis=1)})
        is_compatible = excess["excess"] <= SCORE_TOLERANCE
        readings.append(excess.assign(grids=grids, subsamples=count, form=form, compatible=is_compatible))
    return pd.concat(readings).reset_index()
