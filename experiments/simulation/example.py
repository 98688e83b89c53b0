"""Write a simulated study as the files that a user would have. Notebook 07 uses it by default."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.harness.paths import write_atomically
from scehg.simulate import simulate_cohort

N_SUBJECTS, N_REGIONS, N_TIMES = 120, 18, 200


def write_example(folder: Path) -> None:
    """Write scans/, participants.csv and atlas.csv, for two waves of subjects at two sites.

    The two subtypes differ in the networks Visual and Motor. In the third, the site links one pair of regions
    and age another. Motion has no effect.
    """
    rng = np.random.default_rng(0)
    truth = simulate_cohort([N_SUBJECTS // 2] * 2, N_REGIONS, N_TIMES, random_state=rng)
    order = rng.permutation(N_SUBJECTS)
    people = pd.DataFrame(
        {
            "subject": [f"sub-{number:03}" for number in range(1, N_SUBJECTS + 1)],
            "wave": np.where(np.arange(N_SUBJECTS) < 0.6 * N_SUBJECTS, 1, 2),
            "site": rng.choice(["North", "South"], N_SUBJECTS),
            "age": rng.normal(13, 2.5, N_SUBJECTS).round(1),
            "motion": rng.lognormal(-2, 0.6, N_SUBJECTS).round(2),
            "true_subtype": np.array(["A", "B"])[truth.labels[order]],
        }
    )
    networks = np.repeat(["Visual", "Motor", "Default"], N_REGIONS // 3)
    names = [f"{network}_{index % (N_REGIONS // 3) + 1}" for index, network in enumerate(networks)]
    tables = {"participants": people, "atlas": pd.DataFrame({"name": names, "network": networks})}
    for subject, site, age, index in zip(people.subject, people.site, people.age, order, strict=True):
        series = truth.series[index]
        series[:, -1] += 1.5 * (site == "South") * series[:, -2]
        series[:, -3] += 0.1 * (age - 13) * series[:, -4]
        tables[f"scans/{subject}"] = pd.DataFrame(series.round(4), columns=names)
    for name, table in tables.items():
        write_atomically(folder / f"{name}.csv", table.to_csv(index=False))
