"""From a researcher's files to a cohort of clean arrays.

Files are found, and a scan table is drafted, unless the user gives one. `study` then reads each row, joins
the phenotypes and matches the regions. Each folder imports only from those after it:

- `subjects`: who is who;
- `regions`: labels and atlases;
- `scans`: an array becomes a series or a matrix;
- `decode`: bytes become arrays and tables.
"""

from ..cohort import Cohort
from .load import inspect_cohort, load_cohort
from .subjects.phenotypes import read_phenotypes

__all__ = ["Cohort", "inspect_cohort", "load_cohort", "read_phenotypes"]
