"""Read the real data sets. Users download these themselves, because we may not redistribute them."""

from pathlib import Path

import pandas as pd

from scehg import Cohort, load_cohort
from scehg.core.errors import InputError

ADHD200_SCANS = {"filtered": "sfnwmrda", "unfiltered": "snwmrda"}
HOW_TO_GET_ADHD200 = """\
  Download ADHD200_AAL_TCs_filtfix.tar.gz (ADHD-200 Preprocessed, Athena pipeline) from
  https://www.nitrc.org/frs/?group_id=383 and run `make replicate ADHD200=path`. See docs/adhd.md."""


def read_adhd200(path: Path, sites: str = "*", scans: str = "filtered", phenotypes: bool = False) -> Cohort:
    """Read the scans of the sites that match the glob ``sites``, from the ADHD-200 folder or archive."""
    if not path.exists():
        raise InputError(f"There are no ADHD-200 data at {path}.\n{HOW_TO_GET_ADHD200}")
    pattern = f"{sites}/*/{ADHD200_SCANS[scans]}*"
    return load_cohort(path, pattern=pattern, phenotypes=path if phenotypes else None)


def read_abide(path: Path) -> Cohort:
    """Read the ABIDE subjects who have all AAL regions.

    The phenotypes gain a column ``scanner``, which joins the samples of a site, such as UCLA_1 and UCLA_2.
    """
    scans = sorted(_require_path(path, "ABIDE").glob("*.tar.gz")) or [path]
    table = sorted(path.rglob("Phenotypic*.csv")) or [path]
    cohort = load_cohort(scans, pattern="*_rois_aal.1D", phenotypes=table, drop_incomplete=True)
    phenotypes = pd.DataFrame(cohort.phenotypes)
    cohort.phenotypes = phenotypes.assign(scanner=phenotypes.SITE_ID.str.replace(r"_\d$", "", regex=True))
    return cohort


def read_propofol(path: Path) -> Cohort:
    """Read each scan of the propofol study as a subject, keeping the regions that all scans have.

    The name of a scan starts with the identifier of the person who was scanned.
    """
    regions = _require_path(path, "propofol").with_name("propofol_regions.csv")
    return load_cohort(path, scan_regions=regions, drop_dead_regions=True)


def read_sleep(path: Path) -> Cohort:
    """Read the sleep study's correlation matrices, whose names hold COND_1 if awake and COND_2 if asleep."""
    return load_cohort(_require_path(path, "sleep"), matrices=True, variable="FCempsub")


def _require_path(path: Path, name: str) -> Path:
    if not path.exists():
        raise InputError(f"There are no {name} data at {path}. docs/refined-study.md says how to get them.")
    return path
