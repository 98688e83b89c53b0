"""Read a researcher's files into a `Cohort` of clean arrays.

The reader is built around the scan table, which lists each scan and the subject that it belongs to. The user
can write this table. Otherwise it is drafted from the files' names, and no later step guesses who is who.

To follow the code, start at `load.load_cohort`. It checks its options in `options`, and then
`reader.CohortReader` takes these steps:

1. Read the user's scan table (`subjects.table_file`), or search the files (`subjects.file_search`) and draft
   one (`subjects.draft`).
2. Find the scan that each row names (`subjects.table`). `scans.files` decodes each file once and caches it.
3. Join the phenotypes (`subjects.phenotype_join`) and choose the subjects (`subjects.selection`).
4. Remove censored time points (`scans.censoring`), choose the regions (`regions.selection`) and put them in
   the same order in every scan (`regions.matching`).
5. Join each subject's runs or average their matrices, and check the result with `scehg.checks`.

Each of the four folders imports only from those below it:

- `subjects` decides which scan belongs to whom, and reads the phenotypes.
- `regions` labels, matches and chooses the regions, and reads atlas tables.
- `scans` finds the time series or matrices among a file's arrays and tables.
- `decode` finds files and turns their bytes into arrays and tables, within limits on size.

`inputs` adapts the reader to the command line and to stored models. `cohort` exists only for old pickles.

Three words recur. An *entry* is one array or sheet of a file, or one scan in a stack. A *remark* is an
assumption that goes into the cohort's notes. A *doubt* is a message that the user gets as a warning.
"""

from ..cohort import Cohort
from .load import inspect_cohort, load_cohort
from .subjects.phenotypes import read_phenotypes

__all__ = ["Cohort", "inspect_cohort", "load_cohort", "read_phenotypes"]
