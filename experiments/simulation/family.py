"""The readings on which the paper's claims are judged, and the rule for which of them count.

A reading is a design that the reconstruction tried, a kind of graph, a range of the grids, a number of
subsamples for SKM, and a form of SKM or of SCAN. We wrote the rule after we had seen results on other draws.
Whoever changes the readings, the rule or the claims' tests must also change `VERDICT_STATE`, commit that,
and name the commit in `FROZEN_IN`.
"""

from itertools import product

import pandas as pd

from experiments.compare.columns import HEADLINE
from experiments.compare.summary import summarize
from experiments.harness.sample import Method
from experiments.simulation.draws import SCENARIOS, Design, Draw
from experiments.simulation.methods import BASELINE, METHODS, PAPER_FORMS, PRINTED, PRINTED_OPEN
from experiments.simulation.methods.readings import DESIGN, OPEN, RECONSTRUCTED, SKM_SUBSAMPLES
from experiments.simulation.runner import plan
from experiments.simulation.summary import paper_summary
from scehg.simulate import DESIGNS

VERDICT_STATE = 20261225  # no one saw its draws before the readings, the rule and the tests were committed
FROZEN_IN = "c62db83"  # the commit at which the verdicts were first taken; later runs repeat the same draws
# One size (n_k, p) for each scenario, so that hubs and small worlds each meet both n_k and both p.
CELLS = {1: (10, 10), 2: (10, 15), 3: (15, 15), 4: (15, 10)}
FORMS = {name: forms for name, forms in PAPER_FORMS.items() if len(forms) > 1}
SHORT, OPEN_LAMBDA1, ALL_OPEN = GRIDS = ("short", "open lambda1", "open")
# These also meet open grids and our own methods, to show where each method stops working.
GRADED = (DESIGN, *(design for design in DESIGNS if design != DESIGN))
SLACK = 0.05  # the Monte Carlo error of the paper's noisiest score, SKM's TNR


def row_name(method: str, grids: str, subsamples: int = RECONSTRUCTED.skm_subsamples) -> str:
    """What a method is called in the results. A setting that does not reach it gives it no second name."""
    is_opened = {SHORT: False, OPEN_LAMBDA1: method == PRINTED, ALL_OPEN: method in OPEN.methods()}[grids]
    is_resampled = method in FORMS["SKM"] and subsamples != RECONSTRUCTED.skm_subsamples
    return method + f" [{grids}]" * is_opened + f" [{subsamples} subsamples]" * is_resampled


def family_methods(design: Design, floor: float) -> dict[str, Method]:
    """Short grids are those of Tables 1 to 4, with the ``floor`` of alpha that fits this design."""
    short = RECONSTRUCTED._replace(alpha_floor=floor)
    readings = {SHORT: short, OPEN_LAMBDA1: short._replace(lambda1_top=None)}
    readings |= {ALL_OPEN: OPEN} if design in GRADED else {}
    methods = {
        row_name(name, grids, count): method
        for (grids, reading), count in product(readings.items(), SKM_SUBSAMPLES)
        for name, method in reading._replace(skm_subsamples=count).methods().items()
    }
    return (METHODS if design in GRADED else {"SCAN": METHODS["SCAN"]}) | methods


def family_draws(replications: int, design: Design, random_state: int = VERDICT_STATE) -> list[Draw]:
    """The package's small worlds are left out, as they are those of the weak design."""
    return [
        draw
        for draw in plan(replications, design, random_state=random_state)
        if CELLS.get(draw.scenario) == (draw.n_k, draw.p)
        and (design, SCENARIOS[draw.scenario][1]) != ("package", "small-world")
    ]


def in_family(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the family's cells, with their kind of ``graph``."""
    cells = [(scenario, *size, SCENARIOS[scenario][1]) for scenario, size in CELLS.items()]
    return rows.merge(pd.DataFrame(cells, columns=["scenario", "n_k", "p", "graph"]))


def with_open_grids(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the `GRADED` designs in which every grid is open, under the methods' plain names."""
    names = {row_name(name, ALL_OPEN): name for name in METHODS | BASELINE if name != PRINTED_OPEN}
    designs = list(map(str, GRADED))
    rows = in_family(rows[rows["method"].isin(list(names)) & rows["design"].isin(designs)])
    rows = rows.assign(method=rows["method"].map(names))
    order = {name: place for place, name in enumerate([*designs, *names.values()])}
    return rows.sort_values(["design", "method"], key=lambda column: column.map(order), kind="stable")


def compatibility(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a design, graph, grids and SKM's subsamples and form: whether the paper's rivals allow it.

    It is ``compatible`` if no mean score of PRclust or SKM lies more than `SLACK` outside the range of the
    paper's cells of that kind of graph. ``excess`` is the farthest that one does, and ``worst`` names it.
    """
    ours = in_family(summarize(rows)).groupby(["method", "design", "graph"], sort=False)[HEADLINE].mean()
    paper = paper_summary().groupby(["method", "graph"])[HEADLINE]

    def outside(rival: str, name: str) -> pd.DataFrame:
        own = ours.xs(name)
        low, high = (ends.xs(rival).reindex(own.index, level="graph") for ends in (paper.min(), paper.max()))
        return (own - own.clip(low, high)).abs().add_prefix(f"{rival} ")

    readings = []
    for grids, count, form in product(GRIDS, SKM_SUBSAMPLES, FORMS["SKM"]):
        skm = outside("SKM", row_name(form, grids, count))
        both = outside("PRclust", row_name("PRclust", grids)).join(skm)
        excess = pd.DataFrame({"excess": both.max(axis=1), "worst": both.idxmax(axis=1)})
        fits = excess["excess"] <= SLACK
        readings.append(excess.assign(grids=grids, subsamples=count, form=form, compatible=fits))
    return pd.concat(readings).reset_index()
