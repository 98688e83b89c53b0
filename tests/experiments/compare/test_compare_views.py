"""Test the tables and figures of a comparison."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from experiments.compare import compare, differences_table, save_comparison, scores_plot, scores_table
from experiments.compare.columns import COLUMNS
from experiments.harness.paths import results_folder
from experiments.simulation.figures import comparison_plot
from experiments.simulation.summary import load_rows
from experiments.simulation.tables import overall_table

NAMES = ["[b] *a_b* & 5% $x^$", "=SUM(A1)", "Müller's λ₁ 脑 <b>", "_" + "a_very_long_name" * 5]
pytestmark = pytest.mark.filterwarnings("ignore:Glyph")
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


@pytest.fixture(scope="module")
def rows_with_odd_names(tmp_path_factory):
    methods = {name: lambda series, k=k: np.arange(30) % k for k, name in enumerate(NAMES, 1)}
    designs = [{"n_times": 20 + number, "graph": "small-world"} for number in range(14)]
    return compare(methods | {"Union": "Union"}, designs, 2, tmp_path_factory.mktemp("fits"), n_jobs=1)


def rows_of(**arands):
    rows = [
        {"method": name, "replication": number, "cluster": cluster, "arand": value, "k": 2 + 0 * value}
        for name, values in arands.items()
        for number, value in enumerate(values)
        for cluster in range(2)
    ]
    return pd.DataFrame(rows).assign(design="d", scenario=0, n_k=7, p=9).reindex(columns=COLUMNS)


def test_differences_are_paired_and_the_caption_says_what_was_run():
    rows = rows_of(mine=[0.9, 0.5, 0.4, 1.0], base=[0.8, 0.2, np.nan, 0.8])
    table = differences_table(rows, "base")
    assert table.text.to_numpy().tolist() == [["d", "mine", "+0.00 ±0.00", "+0.200 ±0.058", "1"]]
    assert "drawn 4 times, with 9 regions and 2 clusters, whose mean size is 7" in table.caption
    assert scores_table(rows).text.aRand.tolist() == ["0.700 ±0.147", "0.600 ±0.200"]


def test_every_method_is_in_every_figure(rows_with_odd_names):
    labels = [
        label.get_text().replace("\n", "")
        for label in scores_plot(rows_with_odd_names).axes[0].get_yticklabels()
    ]
    assert labels == [*NAMES, "Union"]
    rows = load_rows().query("replication < 2")
    rows = pd.concat([rows, rows.query("method == 'SCEHG'").assign(method="Mine")])
    assert comparison_plot(rows).axes[0].get_yticklabels()[-1].get_text() == "Mine"
    assert "were fitted to the paper" not in overall_table(rows.assign(design="weak")).caption


def test_names_stay_text(rows_with_odd_names, tmp_path):
    save_comparison(rows_with_odd_names.query("design == design[0]"), tmp_path, reference=NAMES[0])
    assert ",'=SUM(A1)," in (tmp_path / "scores.csv").read_text("utf-8")
    page = (tmp_path / "differences.md").read_text("utf-8")
    assert r"[b] \*a_b\* & 5% \$x^\$" in page and r"\<b>" in page


def check_compiles(document):
    """Compile a document, and fail if a table sticks out of the page, is scaled down, or lacks its label."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", document.name]
    for _ in range(2):
        log = subprocess.run(command, cwd=document.parent, capture_output=True, check=True).stdout
    assert not re.findall(rb".*(?:Overfull|too large|undefined|multiply).*", log)
    for name in re.findall(r"\\input\{(\w+)\}", document.read_text()):
        source = document.with_name(f"{name}.tex").read_text("utf-8")
        assert rf"\label{{tab:{name}}}" in source and not re.search("resizebox|tiny|scriptsize", source)


@needs_latex
def test_a_long_table_with_awkward_names_fits_its_pages(rows_with_odd_names, tmp_path):
    save_comparison(rows_with_odd_names, tmp_path, reference="Union")
    check_compiles(tmp_path / "tables.tex")


@needs_latex
@pytest.mark.parametrize("name", sorted(path.name for path in results_folder().glob("tables/*_tables.tex")))
def test_the_published_tables_fit_their_pages(name, tmp_path):
    shutil.copytree(results_folder() / "tables", tmp_path / "tables")
    check_compiles(tmp_path / "tables" / name)
