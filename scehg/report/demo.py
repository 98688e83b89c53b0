"""Write the simulated cohort of `scehg demo` as the kind of files that a user would have."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..simulate import simulate_cohort
from .folder import check_folder, replace_files

GROUP_SIZES = {"A": 12, "B": 10, "C": 8}
N_REGIONS, N_TIMES = 12, 200


def write_demo_cohort(folder: Path, force: bool) -> tuple[list[str], list[str]]:
    """Write a scan for each subject, and a table of their true groups and an unrelated age.

    Returns the paths of the scans and of the table.
    """
    # With a fixed seed, a second demo writes identical files and need not keep the old ones as backups.
    rng = np.random.default_rng(0)
    simulated = simulate_cohort(list(GROUP_SIZES.values()), N_REGIONS, N_TIMES, random_state=rng)
    order = rng.permutation(len(simulated.labels))
    subjects = [f"sub-{number + 1:02}" for number in range(len(order))]
    regions = [f"R{number + 1:02}" for number in range(N_REGIONS)]
    tables = {
        f"{subject}.csv": pd.DataFrame(simulated.series[index].round(4), columns=regions)
        for subject, index in zip(subjects, order, strict=True)
    }
    scans = [str(folder / name) for name in tables]
    groups, ages = (
        np.array(list(GROUP_SIZES))[simulated.labels[order]],
        rng.uniform(8, 18, len(order)).round(1),
    )
    tables["participants.csv"] = pd.DataFrame({"subject": subjects, "group": groups, "age": ages})
    check_folder(folder, tables, force)
    replace_files(folder, {name: table.to_csv(index=False).encode() for name, table in tables.items()})
    return scans, [str(folder / "participants.csv")]
