"""Copy the parts that a run completed in full over the committed results, and refresh the docs."""

import argparse
import json
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat

from experiments.harness.paths import DEFAULT_RUN, ROOT, run_folder, write_atomically
from experiments.harness.records import PARTS, read_record
from experiments.prose import fill_numbers, fill_tables
from scehg.core.errors import InputError

DESTINATIONS = {"results": "experiments/results", "figures": "figures", "notebooks": "notebooks"}
TEXT_FILES = {".csv", ".ipynb", ".json", ".md", ".tex", ".txt"}


def publish(run_dir: str | Path, parts: Sequence[str] = PARTS, root: Path = ROOT) -> dict[str, str]:
    """Publish into the checkout ``root``, and return what became of each part."""
    folder = run_folder(run_dir)
    if not folder.is_dir():
        raise InputError(f"There is no run in {folder}. Start one with `make replicate`.")
    outcomes = {part: _publish_part(folder, part, root) for part in parts}
    for document in [*root.glob("README.md"), *root.glob("docs/*.md")]:
        text = document.read_text(encoding="utf-8")
        filled = fill_numbers(fill_tables(text, root / DESTINATIONS["results"] / "tables"))
        if filled != text:
            write_atomically(document, filled)
    return outcomes


def _publish_part(folder: Path, part: str, root: Path) -> str:
    record = read_record(folder, part)
    if record is None:
        return "left alone: skipped or not finished in this run"
    if not record["full"]:
        return "left alone: not run at full size"
    sources = []
    for pattern in record["files"]:
        matches = sorted(path for path in folder.glob(pattern) if path.is_file())
        if not matches:
            return f"left alone: the run has no {pattern}"
        sources += matches
    try:  # everything is read first, so that a part is published whole or not at all
        contents = {s.relative_to(folder).as_posix(): _public_content(s, folder, root) for s in sources}
    except InputError as error:
        return f"left alone: {error}"
    before = _published_files(part, root)
    # A resumed run was not measured, so the last one that was stands for it.
    for cost in "seconds", "gigabytes":
        record[cost] = record.get(cost) or _published_record(part, root).get(cost)
    # Names in place of patterns, so that the next publication removes nothing that this one did not write.
    contents[f"results/{part}.json"] = json.dumps(record | {"files": list(contents)}, indent=2) + "\n"
    for name, content in contents.items():
        write_atomically(root / _destination(name), content)
    outdated = before.difference(*(_published_files(other, root) for other in PARTS))
    for path in outdated:
        path.unlink()
    return f"published {len(contents)} files and removed {len(outdated)}; {_origin(record)}"


def _destination(name: str) -> str:
    kind, _, rest = name.partition("/")
    return f"{DESTINATIONS[kind]}/{rest}"


def _published_record(part: str, root: Path) -> dict[str, Any]:
    path = root / _destination(f"results/{part}.json")
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def _published_files(part: str, root: Path) -> set[Path]:
    """What the checkout's record of a part lists, less the notebooks, which are source code too."""
    names = _published_record(part, root).get("files", [])
    return {path for name in names for path in root.glob(_destination(name)) if path.suffix != ".ipynb"}


def _origin(record: dict[str, Any]) -> str:
    if not record.get("commit"):
        return "made by an unknown commit"
    return f"made by commit {record['commit'][:7]}" + ("" if record["clean"] else " WITH UNCOMMITTED CHANGES")


def _public_content(source: Path, folder: Path, root: Path) -> str | bytes:
    if source.suffix not in TEXT_FILES:
        return source.read_bytes()
    places = {str(folder): "RUN", sys.prefix: "ENVIRONMENT", str(ROOT): "."}
    places |= {tempfile.gettempdir(): "TEMPORARY", str(Path.home()): "~"}
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".ipynb":
        text, given = _public_notebook(text, root / "notebooks" / source.name)
        places = dict.fromkeys(given, "DATA") | places
    for place in sorted(places, key=len, reverse=True):
        if len(Path(place).parts) > 1:
            text = re.sub(rf"(?<![\w/+]){re.escape(place)}(?![\w+])", places[place], text)
    return text


def _public_notebook(text: str, committed: Path) -> tuple[str, list[str]]:
    """The notebook without papermill's traces, and the paths among the parameters that it was given."""
    notebook = nbformat.reads(text, as_version=4)
    run = notebook.metadata.pop("papermill", {})
    if run.get("exception") or not run.get("end_time"):
        raise InputError(f"{committed.name} did not run to its end")
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.tags]
    if committed.exists():
        sources = [cell.source for cell in nbformat.read(committed, as_version=4).cells]
        if sources != [cell.source for cell in notebook.cells]:
            raise InputError(f"{committed.name} has been edited since this run; run it again")
    code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, cell in enumerate(code_cells, start=1):
        for holder in (cell, *(output for output in cell.outputs if "execution_count" in output)):
            holder.execution_count = count
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.tags else {}
    values = run.get("parameters", {}).values()
    return nbformat.writes(notebook) + "\n", [
        v for v in values if isinstance(v, str) and Path(v).is_absolute()
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.publish", description=__doc__)
    parser.add_argument("--run", type=Path, default=run_folder(DEFAULT_RUN), metavar="DIR")
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    options = parser.parse_args(arguments)
    try:
        outcomes = publish(options.run.resolve(), options.part or PARTS)
    except InputError as error:
        sys.exit(f"error: {error}")
    print("\n".join(f"{part}: {outcome}" for part, outcome in outcomes.items()))


if __name__ == "__main__":
    main()
