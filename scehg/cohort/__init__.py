"""The `Cohort` class, which holds the subjects' series or matrices in memory with what is known about them.

`scehg.io` makes a cohort from files. It shares the modules `matrices` and `atlas` with
`Cohort.from_matrices`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, listing
from ..core.regions import match_regions
from ..core.validation import check_n_times, column_labels, is_symmetric, unstack
from .atlas import Atlas, aal_regions, recognise_aal
from .matrices import dead_rows, fill_triangle, to_covariances, unflatten


class FileRecord(TypedDict):
    """A record of whether one file, or one entry of a file, was used and why."""

    path: str
    subject: str | None
    used: bool
    reason: str


class LeftOut(TypedDict):
    """A subject who is not in the cohort."""

    subject: str
    reason: str


@dataclass(eq=False, repr=False)
class Cohort:
    """Subjects' time series or connectivity matrices, ready for an estimator's ``fit``.

    `load_cohort` makes one from files. Indexing with a slice, a list of positions or a mask gives the cohort
    of those subjects, as in ``cohort[:20]``. A single position gives that subject's series or matrix. Each
    parameter is also an attribute.

    Parameters
    ----------
    series : list of ndarray of shape (n_times, n_regions)
        Each subject's time series. Their lengths may differ. The list is empty in a cohort of matrices.
    subjects : list of str
        The subjects' identifiers.
    regions : list of str
        The regions' labels. If the files have none, `load_cohort` numbers the regions from 0.
    phenotypes : DataFrame, default=None
        One row for each subject, in the same order and indexed by subject.
    coordinates : ndarray of shape (n_regions, 3), default=None
        The regions' centres in MNI millimetres. They come from an atlas table, or are built in for the AAL
        atlas and its lobes.
    files : list of dict, default=[]
        Every file that was found, with its ``path``, its ``subject``, whether it was ``used``, and the
        ``reason``.
    notes : list of str, default=[]
        Sentences that say what was read and what was assumed.
    matrices : ndarray of shape (n_subjects, n_regions, n_regions), default=None
        Covariances or correlations, for a cohort without time series.
    n_times : list of int, default=None
        Each subject's number of time points. It is taken from ``series`` if there are any, and is None for
        matrices from series of unknown length.
    breaks : list of list of int, default=[]
        For each subject, the rows at which a new run starts or time resumes after censored volumes.
    region_names : list of str, default=[]
        The names under which the regions are shown. Without names from an atlas, these are ``regions``.
    networks : list of str, default=None
        Each region's network, if an atlas gives them.
    left_out : list of dict, default=[]
        Each ``subject`` that was found and left out, with the ``reason``.
    scan_table : DataFrame, default=None
        The table of each scan's absolute path and subject. It can be edited and passed to `load_cohort`.
    tables : list of str, default=[]
        The paths of the other files that were read, such as phenotypes and the atlas.
    labelled : bool, default=None
        Whether the files label their regions, or None if that is unknown.
    lobe_regions : list of str, default=None
        The AAL ids of the regions that were averaged into lobes, or None if that was not done.

    Examples
    --------
    >>> import numpy as np
    >>> from scehg import Cohort
    >>> series = list(np.random.default_rng(0).normal(size=(3, 100, 2)))
    >>> cohort = Cohort(series, subjects=["a", "b", "c"], regions=["left", "right"])
    >>> cohort[:2]
    Cohort(2 subjects, 2 regions)
    >>> cohort[0].shape
    (100, 2)
    """

    series: list[Floats]
    subjects: list[str]
    regions: list[str]
    phenotypes: pd.DataFrame | None = None
    coordinates: Floats | None = None
    files: list[FileRecord] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    matrices: Floats | None = None
    n_times: list[int] | None = None
    breaks: list[list[int]] = field(default_factory=list)
    region_names: list[str] = field(default_factory=list)
    networks: list[str] | None = None
    left_out: list[LeftOut] = field(default_factory=list)
    scan_table: pd.DataFrame | None = None
    tables: list[str] = field(default_factory=list)
    labelled: bool | None = None
    lobe_regions: list[str] | None = None

    def __post_init__(self) -> None:
        if self.matrices is None:
            lengths = [len(series) for series in self.series]
            if self.n_times not in (None, lengths):  # other series were put in with dataclasses.replace
                self.breaks = []
            self.n_times = lengths
        self.breaks = self.breaks or [[] for _ in self.subjects]
        if len(self.region_names) != len(self.regions):
            self.region_names = list(self.regions)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Cohorts that were pickled by earlier releases lack the later fields.
        self.__dict__.update(vars(Cohort(state["series"], state["subjects"], state["regions"])) | state)
        if "lobe_regions" not in state and "AAL regions were averaged into" in (
            notes := " ".join(self.notes)
        ):
            # Those cohorts recorded the missing regions only in their notes.
            absent = re.search(r"The lobes lack AAL regions ([0-9, ]+)", notes)
            self.lobe_regions = list(
                aal_regions().index.astype(str).drop(absent[1].split(", ") if absent else [])
            )

    @classmethod
    def from_matrices(
        cls,
        matrices: Any,
        subjects: Sequence[Any] | None = None,
        regions: Sequence[Any] | None = None,
        n_times: int | Sequence[int] | None = None,
        matrix_kind: str | None = None,
    ) -> "Cohort":
        """Make a cohort from connectivity matrices, for when the time series are not available.

        Parameters
        ----------
        matrices : array-like, dict or DataFrame
            A symmetric matrix for each subject, a stack with the subjects on any axis, or a row of flattened
            correlations for each subject. DataFrames with named columns are matched by name.
        subjects : list of str, default=None
            The subjects' identifiers. None uses the dict's keys, the DataFrame's index, or numbers from 0.
        regions : list of str, default=None
            The regions' labels. None uses the DataFrames' column names, or numbers from 0.
        n_times : int or list of int, default=None
            The number of time points that the matrices were computed from, for all subjects or for each.
        matrix_kind : {"correlation", "covariance", "fisher-z", "precision"}, default=None
            What the matrices hold. None infers it from their values, and the cohort's ``notes`` say how.

        Returns
        -------
        Cohort
            A cohort whose ``matrices`` are covariances or correlations, and whose ``series`` is empty.
        """
        if subjects is None and isinstance(matrices, Mapping | pd.DataFrame):
            subjects = list(matrices.index if isinstance(matrices, pd.DataFrame) else matrices)
        stack, labels, notes = _as_stack(
            list(matrices.values()) if isinstance(matrices, Mapping) else matrices
        )
        names = _distinct_names("subjects", subjects, len(stack))
        labels = _distinct_names("regions", labels if regions is None else regions, stack.shape[1])
        for matrix, subject in zip(stack, names, strict=True):
            if dead := [labels[row] for row in np.flatnonzero(dead_rows(matrix))]:
                raise InputError(
                    f"Subject {subject} has no values for region {listing(dead)}. "
                    "Drop the region for everyone, or drop the subject."
                )
        stack, assumed = to_covariances(stack, names, matrix_kind, flattened=bool(notes))
        cohort = cls([], names, labels, notes=notes + assumed, matrices=stack)
        cohort.n_times = check_n_times(n_times, len(names))
        add_atlas(cohort, recognise_aal(labels))
        return cohort

    @property
    def shape(self) -> tuple[int]:
        """The number of subjects. Without a shape, scikit-learn would split a cohort into lists of arrays."""
        return (len(self),)

    def __len__(self) -> int:
        return len(self.subjects)

    def __bool__(self) -> bool:
        return True  # `if cohort:` asks whether there is a cohort, whatever its length.

    def __getitem__(self, key: Any) -> Any:
        rows = np.arange(len(self))[key]
        if rows.ndim == 0:
            return (self.series if self.matrices is None else self.matrices)[int(rows)]

        def chosen(values: Any) -> Any:
            return values and [values[row] for row in rows]

        return replace(
            self,
            **{name: chosen(getattr(self, name)) for name in ("series", "subjects", "n_times", "breaks")},
            matrices=None if self.matrices is None else self.matrices[rows],
            phenotypes=None if self.phenotypes is None else self.phenotypes.iloc[rows],
            notes=[*self.notes, f"{len(rows)} of these {len(self)} subjects were then chosen."],
        )

    def __repr__(self) -> str:
        return f"Cohort({len(self.subjects)} subjects, {len(self.regions)} regions)"


def add_atlas(cohort: Cohort, atlas: Atlas) -> None:
    """Give a cohort the names, networks and centres of its regions."""
    cohort.region_names = [atlas.names.get(label, label) for label in cohort.regions]
    if all(label in atlas.networks for label in cohort.regions):
        cohort.networks = [atlas.networks[label] for label in cohort.regions]
    if all(label in atlas.centres for label in cohort.regions):
        cohort.coordinates = np.array([atlas.centres[label] for label in cohort.regions])


def _as_stack(matrices: Any) -> tuple[Floats, list[str] | None, list[str]]:
    """Return a (subject, region, region) array, the regions' labels if there are any, and notes."""
    labels = column_labels(matrices)
    if isinstance(matrices, list | tuple | pd.Series | Iterator):
        matrices = list(matrices)
        labels = next(filter(None, map(column_labels, matrices)), None)
        matrices = [_reorder_by_labels(matrix, labels, index) for index, matrix in enumerate(matrices)]
        if odd := [
            index for index, matrix in enumerate(matrices) if np.shape(matrix) != np.shape(matrices[0])
        ]:
            raise InputError(f"Matrix {odd[0]} has shape {np.shape(matrices[odd[0]])}, unlike the first.")
    try:
        if np.iscomplexobj(matrices):
            raise TypeError("they are complex")
        values: Floats = np.ma.filled(np.ma.asarray(matrices, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrices are not real numbers ({error}). Files go to load_cohort.") from None
    if values.ndim == 2 and values.size and not is_symmetric(values):
        try:
            stack, labels, remark = unflatten(values, labels)
        except InputError as error:
            raise InputError(f"The matrices: {error}") from None
        return stack, labels, [f"{remark}."]
    if (square := unstack(values := fill_triangle(values))) is not None:
        return square, labels, []
    if values.ndim == 3 and values.shape[1] == values.shape[2] > 1 and len(values):
        odd = [index for index, matrix in enumerate(values) if not is_symmetric(matrix)]
        raise InputError(f"Matrix {listing(odd)} (counting from 0) is not symmetric.")
    raise InputError(f"Expected a square, symmetric matrix for each subject, not shape {values.shape}.")


def _reorder_by_labels(matrix: Any, labels: list[str] | None, index: int) -> Any:
    if not labels or np.shape(matrix) != (len(labels), len(labels)):
        return matrix
    columns = match_regions(headings := column_labels(matrix), labels, f"Matrix {index}")
    if headings and sorted(names := list(map(str, matrix.index))) == sorted(headings):
        return matrix.iloc[match_regions(names, labels, f"Matrix {index}"), columns]
    return matrix.iloc[columns, columns] if headings else matrix


def _distinct_names(role: str, given: Sequence[Any] | None, count: int) -> list[str]:
    names = [str(name) for name in (range(count) if given is None else given)]
    if not len(names) == len(set(names)) == count:
        raise InputError(
            f"The matrices have {count} {role}, which need as many distinct names: {listing(names)}."
        )
    return names
