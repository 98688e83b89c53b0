import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import scehg
from experiments.prose import NUMBER, TABLE, fill_numbers
from scehg import plots, report

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
# Settings, names and dates, and what the paper prints. Every other number in these pages is filled in.
NOT_MEASURED = {
    "README.md": "0 0.8 1 2 3 3.11 3.12 3.13 3.14 60 2023",
    "replication.md": "0 1 2 3 4 5 6",  # These number the tables and figures, or are the ends of a scale.
    "adhd.md": "1 2 4 5 05 6 10 19 100",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_examples_run(page, tmp_path):
    """The commands of the README and of the tutorial need no files of the reader's own, so they run too."""
    if page in ("README.md", "tutorial.md"):
        commands = re.findall(r"^scehg .*", "\n".join(blocks(page, "sh")), re.MULTILINE)
        assert commands
        for command in commands:
            subprocess.run(f'"{sys.executable}" -m {command}', shell=True, cwd=tmp_path, check=True)
    (tmp_path / "examples.py").write_text(
        "import matplotlib; matplotlib.use('agg')\n" + "\n".join(blocks(page, "python")), "utf-8"
    )
    done = subprocess.run([sys.executable, "examples.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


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
    text = re.sub(
        r"```python.*?```|\[[^]]*\]\(references.*?\)|\]\(.*?\)|<.*?>|\d+\.\d+\.\d+", "", text, flags=re.DOTALL
    )
    assert set(re.findall(r"(?<![\w.-])\d+(?:\.\d+)?\b", text)) <= set(NOT_MEASURED[page].split())


@pytest.mark.parametrize("page", PAGES)
def test_the_accuracy_on_fitted_grids_is_never_quoted_without_that_on_open_ones(page):
    passages = re.split(r"\n\n|\n(?=[|-])", PAGES[page].read_text("utf-8"))
    assert [text for text in passages if "<!--arand-->" in text and "<!--open.arand-->" not in text] == []


def test_every_public_name_is_documented_and_versions_agree():
    assert [name for name in scehg.__all__ if name not in PAGES["api.md"].read_text("utf-8")] == []
    for name in ("CITATION.cff", "CITATION.bib"):
        assert f" {scehg.__version__}" in (ROOT / name).read_text("utf-8")


def test_the_site_has_a_page_for_every_table_and_an_entry_for_every_public_name():
    listed = re.findall(r"tables/(\w+)\.md", PAGES["tables.md"].read_text("utf-8"))
    assert sorted(listed) == sorted(path.stem for path in ROOT.glob("experiments/results/tables/*.md"))
    entries = re.findall(
        r"^\.\. auto\w+:: (.*)", (ROOT / "docs/reference.rst").read_text("utf-8"), re.MULTILINE
    )
    public = {f"{module.__name__}.{name}" for module in (scehg, plots, report) for name in module.__all__}
    assert public - set(entries) == set()


def test_every_citation_has_its_reference_and_every_reference_is_cited():
    text = "".join(path.read_text("utf-8") for path in PAGES.values())
    keys = re.findall(r"^@\w+{(\w+),", (ROOT / "docs/references.bib").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"\(references\.bib#(\w+)\)", text)) == set(keys)


def test_the_citation_files_name_the_article_by_its_title():
    title = PAGES["replication.md"].read_text("utf-8").splitlines()[0].removeprefix("# ")
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["preferred-citation"]["title"] == title
    assert title in " ".join(re.sub("[{}]", "", (ROOT / "CITATION.bib").read_text("utf-8")).split())
