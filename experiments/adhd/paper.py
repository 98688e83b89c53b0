"""The results that the paper reports for ADHD (arXiv 2110.04516, section 5)."""

from pathlib import Path

import pandas as pd

TABLE5 = {"adhd_in_1": 49, "controls_in_1": 2, "adhd_in_2": 3, "controls_in_2": 23}
RAND, ARAND = 0.877, 0.751
COHORT = (74, 109)  # the numbers of subjects with ADHD and of controls
# The paper clusters this many males with ADHD, and this many male controls.
SUBSET = (52, 25)


def table6() -> pd.DataFrame:
    """Return the paper's Table 6, which gives the share of each group in which an edge is absent."""
    edges = pd.read_csv(Path(__file__).with_name("paper_edges.csv"))
    edges.columns = pd.Index(["region_a", "region_b", "absent_in_1", "absent_in_2"])
    return edges.assign(absent_in_1=edges.absent_in_1 / 100, absent_in_2=edges.absent_in_2 / 100)
