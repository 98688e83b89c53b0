"""The settings that the paper does not state, and the values that we use for Tables 1 to 4.

We call one choice of these settings a reading of the paper. Ours was found by the search in `reconstruction`.
It fits the paper's tables, but may not be what the authors did.
"""

from functools import partial
from typing import Any, NamedTuple

from experiments.baselines.prclust import prclust
from experiments.baselines.s4 import N_SUBSAMPLES, SMALLEST_BOUND, skm
from experiments.baselines.scan_public import scan_public
from experiments.harness.sample import Method
from experiments.simulation.methods.paper import PRINTED_FEATURES, fit_scehg
from scehg.grids import TAU_QUANTILES

PRINTED = "SCEHG-printed"
SKM_SUBSAMPLES = (5, 10, 25)  # the paper uses 5 for SCEHG, and does not say how many for SKM


class Grids(NamedTuple):
    """The limits of four tuning grids, and the number of subsamples that tune sparse K-means (SKM).

    A limit of None leaves a grid open, which means that it grows while the best value lies at its end.
    """

    alpha_floor: float | None = None  # the lowest value on which the graphical lasso is cross-validated
    lambda1_top: float | None = None
    smallest_bound: float | None = None  # the lowest bound on the feature weights of "SKM-dense"
    tau_floor: float | None = None  # the lowest quantile of the distances in SCEHG's grid of tau
    skm_subsamples: int = N_SUBSAMPLES

    def features(self) -> dict[str, Any]:
        """Return the settings that estimate connectivity. Alpha has ten values, up to 10 times its floor."""
        if self.alpha_floor is None:
            return PRINTED_FEATURES
        return PRINTED_FEATURES | {"alpha": tuple(self.alpha_floor * 10 ** (step / 9) for step in range(10))}

    def methods(self) -> dict[str, Method]:
        """Return the paper's methods. All get the same features, so that only the clustering differs."""
        features, top, bound = self.features(), self.lambda1_top, self.smallest_bound
        lambda1 = None if top is None else (top / 4, top / 2, top)
        scehg_settings: dict[str, Any] = {"printed": True, "lambda1": lambda1}
        if self.tau_floor is not None:
            scehg_settings["tau_quantiles"] = tuple(
                share for share in TAU_QUANTILES if share >= self.tau_floor
            )
        bounds: dict[str, Any] = {"extend": bound is None, "smallest_bound": bound or SMALLEST_BOUND}
        return {
            PRINTED: partial(fit_scehg, **scehg_settings, **features),
            "SKM-dense": partial(
                skm, keep_dense=True, n_subsamples=self.skm_subsamples, **bounds, **features
            ),
            "SKM": partial(skm, n_subsamples=self.skm_subsamples, **features),
            "PRclust": partial(prclust, **features),
            "SCAN-public": partial(scan_public, **features),
        }


DESIGN = "reconstructed"
RECONSTRUCTED = Grids(
    alpha_floor=0.14, lambda1_top=0.015, smallest_bound=1.5, tau_floor=0.2, skm_subsamples=10
)
OPEN = Grids(skm_subsamples=RECONSTRUCTED.skm_subsamples)
