"""The readings of what the paper leaves open. They were fixed before they were run.

A reading is a design of the edge weights, a range of the grids, and a form of SKM and of SCAN. Every
combination is run, on the same draws.
"""

from functools import partial
from typing import Any

from experiments.baselines.prclust import prclust
from experiments.baselines.s4 import skm
from experiments.baselines.scan import scan
from experiments.baselines.scan_public import scan_public
from experiments.simulation.draws import RANDOM_STATE, Draw, Method
from experiments.simulation.methods import METHODS, PRINTED
from experiments.simulation.methods.paper import PRINTED_FEATURES, fit_scehg
from experiments.simulation.runner import plan
from scehg.connectivity import PATH_RATIO

DESIGNS = ("calibrated", "uneven", "moderate", "faint", "package", "weak")
# One size (n_k, p) for each scenario, so that hubs and small worlds each meet both n_k and both p.
CELLS = {1: (10, 10), 2: (10, 15), 3: (15, 15), 4: (15, 10)}
FORMS = {"SKM": ("SKM", "SKM-dense"), "SCAN": ("SCAN-public", "SCAN")}
COMPARED = (PRINTED, "PRclust", *FORMS["SKM"], *FORMS["SCAN"])


def _with_fixed_grids(lambda1_share: float | None = None, **taus: Any) -> dict[str, Method]:
    features: dict[str, Any] = PRINTED_FEATURES | {"path_ratio": PATH_RATIO}
    return {
        PRINTED: partial(
            fit_scehg, printed=True, extend_grid=False, lambda1_share=lambda1_share, **taus, **features
        ),
        "PRclust": partial(prclust, extend=False, **taus, **features),
        "SKM": partial(skm, extend=False, **features),
        "SKM-dense": partial(skm, keep_dense=True, extend=False, **features),
        "SCAN-public": partial(scan_public, **features),
        "SCAN": partial(scan, extend=False),
    }


GRIDS: dict[str, dict[str, Method]] = {
    # Every grid grows until it holds the choice, that of the graphical lasso's alpha too.
    "open": {name: METHODS[name] for name in COMPARED},
    # The ranges of release 1.0.0: no grid grows, and alpha stops at a tenth of what empties the graph.
    "fixed": _with_fixed_grids(),
    # Found, on the calibrated design, by looking for SCEHG's scores in the paper.
    "narrow": _with_fixed_grids(lambda1_share=0.4, tau_quantiles=(0.3, 0.4, 0.6)),
}


def row_name(method: str, grids: str) -> str:
    """What a method is called in the results. With open grids it is the method of the main study."""
    return method if grids == "open" else f"{method} [{grids}]"


def family_methods() -> dict[str, Method]:
    return {row_name(name, grids): method for grids in GRIDS for name, method in GRIDS[grids].items()}


def family_draws(replications: int, design: str, random_state: int = RANDOM_STATE) -> list[Draw]:
    draws = plan(replications, design, random_state=random_state)
    return [draw for draw in draws if CELLS.get(draw.scenario) == (draw.n_k, draw.p)]
