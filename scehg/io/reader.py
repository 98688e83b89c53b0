"""Turn the scan table into a cohort. Every scan that is left out on the way is marked in the table."""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ..checks import check_values
from ..checks.duplicates import check_duplicates
from ..checks.files import Assignment, check_assignments, check_regions, check_scan_counts, check_subjects
from ..cohort import Cohort, LeftOut, add_atlas
from ..cohort.atlas import Atlas
from ..cohort.matrices import to_covariances
from ..core.errors import AssignmentError, InputError, ScehgWarning, listing
from ..core.formats import matches
from ..core.regions import match_regions
from ..core.validation import check_n_times
from .decode.sources import Paths, as_paths, find_sources
from .options import Options, as_strings
from .regions.matching import align_regions, all_regions, check_shapes
from .regions.selection import are_other_labels, wanted_regions
from .regions.tables import label_from_lists, read_atlas, read_scan_regions
from .scans.across_scans import detect_numeric_headers, stated_kind, unflatten_scans
from .scans.censoring import censor, join_runs
from .scans.file_names import OFF_PATTERN
from .scans.files import FileCache
from .scans.scan import Scan
from .scans.sidecars import apply_sidecar, sidecar_path
from .subjects.draft import draft_table, no_scans_error
from .subjects.identify import identify_scans, positional_name
from .subjects.phenotype_join import join_phenotypes
from .subjects.phenotypes import find_phenotypes
from .subjects.runs import check_kinds_of_scan, skip_copies
from .subjects.selection import excluded_by_name, failing_subjects, require_column
from .subjects.summary import describe_left_out, file_records, notes_with_files, summary_notes
from .subjects.table import Row, scans_for_rows
from .subjects.table_file import given_table, read_scan_table


