"""Which files of a folder an earlier run wrote, and whether they have changed since."""

import csv
import io
import json
from collections import Counter
from collections.abc import Collection, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

RECORD = "run.json"
BLANK = "0" * 64  # stands for the record's own checksum while that is computed
COPY_SECONDS = 2  # a copy of a folder stamps its files at slightly different times

# How the tables of release 1.0.0 begin. Later releases only add trailing columns.
FIRST_HEADERS = {
    "labels.csv": ["subject,cluster"],
    "edges.csv": ["cluster,region_a,region_b,weight"],
    "q_values.csv": ["cluster,region_a,region_b,q_value"],
    "differences.csv": ["region_a,region_b,q_value"],
    "stability.csv": ["subject,stability"],
    "associations.csv": ["covariate,kind,n_subjects,n_missing,measure,strength,p_value"],
    "tuning.csv": [
        "step,n_subjects,n_clusters,n_axes,z_score,p_value,separation,axis_separation,chosen",
        "lambda1,lambda2,tau,n_clusters,n_large_clusters,n_in_large_clusters,selected_share,concordance,"
        "feature_concordance,converged,admissible,competes,chosen",
    ],
}


def sealed(run: dict[str, Any], files: Mapping[str, bytes]) -> bytes:
    """Add the checksums of `files` and of the record itself to `run`, and return it as run.json."""
    run["checksums"] = {name: _checksum(content) for name, content in files.items()} | {RECORD: BLANK}
    run["checksums"][RECORD] = _checksum(_encoded(run))
    return _encoded(run)


def unchanged_outputs(folder: Path, names: Collection[str]) -> list[str]:
    """Those of `names` that run.json lists, and that are as they were written."""
    try:
        run = json.loads((folder / RECORD).read_bytes())
        listed = [name for name in names if name in run["outputs"]]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    return [name for name in listed if _is_unchanged(folder / name, run)]


def _encoded(run: Mapping[str, Any]) -> bytes:
    text = json.dumps(run, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return text.encode(errors="backslashreplace")


def _checksum(content: bytes) -> str:
    return sha256(content).hexdigest()


def _is_unchanged(path: Path, run: dict[str, Any]) -> bool:
    try:
        if not path.is_file():
            return False
        if "checksums" not in run:
            return _agrees_with_first_record(path, run)
        content, expected = path.read_bytes(), run["checksums"][path.name]
        if path.name == RECORD:
            content = content.replace(expected.encode(), BLANK.encode())
        return bool(_checksum(content) == expected)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error):
        return False


def _agrees_with_first_record(path: Path, run: dict[str, Any]) -> bool:
    """Release 1.0.0 kept no checksums, but wrote run.json last, and that says much about the other files."""
    if run["format_version"] != 1:
        return False
    if path.stat().st_mtime > path.with_name(RECORD).stat().st_mtime + COPY_SECONDS:
        return False
    content = path.read_bytes()
    if path.name == RECORD:
        return content == _encoded(run)
    if path.name == "report.html":
        return b"<footer>Written by scehg" in content and content.rstrip().endswith(b"</html>")
    if content.decode().split("\n")[0] not in FIRST_HEADERS[path.name]:
        return False
    header, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    if any(len(row) != len(header) for row in rows):
        return False
    if header[0] == "subject" and [_bare(row[0]) for row in rows] != [_bare(name) for name in run["n_times"]]:
        return False
    if path.name == "labels.csv":
        return Counter(int(row[1]) for row in rows) == Counter(dict(enumerate(run["cluster_sizes"])))
    regions = {_bare(name) for name in run["regions"]}
    sides = [column for column, name in enumerate(header) if name.startswith("region_")]
    n_rows = {
        "tuning.csv": run["tuning"]["n_candidates"],
        "q_values.csv": run["n_clusters"] * len(run["regions"]) * (len(run["regions"]) - 1) // 2,
    }
    named = {_bare(row[side]) for row in rows for side in sides}
    return named <= regions and len(rows) == n_rows.get(path.name, len(rows))


def _bare(name: str) -> str:
    return name.replace("'", "")  # tables put one before what looks like a formula
