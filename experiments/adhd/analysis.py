"""Which analysis runs on which subset, and the summaries that come of them."""

from collections.abc import Callable, Sequence
from itertools import combinations, product
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.adhd import scores
from experiments.adhd.cohort import DRAW, EVERYONE, MALES, QUIET_SITE, SPLIT_BY_SITE, Peking, describe
from experiments.adhd.fits import among, connect, grid_splits, two_groups
from experiments.adhd.refined import fit_refined
from experiments.adhd.results import Results
from experiments.harness.cache import cached_map
from experiments.harness.datasets import ADHD200_SCANS
from scehg.connectivity import Connectivity
from scehg.core.arrays import Ints, upper_triangle

MOST_TAUS = 19
NETWORK_EDGES = 150
PICTURED = ("regions", EVERYONE, "filtered", True)  # the fit of RefinedSCEHG whose network is stored


class Case(NamedTuple):
    subset: str
    draw: int
    scans: str
    atlas: str = "lobes"
    standardized: bool = False
    random_state: int = 0  # of the tuning's subsamples


class Analysis:
    """All fits of one cohort, each cached in ``folder`` under the code that it depends on.

    Unless it is ``thorough``, the slowest are left out: most fits of all regions, and the scaled series and
    wide grids of the two large subsets.
    """

    def __init__(
        self,
        peking: Peking,
        subsets: dict[tuple[str, int], Ints],
        thorough: bool,
        folder: Path,
        n_jobs: int | None,
    ) -> None:
        self.peking, self.subsets, self.thorough = peking, subsets, thorough
        self.folder, self.n_jobs = folder, n_jobs
        self.n_draws = sum(name == DRAW for name, _ in subsets)
        self.as_printed = [Case(*subset, scans) for subset, scans in product(subsets, ADHD200_SCANS)]

    def run(self) -> Results:
        few = ceil(self.n_draws / 10)  # a wide grid costs several tuned fits
        varied = [case for case in self.as_printed if self.thorough or case.subset not in (EVERYONE, MALES)]
        cases = self.as_printed + [case._replace(standardized=True) for case in varied if case.subset != DRAW]
        cases += [
            Case(SPLIT_BY_SITE, 0, scans, random_state=s) for scans in ADHD200_SCANS for s in range(1, few)
        ]
        # The slowest fit goes first, so that no worker is left alone with it at the end.
        cases = [Case(EVERYONE, 0, "filtered", "regions")] * self.thorough + cases
        search = self._search([case for case in varied if case.draw < few])
        return Results(describe(self.peking), *self._tuned(cases), search, *self._refined())

    def _tuned(self, cases: list[Case]) -> tuple[pd.DataFrame, pd.DataFrame]:
        estimates = self._connectivity(cases)
        seeded = [(estimate, case.random_state) for estimate, case in zip(estimates, cases, strict=True)]
        found = self._map(two_groups, seeded, "Tuned fits")
        diagnoses = [self._subjects(case).adhd.to_numpy() for case in cases]
        tasks = [(estimate.features, adhd) for estimate, adhd in zip(estimates, diagnoses, strict=True)]
        ceilings = self._map(scores.ceiling, tasks, "Classifiers")
        fits, edges = [], []
        for case, adhd, groups, ceiling in zip(cases, diagnoses, found, ceilings, strict=True):
            subjects = self._subjects(case)
            quiet = (subjects.site == QUIET_SITE).to_numpy()
            site = {
                "adhd_at_quiet_site": (adhd & quiet).sum(),
                "controls_at_quiet_site": (~adhd & quiet).sum(),
                "site_alone_arand": scores.adjusted_rand(quiet, adhd).item(),
                "site_arand": scores.adjusted_rand(groups.second, quiet).item(),
            }
            test = scores.permutation_test(groups.second, subjects)
            counts = scores.cross_table(groups.second, adhd)
            fits.append(case._asdict() | counts | test | site | ceiling | groups.details)
            if case in self.as_printed:
                pairs = combinations(self.peking.names["lobes"], 2)
                edges += [(*case[:3], *pair, *two) for pair, two in zip(pairs, groups.absence.T, strict=True)]
        columns = [*Case._fields[:3], "region_a", "region_b", "absent_in_1", "absent_in_2"]
        return pd.DataFrame(fits), pd.DataFrame(edges, columns=columns)

    def _search(self, searched: list[Case]) -> pd.DataFrame:
        """The best agreement on a wide grid, with and without scaling. A short run takes a coarser grid."""
        cases = [case._replace(standardized=scaled) for case in searched for scaled in (False, True)]
        tasks = [(estimate.features, min(self.n_draws, MOST_TAUS)) for estimate in self._connectivity(cases)]
        grids = self._map(grid_splits, tasks, "Wide grids")
        rows = []
        for case, unscaled, scaled in zip(searched, grids[::2], grids[1::2], strict=True):
            splits, subjects = np.vstack([unscaled, scaled]), self._subjects(case)
            adhd = subjects.adhd.to_numpy()
            best = int(scores.adjusted_rand(splits, adhd).argmax())
            row = case._replace(standardized=best >= len(unscaled))._asdict() | {"n_candidates": len(splits)}
            rows.append(
                row | scores.cross_table(splits[best], adhd) | scores.permutation_test(splits, subjects)
            )
        return pd.DataFrame(rows)

    def _refined(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        settings = list(
            product(self.peking.names, (EVERYONE, MALES, SPLIT_BY_SITE), ADHD200_SCANS, (False, True))
        )
        if not self.thorough:
            settings = [s for s in settings if s[0] == "lobes" or s[:3] == PICTURED[:3]]
        tasks = []
        for atlas, subset, scans, adjusted in settings:
            subjects = self._subjects(Case(subset, 0, scans))
            tasks.append(([self.peking.series[scans, atlas][i] for i in subjects.index], subjects, adjusted))
        rows, networks = zip(*self._map(fit_refined, tasks, "RefinedSCEHG"), strict=True)
        table = pd.DataFrame(settings, columns=["atlas", "subset", "scans", "adjusted"]).join(
            pd.DataFrame(rows)
        )
        edges = pd.DataFrame(combinations(self.peking.names["regions"], 2), columns=["region_a", "region_b"])
        edges["weight"] = upper_triangle(networks[settings.index(PICTURED)])
        return table, edges.loc[edges.weight.abs().nlargest(NETWORK_EDGES).index].query("weight != 0")

    def _connectivity(self, cases: list[Case]) -> list[Connectivity]:
        """A subject's precision depends on the others only through their number, so subsets share them."""
        members = [self.subsets[case.subset, case.draw] for case in cases]
        keys = [(c.scans, c.atlas, c.standardized, len(own)) for c, own in zip(cases, members, strict=True)]
        distinct = list(dict.fromkeys(keys))
        tasks = [(self.peking.series[scans, atlas], scaled, n) for scans, atlas, scaled, n in distinct]
        whole = dict(zip(distinct, self._map(connect, tasks, "Networks of subjects"), strict=True))
        return [among(whole[key], own) for key, own in zip(keys, members, strict=True)]

    def _subjects(self, case: Case) -> pd.DataFrame:
        return self.peking.subjects.iloc[self.subsets[case.subset, case.draw]]

    def _map(self, function: Callable[[Any], Any], tasks: Sequence[Any], label: str) -> list[Any]:
        return cached_map(function, tasks, self.folder, n_jobs=self.n_jobs, progress=f"ADHD: {label}")
