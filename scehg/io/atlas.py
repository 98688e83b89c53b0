"""The AAL atlas: its 116 regions, their eight lobes, and where to draw them."""

import re
from importlib.resources import files

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, listing


def aal_regions() -> pd.DataFrame:
    """Each region's lobe and centre (x, y, z in MNI millimetres), indexed by AAL id."""
    with files(__package__).joinpath("aal116.csv").open() as table:
        return pd.read_csv(table, comment="#", index_col="aal_id")


def lobe_centres() -> pd.DataFrame:
    """Schematic positions (x, y, z), indexed by lobe.

    The lobes are bilateral and their true centres all lie on the midline, so each stands at the centre of its
    left half.
    """
    regions = aal_regions()
    return regions[regions["x"] < 0].groupby("lobe", sort=False).mean()


def region_centres(labels: list[str]) -> Floats | None:
    """The centres of regions labelled by AAL id, or None for any other labels."""
    regions = _look_up(labels)
    # Atlases that count their parcels from 2001 share a few ids with AAL, but not most of them.
    if regions["lobe"].isna().any() or 2 * len(labels) < len(aal_regions()):
        return None
    return regions[["x", "y", "z"]].to_numpy()


def average_lobes(series: list[Floats], labels: list[str]) -> tuple[list[Floats], list[str], list[int]]:
    """Average each lobe's regions. Returns the new series, the lobes, and the AAL ids that were absent."""
    atlas, regions = aal_regions(), _look_up(labels)
    absent = [int(aal_id) for aal_id in atlas.index.difference(regions.index)]
    if unknown := [label for label, lobe in zip(labels, regions["lobe"], strict=True) if pd.isna(lobe)]:
        raise InputError(
            "Lobes need a header that labels each region by its AAL id, such as 2001 or Mean_2001. "
            f"Unknown regions: {listing(unknown)}. Absent AAL regions: {listing(absent) or 'none'}."
        )
    members = {lobe: np.flatnonzero(regions["lobe"] == lobe) for lobe in atlas["lobe"].unique()}
    if empty := [lobe for lobe, columns in members.items() if not len(columns)]:
        raise InputError(f"No region of these lobes is in the scans: {listing(empty, 8)}.")
    means = [np.column_stack([x[:, columns].mean(axis=1) for columns in members.values()]) for x in series]
    return means, list(members), absent


def _look_up(labels: list[str]) -> pd.DataFrame:
    # AFNI writes Mean_2001, and R turns 2001 into X2001.
    matches = [re.fullmatch(r"[A-Za-z_. -]*([0-9]{4})", label) for label in labels]
    return aal_regions().reindex([int(match[1]) if match else 0 for match in matches])
