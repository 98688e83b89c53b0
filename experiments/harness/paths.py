"""The folders of results, figures and notebooks.

A run folder, ``run_dir``, holds everything that one run of the studies writes. None stands for the results
that are committed to the repository.
"""

import uuid
from pathlib import Path

RunDir = str | Path | None

ROOT = Path(__file__).resolve().parents[2]
DEFAULT_RUN = "runs/full"


def run_folder(run_dir: str | Path) -> Path:
    """Return the path of a run folder. A relative one starts at the project's root, wherever we are."""
    return ROOT / Path(run_dir).expanduser()


def results_folder(run_dir: RunDir = None) -> Path:
    return ROOT / "experiments" / "results" if run_dir is None else run_folder(run_dir) / "results"


def figures_folder(run_dir: RunDir = None) -> Path:
    return ROOT / "figures" if run_dir is None else run_folder(run_dir) / "figures"


def notebooks_folder(run_dir: RunDir = None) -> Path:
    return ROOT / "notebooks" if run_dir is None else run_folder(run_dir) / "notebooks"


def cache_folder(run_dir: str | Path) -> Path:
    return run_folder(run_dir) / "cache"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file and create its folders. An interruption leaves either the old content or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    partial.write_bytes(content.encode() if isinstance(content, str) else content)
    partial.replace(path)
