"""Run each analysis on its subsets of the subjects, and collect the summaries."""

from collections.abc import Callable, Sequence
from itertools import combinations, product
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.adhd import scores
from experiments.adhd.cohort import (
    ALL_SUBJECTS,
    LOW_AMPLITUDE_SITE,
    MALES,
    RANDOM_DRAWS,
    SPLIT_BY_SITE,
    Peking,
    describe,
)
from experiments.adhd.fits import estimate_all_subjects, grid_splits, select_subjects, two_groups
from experiments.adhd.refined import fit_refined
from experiments.adhd.results import Results
from experiments.harness.cache import cached_map
from experiments.harness.datasets import ADHD200_SCANS
from scehg.connectivity import Connectivity
from scehg.core.arrays import Ints, upper_triangle

MAX_TAUS = 19
NETWORK_EDGES = 150
PLOTTED_FIT = ("regions", ALL_SUBJECTS, "filtered", True)  # the fit of RefinedSCEHG whose network is stored


class FitSettings(NamedTuple):
    """The settings of one fit: which subjects, which kind of scan, and lobes or all regions."""

    subset: str
    draw: int
    scans: str
    atlas: str = "lobes"
    standardized: bool = False
    random_state: int = 0  # the seed of the subsamples that tune SCEHG


class Analysis:
    """All fits to one cohort, cached in ``folder``.

    Unless ``thorough`` is set, the slowest fits are left out. Those are most fits to all regions, and the
    standardised series and wide grids of the two large subsets.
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
        self.n_draws = sum(name == RANDOM_DRAWS for name, _ in subsets)
        self.paper_cases = [FitSettings(*subset, scans) for subset, scans in product(subsets, ADHD200_SCANS)]

    def run(self) -> Results:
        # Only a tenth of the draws get a wide grid, because it costs as much as several tuned fits.
        n_searched_draws = ceil(self.n_draws / 10)
        varied = [
            case for case in self.paper_cases if self.thorough or case.subset not in (ALL_SUBJECTS, MALES)
        ]
        cases = self.paper_cases + [
            case._replace(standardized=True) for case in varied if case.subset != RANDOM_DRAWS
        ]
        cases += [
            FitSettings(SPLIT_BY_SITE, 0, scans, random_state=s)
            for scans in ADHD200_SCANS
            for s in range(1, n_searched_draws)
        ]
        # The slowest fit goes first, so that no worker is left alone with it at the end.
        cases = [FitSettings(ALL_SUBJECTS, 0, "filtered", "regions")] * self.thorough + cases
        search = self._wide_grid_search([case for case in varied if case.draw < n_searched_draws])
        return Results(describe(self.peking), *self._tuned_fits(cases), search, *self._refined_fits())

    def _tuned_fits(self, cases: list[FitSettings]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Tune SCEHG as the paper does, and return a table of the fits and a table of their edges."""
        estimates = self._connectivity(cases)
        seeded = [(estimate, case.random_state) for estimate, case in zip(estimates, cases, strict=True)]
        found = self._map(two_groups, seeded, "Tuned fits")
        diagnoses = [self._subjects(case).adhd.to_numpy() for case in cases]
        tasks = [(estimate.features, adhd) for estimate, adhd in zip(estimates, diagnoses, strict=True)]
        classifier_rows = self._map(scores.classifier_scores, tasks, "Classifiers")
        fits, edges = [], []
        for case, adhd, groups, classifier_row in zip(cases, diagnoses, found, classifier_rows, strict=True):
            subjects = self._subjects(case)
            at_site = (subjects.site == LOW_AMPLITUDE_SITE).to_numpy()
            site = {
                "adhd_at_quiet_site": (adhd & at_site).sum(),
                "controls_at_quiet_site": (~adhd & at_site).sum(),
                "site_alone_arand": scores.adjusted_rand(at_site, adhd).item(),
                "site_arand": scores.adjusted_rand(groups.second, at_site).item(),
            }
            test = scores.permutation_test(groups.second, subjects)
            counts = scores.cross_table(groups.second, adhd)
            fits.append(case._asdict() | counts | test | site | classifier_row | groups.details)
            if case in self.paper_cases:
                pairs = combinations(self.peking.names["lobes"], 2)
                edges += [
                    (*case[:3], *pair, *absence)
                    for pair, absence in zip(pairs, groups.absence.T, strict=True)
                ]
        columns = [*FitSettings._fields[:3], "region_a", "region_b", "absent_in_1", "absent_in_2"]
        return pd.DataFrame(fits), pd.DataFrame(edges, columns=columns)

    def _wide_grid_search(self, searched: list[FitSettings]) -> pd.DataFrame:
        """Return the best agreement with the diagnoses on a wide grid of penalties, with or without scaling.

        A short run uses a coarser grid.
        """
        cases = [case._replace(standardized=scaled) for case in searched for scaled in (False, True)]
        tasks = [(estimate.features, min(self.n_draws, MAX_TAUS)) for estimate in self._connectivity(cases)]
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

    def _refined_fits(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return a table of the fits of RefinedSCEHG, and the strongest edges of `PLOTTED_FIT`."""
        settings = list(
            product(self.peking.names, (ALL_SUBJECTS, MALES, SPLIT_BY_SITE), ADHD200_SCANS, (False, True))
        )
        if not self.thorough:
            settings = [s for s in settings if s[0] == "lobes" or s[:3] == PLOTTED_FIT[:3]]
        tasks = []
        for atlas, subset, scans, adjusted in settings:
            subjects = self._subjects(FitSettings(subset, 0, scans))
            tasks.append(([self.peking.series[scans, atlas][i] for i in subjects.index], subjects, adjusted))
        rows, networks = zip(*self._map(fit_refined, tasks, "RefinedSCEHG"), strict=True)
        table = pd.DataFrame(settings, columns=["atlas", "subset", "scans", "adjusted"]).join(
            pd.DataFrame(rows)
        )
        edges = pd.DataFrame(combinations(self.peking.names["regions"], 2), columns=["region_a", "region_b"])
        edges["weight"] = upper_triangle(networks[settings.index(PLOTTED_FIT)])
        return table, edges.loc[edges.weight.abs().nlargest(NETWORK_EDGES).index].query("weight != 0")

    def _connectivity(self, cases: list[FitSettings]) -> list[Connectivity]:
        """Return the connectivity of each case's subjects.

        A subject's precision matrix depends on the other subjects only through their number, so subsets of
        the same size share the estimates.
        """
        members = [self.subsets[case.subset, case.draw] for case in cases]
        keys = [
            (c.scans, c.atlas, c.standardized, len(indices))
            for c, indices in zip(cases, members, strict=True)
        ]
        distinct = list(dict.fromkeys(keys))
        tasks = [(self.peking.series[scans, atlas], scaled, n) for scans, atlas, scaled, n in distinct]
        estimates = dict(
            zip(distinct, self._map(estimate_all_subjects, tasks, "Networks of subjects"), strict=True)
        )
        return [select_subjects(estimates[key], indices) for key, indices in zip(keys, members, strict=True)]

    def _subjects(self, case: FitSettings) -> pd.DataFrame:
        return self.peking.subjects.iloc[self.subsets[case.subset, case.draw]]

    def _map(self, function: Callable[[Any], Any], tasks: Sequence[Any], label: str) -> list[Any]:
        return cached_map(function, tasks, self.folder, n_jobs=self.n_jobs, progress=f"ADHD: {label}")
