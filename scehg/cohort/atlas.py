"""The regions' names, networks and coordinates, from the AAL atlas with its eight lobes or from a table."""

import re
from collections import Counter
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, listing


class Atlas(NamedTuple):
    """The regions' names, networks and MNI centres. Each is keyed by label, and is empty if unknown."""

    names: dict[str, str]
    networks: dict[str, str]
    centres: dict[str, list[float]]


def aal_regions() -> pd.DataFrame:
    """Return each AAL region's lobe, centre (x, y, z in MNI millimetres) and name, indexed by its id."""
    with files(__package__).joinpath("aal116.csv").open() as table:
        return pd.read_csv(table, comment="#", index_col="aal_id")


def lobe_centres() -> pd.DataFrame:
    """Return a schematic position (x, y, z) for each lobe.

    The lobes are bilateral, so their true centres all lie on the midline. We use the centre of the left half.
    """
    regions = aal_regions()
    return regions[regions["x"] < 0].groupby("lobe", sort=False)[["x", "y", "z"]].mean()


def recognise_aal(labels: list[str]) -> Atlas:
    """Return the AAL atlas if the regions are labelled by its ids, and otherwise an empty atlas."""
    regions = _aal_rows(labels)
    # Atlases that count their parcels from 2001 share a few ids with AAL, but not most of them.
    if 2 * regions["lobe"].notna().sum() < len(aal_regions()):
        return Atlas({}, {}, {})
    return atlas_from_table(regions.set_axis(labels).dropna())


def atlas_from_table(rows: pd.DataFrame) -> Atlas:
    """Build an atlas from a table indexed by label, with any of the columns name, network, x, y and z."""
    names = rows["name"].dropna().to_dict() if "name" in rows else {}
    counts = Counter(names.values())
    names = {label: name if counts[name] == 1 else f"{name} ({label})" for label, name in names.items()}
    networks = rows["network"].fillna("none").to_dict() if "network" in rows else {}
    centres = rows[["x", "y", "z"]].dropna().T.to_dict("list") if "x" in rows else {}
    return Atlas(names, networks, centres)


def average_lobes(
    series: list[Floats], labels: list[str], partial: bool = False
) -> tuple[list[Floats], list[str], list[int]]:
    """Average each lobe's regions. Returns the new series, the lobes, and the AAL ids that were absent.

    Every lobe must have a region, unless `partial`.
    """
    atlas, regions = aal_regions(), _aal_rows(labels)
    absent = [int(aal_id) for aal_id in atlas.index.difference(regions.index)]
    if unknown := [label for label, lobe in zip(labels, regions["lobe"], strict=True) if pd.isna(lobe)]:
        raise InputError(
            "Lobes need a header that labels each region by its AAL id, such as 2001 or Mean_2001. "
            f"Unknown regions: {listing(unknown)}. Absent AAL regions: {listing(absent) or 'none'}."
        )
    members = {lobe: np.flatnonzero(regions["lobe"] == lobe) for lobe in atlas["lobe"].unique()}
    members = {lobe: columns for lobe, columns in members.items() if len(columns) or not partial}
    if empty := [lobe for lobe, columns in members.items() if not len(columns)]:
        raise InputError(f"No region of these lobes is in the scans: {listing(empty, 8)}.")
    means = [np.column_stack([x[:, columns].mean(axis=1) for columns in members.values()]) for x in series]
    return means, list(members), absent


def lobe_members(lobes: list[str], labels: list[str]) -> list[str]:
    """Return the labels of the regions in these lobes."""
    return [label for label, lobe in zip(labels, _aal_rows(labels)["lobe"], strict=True) if lobe in lobes]


def _aal_rows(labels: list[str]) -> pd.DataFrame:
    # AFNI writes Mean_2001, and R turns 2001 into X2001.
    matches = [re.fullmatch(r"[A-Za-z_. -]*([0-9]{4})", label) for label in labels]
    return aal_regions().reindex([int(match[1]) if match else 0 for match in matches])
