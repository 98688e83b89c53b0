"""Find the regions without a signal, remove censored time points, and join a subject's runs."""

import numpy as np

from ...core.arrays import Bools, Floats
from .scan import Scan


def dead_regions(values: Floats) -> Bools:
    """Return a mask of the regions of a series that are constant or missing throughout."""
    # fmax and fmin pass over NaN, and a comparison with the NaN of an empty region is False.
    return ~(np.fmax.reduce(values) > np.fmin.reduce(values))


def censor(scan: Scan) -> None:
    """Leave out the volumes that were censored, which are zero or missing in every region."""
    live = scan.values[:, ~dead_regions(scan.values)]
    missing, zero = np.isnan(live), live == 0
    blank = (missing | zero).all(axis=1)
    # Where zeros are common, as in counts, a row of zeros is a measurement.
    if zero[~blank].sum() > 0.1 * zero[~blank].size:
        blank = missing.all(axis=1)
    blank &= live.size > 0
    wanted = np.ones_like(blank) if scan.used is None else scan.used
    if (kept := np.flatnonzero(wanted & ~blank)).size < len(blank):
        stretch = np.searchsorted(scan.breaks, kept, side="right")
        scan.breaks = (np.flatnonzero((np.diff(kept) > 1) | (np.diff(stretch) > 0)) + 1).tolist()
        scan.values, scan.censored = scan.values[kept], int((wanted & blank).sum())
    if scan.used is not None:
        scan.remarks.append("Only the time points of the file's condition were used")


def join_runs(runs: list[Scan]) -> tuple[Floats, list[int]]:
    """Return a subject's runs as one series, and the rows at which a run starts or a gap ends."""
    if len(runs) == 1:
        return runs[0].values, runs[0].breaks
    starts = np.cumsum([0, *(len(run.values) for run in runs[:-1])]).tolist()
    breaks = [start + row for start, run in zip(starts, runs, strict=True) for row in (0, *run.breaks)]
    # Runs differ in their baselines, and the step between two of them would look like connectivity.
    return np.vstack([run.values - run.values.mean(axis=0) for run in runs]), breaks[1:]
