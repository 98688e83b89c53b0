"""Take scans to a cohort, and account for every file, subject and region that is left out."""

import warnings
from collections import Counter, defaultdict
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, ScehgWarning, listing
from ..core.validation import MAX_REGIONS, check_n_times, too_many_regions
from .cohort import Cohort, FileRecord, LeftOut, add_atlas
from .decode.formats import stem
from .regions.atlas import Atlas, lobe_members, recognise
from .regions.choosing import choose_regions
from .regions.matching import align_regions, all_regions, check_shapes
from .regions.tables import match_atlas
from .scans.matrices import to_covariances
from .scans.names import FILTERED, UNFILTERED
from .scans.signal import censor, join
from .subjects.draft import Found
from .subjects.names import identify, natural_key
from .subjects.phenotypes import join_phenotypes, subjects_rows
from .subjects.runs import Runs, group_runs
from .subjects.selection import as_texts, column, excluded, failing


class Study:
    """The scans by subject, on their way to a cohort, with an account of all that is left out."""

    def __init__(self, found: Found, matrices: bool) -> None:
        self.found, self.matrices = found, matrices
        self.runs: Runs = {}
        self.left_out: dict[str, str] = {}
        self.records = [
            FileRecord(path=p, subject=None, used=False, reason=r) for p, r in found.skipped.items()
        ]
        self.phenotypes: pd.DataFrame | None = None
        self.regions: list[str] = []
        self.atlas = Atlas({}, {}, {})
        self.notes: list[str] = []

    def choose_subjects(
        self, exclude: list[str], phenotypes: Any, keep: list[str], complete: list[str]
    ) -> None:
        """Sort the scans into subjects. A fault in the file of one who is left out stops nothing."""
        scans, faults = [s for s in self.found.scans if s.file not in self.found.faults], self.found.faults
        if faults and not (exclude or keep or complete):
            raise next(iter(faults.values()))
        identities = identify(
            [*(s.file for s in scans), *faults], [*(s.title for s in scans), *map(stem, faults)]
        )
        files = defaultdict(list)
        for path, identity in zip([*(scan.path for scan in scans), *faults], identities, strict=True):
            files[identity.subject].append(path)
        subjects = sorted(files, key=natural_key)
        self.left_out = excluded(exclude, subjects)
        pairs = [
            pair for pair in zip(scans, identities, strict=False) if pair[1].subject not in self.left_out
        ]
        runs, repeats = group_runs(pairs, self.matrices)
        for subject in subjects:
            if subject not in self.left_out and all(path in repeats for path in files[subject]):
                self.left_out[subject] = "holds a copy of another subject's scan"
        if phenotypes is not None:
            self.phenotypes, self.notes = join_phenotypes(phenotypes, subjects)
            self.phenotypes = subjects_rows(self.phenotypes, [s for s in subjects if s not in self.left_out])
            self.left_out |= failing(self.phenotypes, keep, complete)
        for subject in subjects:
            for path in files[subject]:
                if path in faults and subject not in self.left_out:
                    raise faults[path]
                if path in repeats:
                    self.records.append(FileRecord(path=path, subject=None, used=False, reason=repeats[path]))
                elif subject in self.left_out:
                    self._record_left_out(path, subject)
        self.runs = {subject: own for subject, own in runs.items() if subject not in self.left_out}
        self._leave_out({})

    def choose_regions(
        self, given: Any, atlas_rows: pd.DataFrame | None, lobes: bool, drop_dead: bool, drop_incomplete: bool
    ) -> None:
        """Cut the scans down to the same regions, and look them up in the atlas."""
        if not self.matrices:
            for scan in (scan for own in self.runs.values() for scan in own):
                censor(scan)
            self._leave_out(check_shapes(self.runs, drop_incomplete))
        labels, narrow = all_regions(self.runs, drop_incomplete)
        self._leave_out(narrow)
        self.atlas = (None if atlas_rows is None else match_atlas(atlas_rows, labels, labels)) or recognise(
            labels
        )
        wanted = labels
        if given is not None:
            words = given.split(",") if isinstance(given, str) else as_texts(given)
            wanted = (lobes and lobe_members(words, labels)) or choose_regions(given, labels, self.atlas)
            if len(wanted) < 2:
                raise InputError(f"A network needs at least 2 regions; {given!r} chooses {len(wanted)}.")
        if len(wanted) > MAX_REGIONS:
            raise InputError(too_many_regions(len(wanted)))
        if atlas_rows is not None:
            self.atlas = match_atlas(atlas_rows, labels, wanted) or _no_match(atlas_rows, wanted)
        shown = [self.atlas.names.get(label, label) for label in wanted]
        if len(wanted) < len(labels):
            self.notes.append(f"{len(wanted)} of {len(labels)} regions were chosen: {listing(shown, 10)}.")
        self.regions, incomplete = align_regions(self.runs, wanted, drop_dead, drop_incomplete, self.matrices)
        self._leave_out(incomplete)
        if dropped := sorted(set(wanted) - set(self.regions), key=wanted.index):
            message = (
                f"Regions that some scans have no signal in were dropped for everyone: {', '.join(dropped)}."
            )
            warnings.warn(message, ScehgWarning, stacklevel=3)
            self.notes.append(message)

    def series_cohort(self) -> Cohort:
        """Each subject's runs, joined."""
        series, breaks = zip(*map(join, self.runs.values()), strict=True)
        cohort = Cohort(list(series), list(self.runs), self.regions, breaks=list(breaks))
        if any(len(own) > 1 for own in self.runs.values()):
            self.notes.insert(0, "Where a subject has several runs, they were centred one by one and joined.")
        counts = {subject: sum(scan.censored for scan in own) for subject, own in self.runs.items()}
        if each := [f"{subject} ({count})" for subject, count in Counter(counts).most_common() if count]:
            self.notes.append(
                f"{sum(counts.values()):,} censored time points, zero or missing in every region, were "
                f"left out of {len(each)} subjects: {listing(each, 10)}."
            )
        return self._describe(cohort)

    def matrix_cohort(self, kind: str | None, n_times: Any) -> Cohort:
        """Each subject's matrices as covariances or correlations, averaged."""
        scans = [scan for own in self.runs.values() for scan in own]
        owners = [f"{subject} ({scan.path})" for subject, own in self.runs.items() for scan in own]
        stated = {scan.kind for scan in scans}
        if len(stated - {None}) > 1:
            raise InputError(
                f"The files hold matrices of several kinds: {listing(sorted(map(str, stated)))}."
            )
        if all(np.allclose(np.diag(scan.values), 1) for scan in scans):
            stated.discard("precision")  # the word has other uses
        kind = kind or (stated.pop() if len(stated) == 1 else None)
        stack, notes = to_covariances(
            np.array([scan.values for scan in scans]), owners, kind, self.found.flattened
        )
        if len(scans) > len(self.runs):
            starts = np.cumsum([len(own) for own in self.runs.values()])[:-1]
            stack = np.array([own.mean(axis=0) for own in np.split(stack, starts)])
            notes.append("Where a subject has several matrices, they were averaged.")
        self.notes[:0] = notes
        cohort = self._describe(Cohort([], list(self.runs), self.regions, matrices=stack))
        if isinstance(n_times, str) and cohort.phenotypes is not None:
            lengths = cohort.phenotypes[column(cohort.phenotypes, n_times)]
            if lengths.isna().any():
                raise InputError(f"No {n_times} for subject {listing(list(lengths.index[lengths.isna()]))}.")
            n_times = lengths.tolist()
        cohort.n_times = check_n_times(n_times, len(cohort.subjects))
        return cohort

    def _leave_out(self, reasons: dict[str, str]) -> None:
        self.left_out |= reasons
        for subject in reasons:
            for scan in self.runs.pop(subject):
                self._record_left_out(scan.path, subject)
        if not self.runs:
            raise InputError(f"No subject is left. {_tally(self.left_out)}")

    def _record_left_out(self, path: str, subject: str) -> None:
        reason = f"its subject was left out: {self.left_out[subject]}"
        self.records.append(FileRecord(path=path, subject=subject, used=False, reason=reason))

    def _describe(self, cohort: Cohort) -> Cohort:
        """Add the phenotypes, the atlas, and the account of what was read."""
        add_atlas(cohort, self.atlas)
        if self.phenotypes is not None:
            cohort.phenotypes = self.phenotypes.loc[cohort.subjects]
        cohort.left_out = [
            LeftOut(subject=s, reason=self.left_out[s]) for s in sorted(self.left_out, key=natural_key)
        ]
        remarks: dict[str, dict[str, str]] = defaultdict(dict)
        for subject, own in self.runs.items():
            for number, scan in enumerate(own, start=1):
                reason = f"run {number} of {len(own)}"
                reason += "" if self.matrices else f", with {len(scan.values)} time points"
                reason += f" and {scan.censored} censored" if scan.censored else ""
                self.records.append(FileRecord(path=scan.path, subject=subject, used=True, reason=reason))
                for remark in scan.remarks:
                    remarks[remark][scan.file] = PurePosixPath(scan.file).name  # reports are shared
        cohort.files = sorted(self.records, key=lambda record: record["path"])
        cohort.notes = [*self._summary(cohort), *([_tally(self.left_out)] if self.left_out else [])]
        cohort.notes += [
            f"{remark} in {listing(list(names.values()), 3)}." for remark, names in remarks.items()
        ]
        cohort.notes += self.notes
        return cohort

    def _summary(self, cohort: Cohort) -> list[str]:
        used = {scan.file for own in self.runs.values() for scan in own}
        total = len({*(scan.file for scan in self.found.scans), *self.found.skipped, *self.found.faults})
        content = "a matrix"
        if lengths := sorted({len(series) for series in cohort.series}):
            content = f"{lengths[0]}{f' to {lengths[-1]}' if lengths[1:] else ''} time points"
        notes = [
            f"Read {len(used)} of {total} files: {len(cohort.subjects)} subjects, "
            f"with {content} of {len(cohort.regions)} regions."
        ]
        if any(stem(file).startswith(FILTERED) for file in used):
            notes.append(
                f"The filtered ADHD-200 scans ({FILTERED}) were read; "
                f"the pattern {UNFILTERED}* reads the others."
            )
        if any(stem(file).startswith(UNFILTERED) for file in used):
            notes.append(f"The unfiltered ADHD-200 scans ({UNFILTERED}) were read.")
        return notes


def _no_match(rows: pd.DataFrame, labels: list[str]) -> Atlas:
    raise InputError(
        f"The atlas ({len(rows)} rows) does not fit the {len(labels)} regions ({listing(labels)}). It needs "
        "a row for each: with its label in some column or, for files without labels, in their order."
    )


def _tally(left_out: dict[str, str]) -> str:
    counts = [f"{count} ({reason})" for reason, count in Counter(left_out.values()).items()]
    return f"Subjects left out: {', '.join(counts)}."
