"""The numbers that the manual quotes from the committed study of RefinedSCEHG."""

import pandas as pd

from experiments.harness.paths import results_folder


def numbers() -> dict[str, str]:
    targets = pd.read_csv(results_folder() / "tables" / "refined_targets.csv")
    rows = targets.set_index(["cohorts", "measure"])
    means = rows["mean"]
    return {
        "refined.scanners": f"{means['Mixtures of 2 to 5 scanners', 'Adjusted Rand']:.2f}",
        "refined.split": f"{means['One real scanner', 'Split']:.1%}",
        "refined.split.target": f"{float(rows.target['One real scanner', 'Split'].split()[-1]):.0%}",
    }
