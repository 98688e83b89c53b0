"""From a researcher's files to a cohort of clean arrays.

`sources` finds the files, `names` says what their names mean, `tables` and `arrays` decode them, `scans`
tells regions from everything else in a table, and `cohort` puts subjects, `phenotypes` and `atlas` together.
"""

from .cohort import Cohort, load_cohort
from .phenotypes import read_phenotypes

__all__ = ["Cohort", "load_cohort", "read_phenotypes"]
