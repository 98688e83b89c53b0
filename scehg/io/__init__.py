"""From a researcher's files to a cohort of clean arrays.

`sources` finds the files and `names` reads their names. `tables` and `arrays` decode them, and `scans` finds
the time series in each. `runs` sorts those into subjects, and `regions` aligns them. `cohort` takes these
steps in turn, and adds what `atlas` and `phenotypes` know.
"""

from .cohort import Cohort, load_cohort
from .phenotypes import read_phenotypes

__all__ = ["Cohort", "load_cohort", "read_phenotypes"]
