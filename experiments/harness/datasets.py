"""Real recordings, which users fetch themselves: we may not redistribute them."""

from pathlib import Path

from scehg import Cohort, load_cohort
from scehg.core.errors import InputError

ADHD200_SCANS = {"filtered": "sfnwmrda", "unfiltered": "snwmrda"}
HOW_TO_GET_ADHD200 = """\
  Download ADHD200_AAL_TCs_filtfix.tar.gz (ADHD-200 Preprocessed, Athena pipeline) from
  https://www.nitrc.org/frs/?group_id=383 and run `make replicate ADHD200=path`. See docs/adhd.md."""


def read_adhd200(path: Path, sites: str = "*", scans: str = "filtered", phenotypes: bool = False) -> Cohort:
    """The scans of the sites that match a glob, from the release's folder or archive."""
    if not path.exists():
        raise InputError(f"There are no ADHD-200 data at {path}.\n{HOW_TO_GET_ADHD200}")
    pattern = f"{sites}/*/{ADHD200_SCANS[scans]}*"
    return load_cohort(path, pattern=pattern, phenotypes=path if phenotypes else None)
