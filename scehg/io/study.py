"""Take the scan table to a cohort. Whatever is left out on the way is marked in the table."""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ..checks import of_values
from ..checks.files import Claim, accounting, drafted_names, identity, names
from ..checks.likeness import likeness
from ..cohort import Cohort, LeftOut, add_atlas
from ..cohort.atlas import Atlas
from ..cohort.matrices import to_covariances
from ..core.errors import Doubt, InputError, ScehgWarning, listing
from ..core.formats import matches
from ..core.regions import match_regions
from ..core.validation import check_n_times
from .decode.sources import Paths, as_paths, find_sources
from .options import Options, as_texts
from .regions.choosing import are_other_labels, wanted_regions
from .regions.matching import align_regions, all_regions, check_shapes
from .regions.tables import label_from, read_atlas, read_scan_regions
from .scans.companions import accompany, companion_of
from .scans.names import OFF_PATTERN
from .scans.scan import Scan
from .scans.shelf import Shelf
from .scans.signal import censor, join
from .scans.together import adopt_headers, make_square, stated_kind
from .subjects.account import by_file, file_records, summary, tally
from .subjects.binding import bind
from .subjects.draft import draft_table, no_scans
from .subjects.joining import join_phenotypes
from .subjects.names import identify, place_name
from .subjects.phenotypes import find_phenotypes
from .subjects.runs import check_kinds_of_scan, skip_copies
from .subjects.selection import column, excluded, failing
from .subjects.table import Row
from .subjects.table_file import given_table, read_scan_table