class CohortReader:
    """Reads one cohort from the user's inputs.

    Creating it reads the user's scan table, or drafts one from the files. `cohort` then reads exactly the
    scans that the table lists.
    """

    def __init__(self, inputs: Paths | pd.DataFrame, options: Options) -> None:
        self.options, self.file_cache = options, FileCache(options.request)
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
            self.table, doubts = draft_table(paths, options.pattern, self.file_cache, options.tables())
            self._warn(doubts)

    def cohort(self) -> Cohort:
        """Read the rows, choose subjects and regions, join each subject's runs and check the result."""
        try:
            self._choose_subjects(self._read_rows())
            count_findings = self._check_scan_counts()
        except AssignmentError as doubt:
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
        doubts = check_duplicates(cohort) or check_subjects([] if self.table.source else cohort.subjects)
        self._warn(doubts)
        atlases = [self._scans()[0].atlases[label] for label in regions if label in self._scans()[0].atlases]
        findings = [*check_assignments(self._assignments()), *count_findings, *check_values(cohort)]
        findings += check_regions(cohort.region_names, atlases, chosen=self.options.regions is not None)
        self._warn(findings, with_advice=False)
        notes = summary_notes(self.table, cohort.n_times if cohort.series else None, len(regions))
        cohort.notes = [*notes, *notes_with_files(self._scans(), "remarks"), *self.notes, *doubts, *findings]
        return cohort

    def _assignments(self) -> list[Assignment]:
        """Pair each row that the user wrote with the subject that its file's name suggests."""
        scans = {row: self.scans[row] for row in self.table.used if self.table.source}
        named = identify_scans(
            [scan.file for scan in scans.values()], [scan.title for scan in scans.values()]
        )
        return [
            Assignment(row.path, row.entry, row.subject, "" if positional_name(scan) else from_name.subject)
            for (row, scan), from_name in zip(scans.items(), named, strict=True)
        ]

    def _check_scan_counts(self) -> list[str]:
        """Return warnings if more or fewer scans seem to have been read than the user intended."""
        scans, table = self._scans(), self.table
        unnamed = scans if not table.source and all(scan.numbered for scan in scans) else []
        stacks = Counter(scan.path.rpartition("/")[0] for scan in unnamed)
        width = max(scan.values.shape[1] for scan in scans)
        return check_scan_counts(width, table.skipped_widths, stacks, table.commented_lines)

    def _read_rows(self) -> dict[Row, InputError]:
        """Find each row's scan and apply its header, its sidecar file and its list of regions.

        Errors in single rows are returned and not raised, because the row's subject may still be left out.
        """
        options = self.options
        self.scans, errors = scans_for_rows(self.table.used, self.file_cache)
        if not self.table.used:
            raise no_scans_error(self.table, self.name)
        if errors and not (self.scans and (options.exclude or options.keep or options.complete)):
            raise next(iter(errors.values()))
        if options.matrices:
            for scan in self._scans() if options.z_scale else []:
                scan.values = scan.values / (options.z_scale or 1)
            self.flattened = unflatten_scans(self._scans())
        else:
            detect_numeric_headers(
                self._scans(), [] if isinstance(options.regions, str) else as_strings(options.regions)
            )
        lists = None if options.scan_regions is None else read_scan_regions(options.scan_regions)
        for row, scan in self.scans.items():
            try:
                apply_sidecar(scan, self.file_cache.sidecars.get(sidecar_path(scan.file) or "", []))
                if lists is not None:
                    label_from_lists(scan, lists, row.subject)
            except InputError as error:
                errors[row] = error
        return errors

    def _choose_subjects(self, errors: dict[Row, InputError]) -> None:
        """Join the phenotypes, leave out unwanted subjects and raise any error in the remaining rows."""
        options, table = self.options, self.table
        table.leave_out(excluded_by_name(options.exclude, table.subjects))
        self._warn(skip_copies({row: scan for row, scan in self.scans.items() if not row.skip}))
        found = (
            [] if options.phenotypes is None else [*find_phenotypes(options.phenotypes, options.id_column)]
        )
        self.tables += [source.file for source in found if source.file]
        if embedded := {row.subject: scan.phenotypes for row, scan in self.scans.items() if scan.phenotypes}:
            frame = pd.DataFrame.from_dict(embedded, orient="index").drop(columns="subject", errors="ignore")
            found += find_phenotypes(frame.rename_axis("subject"), name="the table of edges")
        by_position = {
            row.subject
            for row, scan in self.scans.items()
            if (name := positional_name(scan)) and row.subject.endswith(name)
        }
        self.phenotypes, self.notes, doubts = join_phenotypes(
            table, found, by_position, options.keep, options.id_column
        )
        self._warn(doubts)
        if self.phenotypes is None and (asked := options.phenotype_options()):
            raise InputError(f"{asked[0]!r} refers to phenotypes (--phenotypes); give them.")
        self._leave_out(
            {}
            if self.phenotypes is None
            else failing_subjects(self.phenotypes, options.keep, options.complete)
        )
        for row in (row for row in errors if not row.skip):
            raise errors[row]
        for runs in table.by_subject().values():
            check_kinds_of_scan(runs)

    def _choose_regions(self, labelled: bool) -> tuple[list[str], Atlas]:
        """Cut the scans down to the same regions, and look them up in the atlas."""
        options, given, rows = self.options, self.options.regions, self.atlas_rows
        if not options.matrices:
            for scan in self._scans():
                censor(scan)
            self._leave_out(check_shapes(self._runs(), options.drop_incomplete))
        labels, too_few = all_regions(self._runs(), options.drop_incomplete)
        self._leave_out(too_few)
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
        doubts = notes_with_files(self._scans(), "doubts")
        if dropped := sorted(set(wanted) - set(regions), key=wanted.index):
            doubts.append(
                f"Regions that some scans have no signal in were dropped for everyone: {', '.join(dropped)}."
            )
        self._warn(doubts, with_advice=False)
        self.notes += doubts
        return regions, atlas

    def _series_cohort(self, regions: list[str]) -> Cohort:
        """Build a cohort of time series, with each subject's runs joined end to end."""
        runs = self._runs()
        series, breaks = zip(*map(join_runs, runs.values()), strict=True)
        if any(len(scans) > 1 for scans in runs.values()):
            self.notes.insert(0, "Where a subject has several runs, they were centred one by one and joined.")
        counts = {subject: sum(scan.censored for scan in scans) for subject, scans in runs.items()}
        if each := [f"{subject} ({count})" for subject, count in Counter(counts).most_common() if count]:
            self.notes.append(
                f"{sum(counts.values()):,} censored time points, zero or missing in every region, were "
                f"left out of {len(each)} subjects: {listing(each, 10)}."
            )
        return Cohort(list(series), list(runs), regions, breaks=list(breaks))

    def _matrix_cohort(self, regions: list[str]) -> Cohort:
        """Build a cohort of covariance or correlation matrices, averaged within each subject."""
        runs = self._runs()
        scans = [scan for group in runs.values() for scan in group]
        owners = [f"{subject} ({scan.path})" for subject, group in runs.items() for scan in group]
        kind = self.options.matrix_kind or stated_kind(scans)
        stack, notes = to_covariances(np.array([scan.values for scan in scans]), owners, kind, self.flattened)
        if len(scans) > len(runs):
            starts = np.cumsum([len(group) for group in runs.values()])[:-1]
            stack = np.array([group.mean(axis=0) for group in np.split(stack, starts)])
            notes.append("Where a subject has several matrices, they were averaged.")
        self.notes[:0] = notes
        return Cohort([], list(runs), regions, matrices=stack)

    def _n_times(self, cohort: Cohort) -> list[int] | None:
        if isinstance(n_times := self.options.n_times, str) and cohort.phenotypes is not None:
            lengths = cohort.phenotypes[require_column(cohort.phenotypes, n_times)]
            if lengths.isna().any():
                raise InputError(f"No {n_times} for subject {listing(list(lengths.index[lengths.isna()]))}.")
            n_times = lengths.tolist()
        counts = check_n_times(n_times, len(cohort.subjects))
        # A list already gives each subject's total, while one number or a column counts a single run.
        if counts is None or np.ndim(self.options.n_times):
            return counts
        return [count * len(runs) for count, runs in zip(counts, self._runs().values(), strict=True)]

    def _scans(self) -> list[Scan]:
        return [scan for row, scan in self.scans.items() if not row.skip]

    def _runs(self) -> dict[str, list[Scan]]:
        return {name: [self.scans[row] for row in rows] for name, rows in self.table.by_subject().items()}

    def _leave_out(self, reasons: dict[str, str]) -> None:
        self.table.leave_out(reasons)
        if not self.table.used:
            raise InputError(f"No subject is left. {describe_left_out(self.table)}")

    def _warn(self, doubts: list[str], with_advice: bool = True) -> None:
        for doubt in doubts:
            warnings.warn(f"{doubt} {self.advice * with_advice}".strip(), ScehgWarning, stacklevel=4)
