"""Load the Peking subjects who passed quality control, and choose the subsets that are analysed."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from experiments.harness.datasets import ADHD200_SCANS, read_adhd200
from experiments.harness.formats import select
from experiments.harness.paths import run_folder
from experiments.harness.records import read_record
from scehg.cohort.atlas import aal_regions, average_lobes
from scehg.core.arrays import Floats, Ints
from scehg.core.errors import InputError, ScehgWarning, listing
from scehg.core.validation import check_number
from scehg.simulate import simulate_cohort

PHENOTYPES = ["QC_Rest_1", "DX", "Gender", "Age"]
RANDOM_STATE = 2023
N_TIMES = 232
ALL_SUBJECTS, MALES, RANDOM_DRAWS = "All subjects", "All males", "Random draws"
# Subjects are ordered by site, so this subset takes its patients and its controls mostly from different
# sites.
SPLIT_BY_SITE = "First ADHD, last controls"
LOW_AMPLITUDE_SITE = "Peking_3"  # its signal has about half the amplitude of the other two


@dataclass(frozen=True)
class Peking:
    """The Peking subjects, in the order of the data's folders: by site, then by identifier.

    ``subjects`` has the columns site, male, age and adhd. ``series`` is keyed by the kind of scan ("filtered"
    or "unfiltered") and the atlas ("lobes" or "regions"). ``names`` lists the regions of each atlas.
    """

    subjects: pd.DataFrame
    series: dict[tuple[str, str], list[Floats]]
    names: dict[str, list[str]]

    def digests(self) -> dict[str, str]:
        """Return hashes of the data, to six decimals, which do not depend on archiving or line endings."""
        parts = {f"{scans} scans": self.series[scans, "regions"] for scans in ADHD200_SCANS}
        parts["phenotypes"] = [self.subjects[["male", "age", "adhd"]].to_numpy(float)]
        return {
            name: hashlib.sha256(np.rint(1e6 * np.vstack(arrays)).astype("<i8").tobytes()).hexdigest()
            for name, arrays in parts.items()
        }


def load_peking(path: str | Path) -> Peking:
    """Read the ADHD-200 folder or archive. A relative path starts at the project's root."""
    path = run_folder(path)
    cohorts = {scans: read_adhd200(path, "Peking_*", scans, phenotypes=True) for scans in ADHD200_SCANS}
    filtered = cohorts["filtered"]
    table = pd.DataFrame(filtered.phenotypes)
    if missing := [column for column in PHENOTYPES if column not in table]:
        raise InputError(f"The phenotype tables in {path} lack the column {listing(missing)}.")
    sites = {file["subject"]: PurePath(file["path"]).parts[-3] for file in filtered.files if file["used"]}
    table = table[PHENOTYPES].apply(pd.to_numeric, errors="coerce").assign(site=pd.Series(sites))
    table = table[table.QC_Rest_1 == 1].sort_values(["site", "subject"])
    if unknown := list(table.index[table.isna().any(axis=1)]):
        raise InputError(f"The phenotypes in {path} lack DX, Gender or Age for subject {listing(unknown)}.")

    series = {}
    for scans, cohort in cohorts.items():
        by_subject = dict(zip(cohort.subjects, cohort.series, strict=True))
        if absent := [subject for subject in table.index if subject not in by_subject]:
            raise InputError(
                f"{path} has no {scans} scan ({ADHD200_SCANS[scans]}) of subject {listing(absent)}."
            )
        series[scans, "regions"] = [by_subject[subject] for subject in table.index]
        series[scans, "lobes"], lobes, _ = average_lobes(series[scans, "regions"], cohort.regions)
    subjects = pd.DataFrame(
        {"site": table.site, "male": table.Gender == 1, "age": table.Age, "adhd": table.DX > 0}
    )
    peking = Peking(subjects.reset_index(drop=True), series, {"lobes": lobes, "regions": filtered.regions})
    _warn_if_data_differ(peking, path)
    return peking


def _warn_if_data_differ(peking: Peking, path: Path) -> None:
    ours = (read_record(None, "adhd") or {}).get("settings", {}).get("digests", {})
    if other := [name for name, digest in peking.digests().items() if ours.get(name, digest) != digest]:
        message = (
            f"The {listing(other)} in {path} differ from those behind our stored results, so your numbers "
            "may differ too. docs/adhd.md names the copy that we used."
        )
        warnings.warn(message, ScehgWarning, stacklevel=3)


def stand_in(summary: pd.DataFrame) -> Peking:
    """Simulate a cohort for readers without the data, from the counts and amplitudes that `describe` gave.

    All subjects share one network, and differ in amplitude as their sites do. The diagnosis has no effect.
    """
    counts = select(summary, scans="filtered")
    rows = counts.loc[counts.index.repeat(counts.subjects)]
    subjects = rows[["site", "adhd"]].assign(male=rows.groupby(level=0).cumcount() < rows.males)
    lobes, rng = list(aal_regions().lobe.unique()), np.random.default_rng(RANDOM_STATE)
    series = {}
    for scans, sites in summary.groupby("scans"):
        amplitudes = subjects.site.map(sites.groupby("site").amplitude_q2.mean())
        drawn = simulate_cohort([len(subjects)], len(lobes), N_TIMES, random_state=rng).series
        series[str(scans), "lobes"] = [size * values for size, values in zip(amplitudes, drawn, strict=True)]
    return Peking(subjects.reset_index(drop=True), series, {"lobes": lobes})


def subsets(subjects: pd.DataFrame, size: Sequence[int], n_draws: int) -> dict[tuple[str, int], Ints]:
    """Return the indices of each subset's members, keyed by its name and the number of its draw.

    ``size`` gives the numbers of males with ADHD and of male controls. The paper does not say which males it
    took, so we try random ones, and the first or the last of each group.
    """
    pools = [np.flatnonzero(subjects.male & (subjects.adhd == adhd)) for adhd in (True, False)]
    for group, count, pool in zip(("males with ADHD", "male controls"), size, pools, strict=True):
        check_number(f"The number of {group} to draw", count, 3, len(pool), integer=True)
    found: dict[tuple[str, int], Ints] = {(ALL_SUBJECTS, 0): np.arange(len(subjects))}
    found[MALES, 0] = np.flatnonzero(subjects.male)
    cases, controls = ({"first": pool[:n], "last": pool[-n:]} for pool, n in zip(pools, size, strict=True))
    for one, other in product(cases, controls):
        found[f"{one.title()} ADHD, {other} controls", 0] = np.union1d(cases[one], controls[other])
    for draw in range(n_draws):
        rng = np.random.default_rng([RANDOM_STATE, draw])
        found[RANDOM_DRAWS, draw] = np.union1d(
            *(rng.choice(pool, n, replace=False) for pool, n in zip(pools, size, strict=True))
        )
    return found


def describe(peking: Peking) -> pd.DataFrame:
    """Return counts of subjects and quartiles of signal amplitude, by kind of scan, site and diagnosis."""
    parts = []
    for scans in ADHD200_SCANS:
        amplitude = [lobes.std(axis=0).mean() for lobes in peking.series[scans, "lobes"]]
        groups = peking.subjects.assign(amplitude=amplitude).groupby(["site", "adhd"])
        counts = groups.male.agg(subjects="size", males="sum")
        quartiles = {f"amplitude_q{q}": groups.amplitude.quantile(q / 4) for q in (1, 2, 3)}
        parts.append(counts.assign(scans=scans, **quartiles).reset_index())
    return pd.concat(parts, ignore_index=True)