class Study:
    """The scan table of some inputs: the user's own, or else a draft. `cohort` then reads it literally."""

    def __init__(self, inputs: Paths | pd.DataFrame, options: Options) -> None:
        self.options, self.shelf = options, Shelf(options.request)
        self.atlas_rows = None if options.atlas is None else read_atlas(options.atlas)
        self.scans: dict[Row, Scan] = {}
        self.phenotypes: pd.DataFrame | None = None
        self.notes: list[str] = []
        self.advice, self.flattened = "", False
        paths = [] if isinstance(inputs, pd.DataFrame) else as_paths(inputs)
        self.name, self.tables = listing(paths) or "the table", []
        if cells := given_table(paths or inputs):
            self.table = read_scan_table(cells, *((paths[0].parent, "line") if paths else (Path(), "row")))
            self.tables = list(map(str, paths))
            for row in self.table.used if options.pattern else []:
                row.skip = f"{OFF_PATTERN}{options.pattern}" * (not matches(row.path, options.pattern or ""))
        else:
            self.advice = options.advice(paths)
            self.table, doubts = draft_table(paths, options.pattern, self.shelf, options.tables())
            self._warn(doubts)

    def cohort(self) -> Cohort:
        """Read the rows, choose subjects and regions, and join each subject's runs."""
        try:
            self._choose_subjects(self._read_rows())
            counts = self._accounting()
        except Doubt as doubt:
            raise InputError(f"{doubt} {self.advice}".strip()) from None
        labelled = any(scan.labels for scan in self._scans())
        regions, atlas = self._choose_regions(labelled)
        cohort = self._matrix_cohort(regions) if self.options.matrices else self._series_cohort(regions)
        add_atlas(cohort, atlas)
        if self.phenotypes is not None:
            cohort.phenotypes = self.phenotypes.loc[cohort.subjects]
        if self.options.matrices:
            cohort.n_times = self._n_times(cohort)
        for given in self.options.atlas, self.options.scan_regions:
            if not isinstance(given, pd.DataFrame | None) and str(given).lower() != "aal":
                self.tables += [source.path for source in find_sources(as_paths(given))]
        cohort.tables = [os.path.realpath(path) for path in self.tables]
        cohort.scan_table, cohort.labelled = self.table.frame(), labelled
        cohort.left_out = [LeftOut(subject=s, reason=why) for s, why in self.table.left_out().items()]
        cohort.files = file_records(self.table, self.scans, self.options.matrices)
        self._warn(doubts := likeness(cohort) or drafted_names([] if self.table.source else cohort.subjects))
        atlases = [self._scans()[0].atlases[label] for label in regions if label in self._scans()[0].atlases]
        findings = [*identity(self._claims()), *counts, *of_values(cohort)]
        findings += names(cohort.region_names, atlases, chosen=self.options.regions is not None)
        self._warn(findings, of_subjects=False)
        notes = summary(self.table, cohort.n_times if cohort.series else None, len(regions))
        cohort.notes = [*notes, *by_file(self._scans(), "remarks"), *self.notes, *doubts, *findings]
        return cohort

    def _claims(self) -> list[Claim]:
        """The rows that the user wrote, each with the subject whom its file names."""
        scans = {row: self.scans[row] for row in self.table.used if self.table.source}
        named = identify([scan.file for scan in scans.values()], [scan.title for scan in scans.values()])
        return [
            Claim(row.path, row.entry, row.subject, "" if place_name(scan) else own.subject)
            for (row, scan), own in zip(scans.items(), named, strict=True)
        ]

    def _accounting(self) -> list[str]:
        scans, table = self._scans(), self.table
        unnamed = scans if not table.source and all(scan.numbered for scan in scans) else []
        stacks = Counter(scan.path.rpartition("/")[0] for scan in unnamed)
        width = max(scan.values.shape[1] for scan in scans)
        return accounting(width, table.widths, stacks, table.passed_over)

    def _read_rows(self) -> dict[Row, InputError]:
        """Find each row's scan, and complete it. Returns the faults, which a subject's exclusion may void."""
        options = self.options
        self.scans, faults = bind(self.table.used, self.shelf)
        if not self.table.used:
            raise no_scans(self.table, self.name)
        if faults and not (self.scans and (options.exclude or options.keep or options.complete)):
            raise next(iter(faults.values()))
        if options.matrices:
            for scan in self._scans() if options.z_scale else []:
                scan.values = scan.values / (options.z_scale or 1)
            self.flattened = make_square(self._scans())
        else:
            adopt_headers(
                self._scans(), [] if isinstance(options.regions, str) else as_texts(options.regions)
            )
        lists = None if options.scan_regions is None else read_scan_regions(options.scan_regions)
        for row, scan in self.scans.items():
            try:
                accompany(scan, self.shelf.companions.get(companion_of(scan.file) or "", []))
                if lists is not None:
                    label_from(scan, lists, row.subject)
            except InputError as error:
                faults[row] = error
        return faults

    def _choose_subjects(self, faults: dict[Row, InputError]) -> None:
        options, table = self.options, self.table
        table.leave_out(excluded(options.exclude, table.subjects))
        self._warn(skip_copies({row: scan for row, scan in self.scans.items() if not row.skip}))
        found = (
            [] if options.phenotypes is None else [*find_phenotypes(options.phenotypes, options.id_column)]
        )
        self.tables += [own.file for own in found if own.file]
        if beside := {row.subject: scan.phenotypes for row, scan in self.scans.items() if scan.phenotypes}:
            frame = pd.DataFrame.from_dict(beside, orient="index").drop(columns="subject", errors="ignore")
            found += find_phenotypes(frame.rename_axis("subject"), name="the table of edges")
        places = {
            row.subject
            for row, scan in self.scans.items()
            if (name := place_name(scan)) and row.subject.endswith(name)
        }
        self.phenotypes, self.notes, doubts = join_phenotypes(
            table, found, places, options.keep, options.id_column
        )
        self._warn(doubts)
        if self.phenotypes is None and (asked := options.columns_asked_for()):
            raise InputError(f"{asked[0]!r} refers to phenotypes (--phenotypes); give them.")
        self._leave_out(
            {} if self.phenotypes is None else failing(self.phenotypes, options.keep, options.complete)
        )
        for row in (row for row in faults if not row.skip):
            raise faults[row]
        for runs in table.by_subject().values():
            check_kinds_of_scan(runs)

    def _choose_regions(self, labelled: bool) -> tuple[list[str], Atlas]:
        """Cut the scans down to the same regions, and look them up in the atlas."""
        options, given, rows = self.options, self.options.regions, self.atlas_rows
        if not options.matrices:
            for scan in self._scans():
                censor(scan)
            self._leave_out(check_shapes(self._runs(), options.drop_incomplete))
        labels, narrow = all_regions(self._runs(), options.drop_incomplete)
        self._leave_out(narrow)
        if not labelled and rows is None and are_other_labels(given, labels):
            match_regions(None, labels := list(given), "The scans")
            for scan in self._scans():
                scan.labels = labels
        wanted, atlas = wanted_regions(given, labels, rows, options.lobes)
        if len(wanted) < len(labels):
            shown = [atlas.names.get(label, label) for label in wanted]
            self.notes.append(f"{len(wanted)} of {len(labels)} regions were chosen: {listing(shown, 10)}.")
        regions, incomplete = align_regions(
            self._runs(), wanted, options.drop_dead_regions, options.drop_incomplete, options.matrices
        )
        self._leave_out(incomplete)
        doubts = by_file(self._scans(), "doubts")
        if dropped := sorted(set(wanted) - set(regions), key=wanted.index):
            doubts.append(
                f"Regions that some scans have no signal in were dropped for everyone: {', '.join(dropped)}."
            )
        self._warn(doubts, of_subjects=False)
        self.notes += doubts
        return regions, atlas

    def _series_cohort(self, regions: list[str]) -> Cohort:
        """Each subject's runs, joined."""
        runs = self._runs()
        series, breaks = zip(*map(join, runs.values()), strict=True)
        if any(len(own) > 1 for own in runs.values()):
            self.notes.insert(0, "Where a subject has several runs, they were centred one by one and joined.")
        counts = {subject: sum(scan.censored for scan in own) for subject, own in runs.items()}
        if each := [f"{subject} ({count})" for subject, count in Counter(counts).most_common() if count]:
            self.notes.append(
                f"{sum(counts.values()):,} censored time points, zero or missing in every region, were "
                f"left out of {len(each)} subjects: {listing(each, 10)}."
            )
        return Cohort(list(series), list(runs), regions, breaks=list(breaks))

    def _matrix_cohort(self, regions: list[str]) -> Cohort:
        """Each subject's matrices as covariances or correlations, averaged."""
        runs = self._runs()
        scans = [scan for own in runs.values() for scan in own]
        owners = [f"{subject} ({scan.path})" for subject, own in runs.items() for scan in own]
        kind = self.options.matrix_kind or stated_kind(scans)
        stack, notes = to_covariances(np.array([scan.values for scan in scans]), owners, kind, self.flattened)
        if len(scans) > len(runs):
            starts = np.cumsum([len(own) for own in runs.values()])[:-1]
            stack = np.array([own.mean(axis=0) for own in np.split(stack, starts)])
            notes.append("Where a subject has several matrices, they were averaged.")
        self.notes[:0] = notes
        return Cohort([], list(runs), regions, matrices=stack)

    def _n_times(self, cohort: Cohort) -> list[int] | None:
        if isinstance(n_times := self.options.n_times, str) and cohort.phenotypes is not None:
            lengths = cohort.phenotypes[column(cohort.phenotypes, n_times)]
            if lengths.isna().any():
                raise InputError(f"No {n_times} for subject {listing(list(lengths.index[lengths.isna()]))}.")
            n_times = lengths.tolist()
        counts = check_n_times(n_times, len(cohort.subjects))
        if counts is None or np.ndim(self.options.n_times):  # a list gives each subject's total
            return counts
        return [count * len(runs) for count, runs in zip(counts, self._runs().values(), strict=True)]

    def _scans(self) -> list[Scan]:
        return [scan for row, scan in self.scans.items() if not row.skip]

    def _runs(self) -> dict[str, list[Scan]]:
        return {
            subject: [self.scans[row] for row in rows] for subject, rows in self.table.by_subject().items()
        }

    def _leave_out(self, reasons: dict[str, str]) -> None:
        self.table.leave_out(reasons)
        if not self.table.used:
            raise InputError(f"No subject is left. {tally(self.table)}")

    def _warn(self, doubts: list[str], of_subjects: bool = True) -> None:
        for doubt in doubts:
            warnings.warn(f"{doubt} {self.advice * of_subjects}".strip(), ScehgWarning, stacklevel=4)
