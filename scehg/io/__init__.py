"""From a researcher's files to a cohort of clean arrays. `load` takes these steps in turn.

1. Bytes: `sources` finds the files, and `names` reads their names.
2. Cells and arrays: `text` and `tables` decode text and workbooks; `arrays` and `decoder` the binary formats.
3. Scans: `scans`, `squares`, `containers` and `pipelines` find the series or matrices in those, and `files`
   judges each file beside its neighbours.
4. A cohort: `study` sorts scans into `runs`, applies the `selection` with `phenotypes` and `identifiers`,
   aligns the `regions`, converts `matrices`, and adds what `atlas` and `labels` know. `likeness` checks it.
"""

from .cohort import Cohort
from .load import load_cohort
from .subjects.phenotypes import read_phenotypes

__all__ = ["Cohort", "load_cohort", "read_phenotypes"]
