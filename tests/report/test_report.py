"""Tests of the report and the exports, using names that could break HTML, mathtext or a spreadsheet."""

import base64
import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scehg import SCEHG, Cohort, InputError, RefinedSCEHG, simulate_cohort
from scehg.cohort.atlas import aal_regions, lobe_centres
from scehg.io.decode.spreadsheets import to_csv
from scehg.report import save_results, to_networkx
from scehg.report.findings import describe_fit

AWKWARD_NAMES = [
    "<script>x</script>",
    "$\\frac{$",
    "=1+1",
    "{{ 7*7 }}",
    "额叶 & é",
    "_a\x01b",
    '"><img src=x>',
    "-L",
]
SECTIONS = "warnings clusters survival networks differences correlations axes phenotypes tuning methods cite"


@pytest.fixture(scope="module")
def cohort():
    series = simulate_cohort(sizes=(9, 7), n_regions=8, n_times=300, random_state=0).series
    subjects = [*AWKWARD_NAMES, *(f"{number:03}" for number in range(8))]
    phenotypes = pd.DataFrame(
        {
            AWKWARD_NAMES[1]: [AWKWARD_NAMES[1]] * 9 + [AWKWARD_NAMES[5]] * 6 + [None],
            AWKWARD_NAMES[0]: np.arange(16.0),
        }
    )
    files = [{"path": AWKWARD_NAMES[0], "subject": None, "used": False, "reason": AWKWARD_NAMES[0]}]
    return Cohort(
        series, subjects, AWKWARD_NAMES, phenotypes, lobe_centres().to_numpy(), files, [AWKWARD_NAMES[6]]
    )


@pytest.fixture(scope="module")
def model(cohort):
    return RefinedSCEHG(n_clusters=2).fit(cohort)


@pytest.fixture(scope="module")
def result(model, cohort, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    save_results(folder, model, cohort, warnings=[AWKWARD_NAMES[0]], settings={"pattern": AWKWARD_NAMES[6]})
    return folder


@pytest.fixture(scope="module")
def read_table():
    """Return the function for reading tables that docs/outputs.md gives."""
    manual = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", manual, re.S)[1], scope := {})
    return scope["read_table"]


def test_no_p_value_is_shown_as_zero(result):
    assert pd.read_csv(result / "associations.csv").p_value.min() < 0.0005
    assert "<td>0.000</td>" not in (result / "report.html").read_text(encoding="utf-8")


def test_names_stay_text_in_the_page_and_its_figures(result):
    page = (result / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;x&lt;/script&gt;" in page
    assert "<script" not in page
    assert "<img src=x" not in page
    assert all(re.match("#|data:", link) for link in re.findall(r'(?:src|href)="(.*?)"', page))
    figures = [ElementTree.fromstring(base64.b64decode(svg)) for svg in re.findall(r'base64,(.*?)"', page)]
    labels = {text.text for figure in figures for text in figure.iterfind(".//{*}text")}
    assert {*AWKWARD_NAMES} - labels == {"_a\x01b"}
    assert "_a b" in labels


def test_each_figure_is_saved_as_pdf_and_png(result):
    count = (result / "report.html").read_text(encoding="utf-8").count("<img ")
    for kind, start in ("pdf", b"%PDF"), ("png", b"\x89PNG"):
        assert [path.read_bytes()[:4] for path in result.glob(f"figure_*.{kind}")] == [start] * count


def test_the_manuals_reader_restores_the_names(result, cohort, read_table):
    assert "\n'=1+1,0\n" in (result / "labels.csv").read_text(encoding="utf-8")
    assert list(read_table(result / "labels.csv").subject) == cohort.subjects
    assert set(read_table(result / "q_values.csv").region_a) == set(AWKWARD_NAMES[:-1])
    assert read_table(result / "associations.csv").n_missing.tolist() == [1, 0]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.text("=+-@';,\" \t\r\nNA0é", min_size=1, max_size=5), min_size=1, max_size=8))
