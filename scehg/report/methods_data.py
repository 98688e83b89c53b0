"""The part of the methods paragraph that says which data were read, and how."""

from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from .. import __version__
from ..cohort import Cohort
from ..io.inputs import scan_lengths
from .grammar import counted, joined

# A sentence for each option of `load_cohort` that was given, with its value in place of the braces.
SENTENCES = {
    "pattern": "Only files that match {} were read.",
    "variable": "The variable {} was read from each file.",
    "transpose": "The files' rows were read as regions.",
    "matrix_kind": "The matrices were declared to be of the kind {}.",
    "z_scale": "The matrices' values were divided by {} to give Fisher z.",
    "n_times": "The number of time points behind each matrix was given as {}.",
    "scan_regions": "Each scan's regions were taken from {}.",
    "atlas": "The regions were named by the atlas {}.",
    "regions": "The analysis was restricted to the regions {}.",
    "drop_dead_regions": "Regions that some scans had no signal in were dropped for everyone.",
    "lobes": "Each lobe's signal was the mean of its AAL regions.",
    "phenotypes": "Phenotypes were taken from {}.",
    "id_column": "They were matched to the scans by the column {}.",
    "keep": "Subjects were included if they met {}.",
    "exclude": "We excluded {} by name.",
    "complete": "Subjects were required to have a value for {}.",
    "drop_incomplete": "Subjects with incomplete scans or confounds were left out.",
}
FILES = ("scan_regions", "atlas", "phenotypes")  # a paper has no use for their folders


def data_methods(cohort: Cohort, settings: Mapping[str, Any]) -> list[str]:
    """Describe the cohort, and each option that chose or changed its data."""
    settings = {**settings, "lobes": settings.get("lobes") or cohort.lobe_regions is not None}
    sizes = [f"{len(cohort.regions)} {'lobes' if settings.get('lobes') else 'regions'}"]
    if lengths := scan_lengths(cohort):
        span = min(lengths) if min(lengths) == max(lengths) else f"{min(lengths)} to {max(lengths)}"
        sizes.insert(0, f"{span} time points")
    sentences = [
        f"We analysed the {'time series' if cohort.matrices is None else 'connectivity matrices'} of "
        f"{len(cohort.subjects)} subjects ({'; '.join(sizes)}) with scehg {__version__}."
    ]
    if not (settings.get("matrix_kind") or settings.get("z_scale")):  # only the reader knows what it assumed
        sentences += [note for note in cohort.notes if note.startswith("The matrices were read as")]
    sentences += [
        sentence.format(_value(name, settings[name]))
        for name, sentence in SENTENCES.items()
        if settings.get(name)
    ]
    if cohort.left_out:
        counts = Counter(subject["reason"] for subject in cohort.left_out).most_common()
        reasons = [f"{count} ({reason})" for reason, count in counts[:4]]
        if rest := sum(count for _, count in counts[4:]):
            reasons.append(f"{rest} for other reasons")
        found = len(cohort.subjects) + len(cohort.left_out)
        sentences.append(f"Of {found} subjects found, we left out {joined(reasons)}.")
    return sentences


def _value(name: str, value: Any) -> str:
    items = value if isinstance(value, list) else [value]
    if name == "exclude":  # the report names no subject where it need not
        return counted(len(items), "subject")
    if name in FILES:  # Python can pass a table instead, which the settings hold as its printed lines
        items = ["a table" if "\n" in str(item) else PurePath(str(item)).name or item for item in items]
    return joined(items, len(items) if name == "keep" else 10)
