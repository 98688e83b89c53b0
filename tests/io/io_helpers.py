import warnings

import numpy as np

from scehg import load_cohort
from scehg.core.validation import check_series


def cell(items):
    box = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        box[index] = item
    return box


def warnings_of(*paths, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cohort = load_cohort(*paths, **options)
        check_series(cohort, min_subjects=1)
    return cohort, " ".join(str(warning.message) for warning in caught)


def scans(count, regions=6):
    """Scan i has 20 + i time points, which tells whose it is."""
    rng = np.random.default_rng(count)
    return [rng.normal(size=(20 + index, regions)).round(4) for index in range(count)]


def matrices(count, regions=6):
    return np.array([np.corrcoef(x.T) for x in scans(count, regions)])


def lengths(cohort):
    return dict(zip(cohort.subjects, cohort.n_times, strict=True))