def test_no_cell_is_a_formula_and_all_can_be_undone(read_table, result, names):
    path = result.parent / "names.csv"
    path.write_bytes(to_csv(pd.DataFrame({"subject": names, "weight": -0.5})).encode())
    with path.open(newline="", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    assert [weight for _, weight in rows] == ["-0.5"] * len(names)
    assert not any(part.lstrip().startswith(tuple("=+-@")) for name, _ in rows for part in name.split(";"))
    assert list(read_table(path).subject) == names


def test_graphs_export_to_networkx(model):
    graphs = to_networkx(model)
    assert [graph.graph["n_subjects"] for graph in graphs] == [9, 7]
    for graph, network in zip(graphs, model.networks_, strict=True):
        assert list(graph) == AWKWARD_NAMES
        np.testing.assert_array_equal(nx.to_numpy_array(graph), network)
        assert 0 <= max(q_value for *_, q_value in graph.edges(data="q_value")) <= 0.05
    assert "<edge " in "".join(nx.generate_graphml(to_networkx(model, "abcdefgh")[0]))
    with pytest.raises(InputError, match="8 different"):
        to_networkx(model, "aabcdefg")


def test_saving_refuses_what_would_mislead_or_overwrite(model, cohort, result, tmp_path):
    with pytest.raises(InputError, match="already holds"):
        save_results(result, model, cohort)
    with pytest.raises(InputError, match="not fitted to"):
        save_results(tmp_path, model, Cohort(cohort.series[1:], cohort.subjects[1:], AWKWARD_NAMES))
    with pytest.raises(InputError, match="not been fitted"):
        save_results(tmp_path, SCEHG(), cohort)


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (SCEHG(lambda1=9, lambda2=1, tau=99), "one cluster of all 16 subjects"),
        (SCEHG.printed(lambda1=0.01, lambda2=0, tau=1), "16 lone subjects"),
        (SCEHG(n_clusters=1, guard=False), "pooled into the 1"),
        (SCEHG(n_clusters=1), "one cluster of all 16 subjects"),
        (RefinedSCEHG(n_clusters=8), "so it is not a finding"),
    ],
)
def test_extreme_results_are_put_into_words(cohort, tmp_path, estimator, words):
    plain = Cohort(cohort.series, cohort.subjects, AWKWARD_NAMES, cohort.phenotypes)
    assert words in " ".join(save_results(tmp_path, estimator.fit(plain), plain)["finding"])
    page = re.sub('src=".*?"', "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not re.search(r"\bnan\b", page)


@pytest.fixture(scope="module")
def atlas_result(tmp_path_factory):
    series = simulate_cohort(sizes=(8, 8), n_regions=116, n_times=150, random_state=0).series
    atlas, folder = aal_regions(), tmp_path_factory.mktemp("atlas")
    cohort = Cohort(series, list("abcdefghijklmnop"), list(map(str, atlas.index)))
    cohort.region_names = list(atlas["name"])
    cohort.coordinates = atlas[["x", "y", "z"]].to_numpy()
    save_results(folder, RefinedSCEHG(n_clusters=2).fit(cohort), cohort)
    return folder


def test_aal_regions_are_summed_up_by_lobe(atlas_result):
    regions, lobes = (
        pd.read_csv(atlas_result / f"differences_by_{name}.csv") for name in ("region", "network")
    )
    assert list(regions.network) == list(aal_regions()["lobe"])
    assert (len(lobes), lobes.n_pairs.sum()) == (8 * 9 // 2, 116 * 115 // 2)


@pytest.mark.parametrize("width", [420, 1200])
def test_chromium_shows_every_figure_at_8_and_116_regions(result, atlas_result, in_browser, width):
    function = """page => [
        [...page.images].map(image => image.naturalWidth > 0 && image.width > 200),
        page.documentElement.scrollWidth - page.documentElement.clientWidth,
        page.scripts.length,
        [...page.querySelectorAll("[id]")].map(each => each.id)]"""
    seen = in_browser([result / "report.html", atlas_result / "report.html"], width, function)
    for drawn, overflow, scripts, sections in seen.values():
        assert all(drawn) and len(drawn) >= 8
        assert (overflow, scripts) == (0, 0)
        assert set(sections) >= set(SECTIONS.split())


def test_structure_without_a_gap_is_not_called_no_subgroups(cohort, tmp_path):
    model = RefinedSCEHG(1).fit(cohort).set_params(n_clusters=None)
    assert model.p_value_ <= model.level
    summary = " ".join(save_results(tmp_path, model, cohort)["finding"])
    assert "structure" in summary and "axes" in summary and "no subgroups" not in summary


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize(("n_regions", "is_advised"), [(12, False), (60, True)])
def test_a_fit_of_scehg_to_many_regions_points_to_the_refined_method(n_regions, is_advised):
    series = simulate_cohort((4, 4), n_regions, random_state=0).series
    plain = Cohort.from_matrices([np.corrcoef(scan.T) for scan in series])
    text = " ".join(describe_fit(SCEHG(alpha=0.3).fit(plain), plain, {}))
    assert ("Repeat the fit with --method refined" in text) == is_advised
