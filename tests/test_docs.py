import re
import subprocess
import sys
from pathlib import Path

import pytest

import scehg
from experiments.prose import NUMBER, TABLE, fill_numbers

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
# Settings, names and dates, and what the paper prints. Every other number in these pages is filled in.
NOT_MEASURED = {
    "README.md": "0 0.751 0.8 1 2 3 3.11 07 09 60 2023",
    "replication.md": "0 0.01 0.5 01 1 2 2.1 3 4 5 6 8 10 14 15 16 25 52 74 100 109 2010.06408 2110.04516",
    "adhd.md": "0 0.05 0.751 1 2 3 4 5 05 6 10 14 19 23 25 49 52 74 75 77 100 109 116 999 1000",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path):
    (tmp_path / "examples.py").write_text(
        "import matplotlib; matplotlib.use('agg')\n" + "\n".join(blocks(page, "python")), "utf-8"
    )
    done = subprocess.run([sys.executable, "examples.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_readmes_commands_run(tmp_path):
    lines = [line for block in blocks("README.md", "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("scehg ")]
    assert commands
    for command in commands:
        subprocess.run(f'"{sys.executable}" -m {command}', shell=True, cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES)
def test_links_and_tables_are_whole(page):
    text = PAGES[page].read_text("utf-8")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (PAGES[page].parent / target).exists(), target
    for name, shown in re.findall(r"<!-- table: ([\w-]+) -->(.*?)<!-- /table -->", text, re.DOTALL):
        assert (
            shown.strip() == (ROOT / "experiments/results/tables" / f"{name}.md").read_text("utf-8").strip()
        )


@pytest.mark.parametrize("page", PAGES)
def test_numbers_in_sentences_are_those_of_the_committed_results(page):
    text = PAGES[page].read_text("utf-8")
    assert fill_numbers(NUMBER.sub(r"\1stale\3", text)) == text
    # Markdown takes a line that starts with a comment for HTML, and breaks the paragraph there.
    assert not [line for line in text.splitlines() if NUMBER.match(line.lstrip("-> "))]


@pytest.mark.parametrize("page", NOT_MEASURED)
def test_no_measured_number_is_typed_by_hand(page):
    text = NUMBER.sub("", TABLE.sub("", PAGES[page].read_text("utf-8")))
    text = re.sub(r"```python.*?```|\]\(.*?\)|<.*?>|\d+\.\d+\.\d+", "", text, flags=re.DOTALL)
    assert set(re.findall(r"(?<![\w.-])\d+(?:\.\d+)?\b", text)) <= set(NOT_MEASURED[page].split())


@pytest.mark.parametrize("page", PAGES)
def test_the_accuracy_on_fitted_grids_is_never_quoted_without_that_on_open_ones(page):
    passages = re.split(r"\n\n|\n(?=[|-])", PAGES[page].read_text("utf-8"))
    assert [text for text in passages if "<!--arand-->" in text and "<!--open.arand-->" not in text] == []


def test_every_public_name_is_documented_and_versions_agree():
    assert [name for name in scehg.__all__ if name not in PAGES["api.md"].read_text("utf-8")] == []
    for name in ("CITATION.cff", "CITATION.bib"):
        assert f" {scehg.__version__}" in (ROOT / name).read_text("utf-8")
